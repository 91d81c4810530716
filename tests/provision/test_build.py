import json
import stat

import pytest

from tests.support.tariffs import located
from wattle.core.tariff import Tariff
from wattle.service import SERVICES
from wattle.storage.documents import open_document
from wattle_sim.errors import WattleError
from wattle_sim.provision.bundle import read_bundle
from wattle_sim.provision.firmware import carried_sources
from wattle_sim.provision.setup import read_configuration
from wattle_sim.vending.keys import simulator_keys, write_meter_keys

FORMAT_1_CONFIGURATION = """
format = 1
board = "esp32"
pulses_per_kwh = { import = 1600, controlled = 800 }
hardware_counter = true
active_low = ["controlled_relay"]

[pins]
export = false
load_shed = 12
"""


@pytest.fixture
def build(wattle, tmp_path):
    return lambda *options: wattle("build", "--output", tmp_path / "bundle", *options)


def test_a_bundle_holds_the_firmware_the_image_and_the_configuration(build, tmp_path):
    (tmp_path / "meter.toml").write_text(FORMAT_1_CONFIGURATION)
    assert build("--tariff", "qld-2021/11", "--config", tmp_path / "meter.toml").status == 0
    files = read_bundle(tmp_path / "bundle")
    config = json.loads(files["config.json"])
    assert config["pulses_per_kwh"] == {"import": 1600, "controlled": 800} and config["debounce_ms"] is None
    assert config["pins"]["load_shed"] == 12 and config["pins"].keys().isdisjoint({"export", "keypad_rows"})
    assert Tariff(files["tariff.bin"]).name == "qld-2021/11"
    assert [name for name in files if name.endswith(".py")] == ["main.py"]
    assert "keys.json" not in files
    assert b"wattle.app.loop" in files["wattle.pack"] and b"wattle.prepay.service" not in files["wattle.pack"]


def test_keys_go_only_to_a_private_file_and_do_not_linger_after_a_rebuild(build, tmp_path):
    keys = simulator_keys("M9")
    write_meter_keys(tmp_path / "keys.toml", keys)
    done = build("--tariff", "qld-2021/11", "--prepay", "--keys", tmp_path / "keys.toml")
    secret = keys.token_key.hex()
    assert "meter M9" in done.out and secret not in done.out + done.err
    assert [name for name, data in read_bundle(tmp_path / "bundle").items() if secret.encode() in data] == [
        "keys.json"
    ]
    assert stat.S_IMODE((tmp_path / "bundle" / "keys.json").stat().st_mode) == 0o600
    assert build("--tariff", "qld-2021/11", "--debug").status == 0
    assert not (tmp_path / "bundle" / "keys.json").exists()


