"""What only shows on a board where things take time: races, stuck buses, slow flash and resets."""

import json

import pytest

from tests.pico.cables import PORT, plugged_in
from tests.pico.meters import SERIAL, TOKENS_TAKEN
from wattle.prepay import card_layout
from wattle.readout.frames import SOH, frame
from wattle.storage.documents import open_document, seal_document
from wattle_sim.headend.session import Session, connect
from wattle_sim.simulator.pico.chip import SLOWEST_ERASE_US
from wattle_sim.vending.office import make_token

pytestmark = pytest.mark.pico


def test_a_reader_gets_in_after_a_session_that_died(pico, build):
    board = pico(build())
    board.boot()
    with plugged_in(board, []) as open_port:
        Session(open_port(PORT, 300, 7, "E", timeout=0)).program()
    assert "Registers" in board.ask("read")


@pytest.mark.parametrize("address", ["98.1.0*16", "1.9.0*16", "9.9.9"])
def test_power_fails_while_the_meter_looks_something_up(full_meter, address, check_budgets):
    board = full_meter()
    before_wh = board.import_wh()
    with plugged_in(board, board.reactions), connect(PORT) as session:
        session.program()
        board.pulse("import", 20, 62)
        board.run(20 * 62)
        command = frame(SOH, f"R6\x02{address}()".encode())
        board.chip.send("receive", board.pins["uart"], list(command))
        board.run(60)
        board.power_off(hold_up_ms=800)  # 500 ms of not looking, and then a save
        board.run(100)
    board.boot()
    assert board.import_wh() == before_wh + 20
    check_budgets(board)


@pytest.mark.parametrize("pins", ["", "supply_relay = 14"])
def test_the_supply_stays_on_through_a_reset(pico, build, pins, tmp_path):
    (tmp_path / "meter.toml").write_text(f"wiring = 2\n[pins]\n{pins}\n")
    board = pico(build("--tariff", "qld-2021/11", "--config", tmp_path / "meter.toml"))
    board.boot()
    board.chip.send("type", list(b"\x03"))  # stops the loop, so the watchdog goes unfed
    board.wait_for(lambda: board.resets == ["watchdog"], 10_000)
    board.run(3000)
    assert board.import_wh() == 0
    assert board.relays["supply_relay"].closed
    assert board.relays["supply_relay"].openings == 0


def test_a_service_that_cannot_start_costs_only_itself(pico, build, old_meter):
    bundle = build("--tariff", "qld-2021/11", "--prepay", "--keys", old_meter().key_file())
    config = open_document((bundle / "config.json").read_bytes())
    config["pins"]["card_sda"] = 99
    (bundle / "config.json").write_bytes(seal_document(config))
    board = pico(bundle)
    board.boot()
    board.pulse("import", 4)
    board.run(500)
    reading = json.loads(board.ask("read", "--json"))
    assert reading["registers"]["1.8.0"]["value"] == "0.004"
    assert [event for event in reading["events"] if event["name"].endswith("_fault")]
    assert board.relays["supply_relay"].closed


@pytest.mark.parametrize("stuck_at", ["reading", "writing"])
def test_a_card_on_a_stuck_bus(full_meter, stuck_at, check_budgets):
    board = full_meter()
    image = card_layout.image(SERIAL, [make_token(board.meter.keys(), TOKENS_TAKEN + 1, 100)])
    card = board.insert_card(image)
    if stuck_at == "writing":
        board.wait_for(lambda: card.memory[: len(image)] != image, 3000)
    board.chip.set(stuckBuses=[board.pins["card_bus"]])
    board.wait_for(lambda: board.shows("card") or board.shows("Card") or board.shows("Added"), 3000)
    board.run(500)
    check_budgets(board)


def test_taps_of_50_ms_lose_no_digit(full_meter):
    """Even while the meter answers a reader."""
    board = full_meter()
    keys = make_token(board.meter.keys(), TOKENS_TAKEN + 1, 1234) + "#"
    with plugged_in(board, []), connect(PORT) as session:
        session.program()
        for index, key in enumerate(keys):
            board.chip.after(index * 150_000, lambda key=key: board.hold_key(key))
            board.chip.after(index * 150_000 + 50_000, lambda: board.hold_key(""))
        assert list(session.read("98.1.0*16"))
        board.wait_for(lambda: board.shows("Added $12.34"), 8000)


@pytest.mark.parametrize("every_ms", [240, 62], ids=["15 kW", "the fastest that S0 allows"])
def test_no_pulse_is_lost_in_the_slowest_erases(pico, build, old_meter, every_ms):
    meter = old_meter()
    board = pico(build("--tariff", "qld-2021/11", "--keys", meter.key_file()))
    board.boot()
    board.chip.set(eraseUs=SLOWEST_ERASE_US)
    count, erases = 12_000 // every_ms, board.erases
    board.pulse("import", count, every_ms)
    while board.pulses["import"] < count:
        board.ask("write", "load", "off", "--keys", meter.key_file())  # each write is saved
    board.run(100)
    assert board.erases >= erases + 3
    assert board.import_wh() == count
