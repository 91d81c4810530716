"""The panel's server and desk. Every request goes to a server that the test has started."""

import base64
import http.client
import json
from contextlib import closing, contextmanager

import pytest

from tests.support.prepay import prepaid_setup
from wattle_sim import WattleError
from wattle_sim.simulator.web.desk import Desk
from wattle_sim.simulator.web.server import PanelServer
from wattle_sim.testing import SimulatedMeter

JSON = {"Content-Type": "application/json"}
OUTAGE = json.dumps({"do": "mains", "on": False})


class Client:
    def __init__(self, meter, server):
        self.meter, self.desk = meter, server.desk
        self.address, self.port = server.server_address

    def request(self, method, path, body=None, headers=None):
        with closing(http.client.HTTPConnection(self.address, self.port, timeout=30)) as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            self.headers = response.headers
            return response.status, response.read()

    def act(self, do, **arguments):
        return json.loads(self.request("POST", "/act", json.dumps({"do": do, **arguments}), JSON)[1])

    def state(self):
        return json.loads(self.request("GET", "/state")[1])


@contextmanager
def served(tariff="qld-2021/11", **options):
    with (
        SimulatedMeter(tariff, **options) as meter,
        PanelServer(0) as server,
        server.serving(Desk(meter.rig)),
    ):
        yield Client(meter, server)


@pytest.fixture
def panel():
    with served(credit=20) as client:
        yield client


def test_other_origins_and_hosts_are_refused_and_change_nothing(panel):
    assert panel.address == "127.0.0.1"
    for headers in (
        {"Host": f"elsewhere.example:{panel.port}"},
        {"Host": f"127.0.0.1.example:{panel.port}", "Origin": f"http://127.0.0.1.example:{panel.port}"},
        {"Host": "127.0.0.1"},
        {"Host": ""},
        {"Origin": "http://elsewhere.example"},
        {"Origin": f"http://127.0.0.1:{panel.port + 1}"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert panel.request("POST", "/act", OUTAGE, JSON | headers)[0] == 403, headers
        assert [panel.request("GET", path, None, headers)[0] for path in ("/", "/state")] == [403, 403]
    assert panel.request("POST", "/act", OUTAGE, {"Content-Type": "text/plain"})[0] == 415
    assert panel.state()["mains_on"]
    own = {"Host": f"localhost:{panel.port}", "Origin": f"http://localhost:{panel.port}"}
    assert panel.request("POST", "/act", OUTAGE, JSON | own)[0] == 200 and not panel.state()["mains_on"]


def test_a_link_from_elsewhere_opens_the_page_but_no_frame_does(panel):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert panel.request("GET", "/", None, link)[0] == 200
    assert "frame-ancestors 'none'" in panel.headers["Content-Security-Policy"]
    assert panel.request("GET", "/", None, link | {"Sec-Fetch-Dest": "iframe"})[0] == 403
    assert panel.request("GET", "/state", None, link)[0] == 403


def test_bad_requests_are_explained(panel):
    for body in (
        b"",
        b"[]",
        b'{"do": "\xff"}',
        b'{"do": "reflash"}',
        b'{"do": "keys", "keys": "12\\n"}',
        b'{"do": "load", "watts": -1}',
        b'{"do": "speed", "times": 1e9}',
        b'{"do": "sell", "dollars": "ten"}',
        b'{"do": "sell", "dollars": "0"}',
        b'{"x":' + b"[" * 4000,
    ):
        status, answer = panel.request("POST", "/act", body, JSON)
        assert status == 400 and json.loads(answer)["error"], body
    assert panel.request("POST", "/act", None, JSON | {"Content-Length": "5000"})[0] == 400
    assert panel.request("GET", "/../server.py")[0] == 404


def test_tokens_and_cards_credit_the_meter_and_no_key_is_shown(panel):
    token = panel.act("sell", dollars="15")["till"]["sale"]["token"]
    panel.act("keys", keys=token + "#")
    for _ in range(7):
        panel.act("sell", dollars="1", onto_card=True)
    assert "at most 7" in panel.act("sell", dollars="1", onto_card=True)["error"]
    state = panel.act("insert")
    assert state["prepay"]["balance_cents"] == 2000 + 1500 + 700 - 100  # less the first day's charge
    shown = json.dumps(state).encode().lower()
    for key in panel.meter.rig.setup.keys.values():
        assert key.hex().encode() not in shown and base64.b64encode(key).lower() not in shown


def test_a_meter_with_its_own_keys_has_no_till():
    with served(prepaid_setup()) as panel:
        assert panel.state()["till"] is None
        assert "wattle vend" in panel.act("sell", dollars="5")["error"]


def test_a_fast_clock_meters_the_load_and_waits_for_a_person():
    with served() as panel:
        panel.act("load", watts=2000)
        panel.act("speed", times=3600)
        for _ in range(5):
            panel.meter.rig.call("run", 200)
            panel.desk.turn(200, in_use=False)
        assert panel.state()["bill"]["energy_wh"]["import"] == 2000  # a second is an hour
        now_ms = panel.act("press")["now_ms"]
        panel.desk.turn(200, in_use=False)
        assert panel.state()["now_ms"] == now_ms
        assert "prepaid" in panel.act("keys", keys="1")["error"]


def test_everything_can_be_tried_in_an_outage(panel):
    panel.state()
    panel.act("mains", on=False)
    panel.act("mains", on=False)
    panel.act("sell", dollars="5", onto_card=True)
    for request in ({"do": "keys", "keys": "#"}, {"do": "press"}, {"do": "insert"}):
        assert panel.act(**request)["display"] == ["", ""]
    assert "no power" in panel.act("clock", act="set")["error"]
    assert panel.act("mains", on=True)["events"][-1]["name"] == "power_up"
    assert panel.act("insert")["prepay"]["balance_cents"] == 2400


def test_a_port_in_use_is_explained(panel):
    with pytest.raises(WattleError, match="--web-port"):
        PanelServer(panel.port)