def test_a_folder_that_is_not_a_bundle_is_not_written_over(build, tmp_path):
    (tmp_path / "bundle").mkdir()
    (tmp_path / "bundle" / "main.py").write_text("mine")
    assert "is not empty" in build("--tariff", "qld-2021/11").err
    for manifest, reason in (
        ({"format": 2}, "bundle format 2"),
        ({"format": 1, "files": {"config.json": "", "../outside": ""}}, "is damaged"),
    ):
        (tmp_path / "bundle" / "bundle.json").write_text(json.dumps(manifest))
        assert reason in build("--tariff", "qld-2021/11").err
    assert (tmp_path / "bundle" / "main.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("qld-2021/11 --prepay", "needs its own keys"),
        ("qld-2021/12a --card-operated", "card-operated"),
        ("qld-2021/11 --period whole", "never close"),
        ("qld-2021/11 --from 2001-01-01", "must be from today"),
        ("qld-2021/11 --serial a(b)", "not a serial number"),
        ("ue-2012/lvkvatou", "pins.reactive_import"),
        ("qld-2021/11 --period week --billing-day 17", "monthly and quarterly"),
    ],
)
def test_a_meter_that_could_not_work_is_refused(build, options, reason):
    done = build("--tariff", *options.split())
    assert done.status == 2 and reason in done.err


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("format = 2", "configuration format 2"),
        ("bord = 'pico'", "unknown key 'bord'"),
        ("pulses_per_kwh = 0", "pulses_per_kwh"),
        ("pulses_per_kwh = {import = 800}", "give controlled too"),
        ("hardware_counter = true", "only an esp32"),
        ("watchdog_ms = 100", "4000 to 8388"),
        ("prepay = true", "must be a table"),
        ("pins.inport = 2", "Did you mean import"),
        ("pins.import = false", "cannot do without"),
        ("pins.import = 3", "GPIO 3 is already"),
        ("pins.import = 'GP2'", "pins.import: expected a number"),
        ("pins.import = 25", "no free GPIO 25"),
        ("pins.import = [2, 18]", "expected a number"),
        ("pins.supply_relay = [14, 15, 18]", "latching"),
        ("pins.i2c_sda = 18", "cannot use GPIO 18"),
        ("board = 'esp32'\npins.warning = 37", "input only"),
        ("pins.card_bus = 0\n[prepay]", "clock's bus"),
        ("pins.uart = 1\n[readout]", "cannot use GPIO 0"),
        ("board = 'uno'", "there is no 'uno'; use pico, esp32"),
        ("active_low = ['suply_relay']", "Did you mean supply_relay"),
        ("normally_closed = ['supply_relay']", "latches"),
        ("billing_day = 32", "from 1 to 31"),
        ("currency = {symbol = '\u20ac', code = 'EUR'}", "currency.symbol"),
        ("currency = {symbol = 'R', code = 'rand'}", "currency.code"),
        ("currency = {symbol = 'R'}", "code"),
        ("pins.tamper = 19", r"already button .spare pins: 21, 28, 18"),
        ("pins.import = 2\n[sources.import]\nkind = 'sdm120'", "read over Modbus"),
        ("pins.power_fail = 20\n[sources.import]\nkind = 'sdm120'", "GPIO 20 is already"),
        ("pins.modbus_uart = 0\n[readout]\n[sources.import]\nkind = 'sdm120'", "already the read-out"),
    ],
)
def test_a_bad_configuration_names_the_file_and_the_key(tmp_path, text, reason):
    (tmp_path / "meter.toml").write_text(text)
    with pytest.raises(WattleError, match=f"meter.toml.*{reason}"):
        read_configuration(tmp_path / "meter.toml")


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_each_boards_own_pins_do_not_clash(board):
    pins = read_configuration(None, board).hardware.config(["prepay", "readout"])["pins"]
    assert {"keypad_rows", "uart_tx", "power_fail"} <= pins.keys()


@pytest.fixture
def built(build, tmp_path):
    """The configuration that a file gives, and the warnings."""
    write_meter_keys(tmp_path / "M9.keys", simulator_keys("M9"))

    def built(text, *options, tariff="qld-2021/11"):
        if text is not None:
            (tmp_path / "meter.toml").write_text(text)
            options = (*options, "--config", tmp_path / "meter.toml")
        done = build("--tariff", tariff, "--keys", tmp_path / "M9.keys", *options)
        assert done.status == 0, done.err
        return open_document(read_bundle(tmp_path / "bundle")["config.json"]), done.err

    return built


def test_a_meter_carries_only_the_services_and_drivers_that_it_uses():
    drivers = {f"wattle.board.{name}" for name in ("keypad", "card", "serial_port", "pio")}
    bare, prepaid = carried_sources((), "esp32").keys(), carried_sources(["prepay"], "pico").keys()
    assert not {name.split(".")[1] for name in bare} & {*SERVICES, "mac", "replay"}
    assert not bare & drivers and drivers - prepaid == {"wattle.board.serial_port"}


def test_choices_ignore_letter_case(built):
    config, _ = built('board = "PICO"\nactive_low = ["Warning"]\ncurrency = {symbol = "R", code = "zar"}')
    assert (config["board"], config["active_low"]) == ("pico", ["warning"])
    assert config["currency"] == {"symbol": "R", "code": "ZAR"}


def test_the_billing_day_comes_from_the_option_or_else_the_file(built):
    assert built("billing_day = 17")[0]["billing_day"] == 17
    assert built("billing_day = 17", "--billing-day", 31)[0]["billing_day"] == 31


def test_a_debounce_that_would_lose_pulses_is_bounded(built, wattle, tmp_path):
    config, said = built("debounce_ms = 500")
    assert config["debounce_ms"] == 25 and "debounce_ms = 500 would lose pulses" in said
    assert built("debounce_ms = 25")[1] == ""


def test_a_demand_tariff_on_a_prepaid_meter_is_warned_of(built):
    assert "prepaid balance jump" in built(None, "--prepay", tariff="qld-2021/14a")[1]
    assert built(None, tariff="qld-2021/14a")[1] == built(None, "--prepay")[1] == ""


