import pytest

from tests.support.prepay import KEY
from tests.support.readout import READOUT_KEY
from wattle_sim.vending.keys import MeterKeys, write_readout_key


@pytest.fixture(autouse=True)
def quick_close(monkeypatch):
    """pyserial sleeps 0.3 s whenever it closes a socket."""
    from serial.urlhandler import protocol_socket

    monkeypatch.setattr(protocol_socket, "time", type("Instant", (), {"sleep": staticmethod(lambda _: None)}))


@pytest.fixture
def keys(tmp_path):
    write_readout_key(tmp_path / "m1.keys", MeterKeys("M1", KEY, READOUT_KEY))
    return "--keys", tmp_path / "m1.keys"
