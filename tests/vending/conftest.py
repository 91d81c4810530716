import pytest


@pytest.fixture
def vend(wattle, tmp_path, monkeypatch):
    """`wattle vend`, in a new folder with meter M1 registered."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WATTLE_VENDING", raising=False)
    assert wattle("vend", "init").status == wattle("vend", "keys", "M1").status == 0
    return lambda *arguments: wattle("vend", *arguments)