@pytest.mark.parametrize(
    ("text", "active_low", "drops"),
    [
        ("", [], True),  # as it always was
        ('active_low = ["supply_relay"]', ["supply_relay"], True),
        ('normally_closed = ["supply_relay"]', ["supply_relay"], False),
        ("wiring = 2", ["supply_relay"], False),
        ('wiring = 2\nactive_low = ["supply_relay"]', [], False),  # a low pin energises it, and that cuts
        ("wiring = 2\nnormally_closed = []", [], True),
    ],
)
def test_a_supply_relay_on_one_pin_is_normally_closed_or_warned_of(built, text, active_low, drops):
    config, said = built(f"{text}\npins.supply_relay = 14")
    assert (config["active_low"], "drops at every reset" in said) == (active_low, drops)


def test_a_new_esp32_keeps_off_risky_pins_and_an_existing_file_keeps_its_own(built):
    config, said = built(None, "--board", "ESP32", "--prepay")
    assert not {0, 12, 16, 17} & {
        pin for name, pin in config["pins"].items() if type(pin) is int and name != "i2c_bus"
    }
    assert "GPIO" not in said and "card socket" in said
    assert built("board = 'esp32'\nwiring = 2", "--prepay")[0]["pins"] == config["pins"]
    config, said = built("board = 'esp32'\npins.load_shed = 15")
    assert [config["pins"][name] for name in ("button", "uart_tx", "uart_rx")] == [0, 17, 16]
    assert "pins.button: GPIO 0 is a strapping pin" in said and "WROVER" in said and "wiring = 2" in said
    assert "pins.load_shed: GPIO 15 is a strapping pin" in said


def test_an_esp32_that_counts_in_interrupts_is_told_its_limit(built):
    # One pulse in a 400 ms erase is 9,000 an hour: 4.5 kW at 2,000 a kWh.
    assert "above 4,500 W" in built("board = 'esp32'\nwiring = 2\npulses_per_kwh = 2000")[1]
    assert built("board = 'esp32'\nwiring = 2\nhardware_counter = true")[1] == ""


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_a_modbus_source_takes_the_place_of_its_pulse_inputs(built, board):
    text = f"board = '{board}'\nwiring = 2\n[sources.import]\nkind = 'sdm630'"
    config, _ = built(text, "--prepay", tariff="ue-2012/lvkvatou")
    assert config["pulses_per_kwh"] == {"controlled": 1000}
    assert config["pins"].keys() >= {"modbus_uart", "modbus_tx", "modbus_rx", "modbus_direction"}


def test_a_second_circuit_gets_pins_only_when_it_has_a_tariff(built):
    circuits = "--controlled", "qld-2021/31", "--controlled-2", "qld-2021/33"
    pins = built(None, *circuits)[0]["pins"]
    assert (pins["controlled_2"], pins["controlled_2_relay"]) == (21, 28)
    assert "controlled_2" not in built(None, *circuits[:2])[0]["pins"]


def own_tariff(folder, charges):
    """A flat tariff with this many daily charges."""
    entries = ", ".join(
        f'{{ kind = "daily", label = "Fee {number}", rate = "1 c/day" }}' for number in range(charges)
    )
    (folder / "own.toml").write_text(
        'format = 1\n[schedule]\nname = "Made up"\ntimezone = "Australia/Brisbane"\ngst = "included"\n'
        f'[tariffs.own]\nname = "Own"\nusage = [{{ rate = "20 c/kWh" }}]\ncharges = [{entries}]\n'
    )
    return folder / "own.toml"


def test_a_tariff_too_large_for_the_boards_memory_is_refused(build, built, tmp_path):
    assert built(None, tariff=own_tariff(tmp_path, 30))[1] == ""
    done = build("--tariff", tmp_path / "own.toml", "--prepay", "--keys", tmp_path / "M9.keys")
    assert done.status == 2 and "31 charges" in done.err and "without prepayment" in done.err
    done = build("--tariff", own_tariff(tmp_path, 60))
    assert done.status == 2 and "too large" in done.err and "without prepayment" not in done.err


def test_modbus_sources_are_warned_of_where_they_cost_memory_or_money(built):
    pzem = "[sources.import]\nkind = 'pzem-004t'"
    assert built(pzem)[1] == ""
    assert "leave a Pico W less" in built(pzem, "--prepay")[1]
    assert "counts export as import" in built(pzem, tariff=located("made-up/steps"))[1]


def test_a_controlled_circuit_that_a_tariff_brings_with_a_daily_charge_is_warned_of(built):
    assert "pins.controlled = false" in built(None, tariff=located("made-up/home"))[1]
    assert built("pins.controlled = false", tariff=located("made-up/home"))[1] == ""
