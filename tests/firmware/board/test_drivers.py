"""Each driver against the bytes and edges that its data sheet gives."""

import pytest

from tests.support.setups import meter_setup
from tests.support.tariffs import day
from tests.support.wasm import run_31_bit
from wattle.service import Service
from wattle_sim.simulator.rig import machine, ticks
from wattle_sim.testing import SimulatedMeter


def built(**hardware):
    return SimulatedMeter(meter_setup(**hardware), start="2021-03-01 10:00")


@pytest.fixture
def meter():
    with built() as meter:
        yield meter


@pytest.fixture
def bench(meter):
    return meter.rig.bench


def cut_supply(bench):
    bench.app.services["cutter"] = cutter = Service()
    cutter.supply_on = False
    bench.step()


def edges(meter, *levels_at_ms, start_ms=1000):
    """Import Wh after the line takes these levels. Each is an interrupt."""
    pin, now = meter.rig.bench.wiring.interrupts[2], ticks.now
    for level, at_ms in levels_at_ms:
        pin.forced, ticks.now = level, (now + start_ms + at_ms) & ticks.MASK
        pin.handler(pin)
    ticks.now = now
    meter.rig.bench.step()
    return meter.import_wh


def test_the_pulse_interrupt_is_hard_and_on_both_edges(bench):
    pin = bench.wiring.interrupts[2]
    assert pin.hard and pin.trigger == pin.IRQ_FALLING | pin.IRQ_RISING


def test_bounce_at_both_ends_of_a_long_pulse_counts_once(meter):
    assert edges(meter, (0, 0), (1, 1), (0, 3), (1, 90), (0, 91), (1, 94), (0, 95), (1, 96)) == 1


def test_the_fastest_s0_pulses_all_count(meter):
    assert edges(meter, *((number % 2, 30 * number) for number in range(200))) == 100


def test_a_pulse_hidden_by_a_flash_erase_counts(meter):
    assert edges(meter, (1, 0), (0, 500), (1, 530)) == 2


@pytest.mark.parametrize("quiet_days", [7, 13])
def test_a_pulse_counts_after_the_ticks_have_wrapped(meter, quiet_days):
    assert edges(meter, (0, 0), (1, 30), start_ms=quiet_days * 86_400_000) == 1


def test_a_port_without_hard_interrupts_uses_soft_ones(monkeypatch):
    irq = machine.Pin.irq
    monkeypatch.setattr(machine.Pin, "irq", lambda pin, handler, trigger: irq(pin, handler, trigger))
    with built() as meter:
        meter.rig.take(12)
        assert meter.import_wh == 12


def test_counting_allocates_nothing_with_31_bit_integers_even_as_the_count_wraps():
    script = """
import micropython, sys
class Pin:
    IN = PULL_UP = IRQ_FALLING = IRQ_RISING = level = 1
    def __init__(self, *_): pass
    def value(self): return Pin.level
    def irq(self, handler, trigger, hard): Pin.handlers.append((handler, self))
    handlers = []
class machine: Pin = Pin
class ticks:
    now = 0x3FFFFFFF - 5000
    def ticks_ms(): return ticks.now
    def ticks_diff(later, earlier): return later - earlier
sys.modules["machine"], sys.modules["wattle.board.ticks"] = machine, ticks
from wattle.board.pulses import PulseInput
source = PulseInput(2, 0, 10)
source.counter._count = 0xFFFFFFF - 50
source.take()
handler, pin = Pin.handlers[0]
def pulses():
    micropython.heap_lock()
    for _ in range(400):
        ticks.now = ticks.now + 40 if ticks.now < 0x3FFFFFFF - 40 else 0
        Pin.level ^= 1
        handler(pin)
    taken = source.take()
    micropython.heap_unlock()
    return taken
print(pulses())
"""
    assert run_31_bit(script).out == "200\n"


def test_the_clock_is_written_as_the_data_sheet_lays_it_out(bench):
    bench.clock.lose_battery()
    bench.app.clock.chip.write(day("2048-02-29"), 23 * 3600 + 59 * 60 + 7)
    assert bench.clock.registers[:7].hex(" ") == "07 59 23 06 29 02 48"  # a Saturday, with Monday as 1
    assert bench.clock.registers[0x0E] & 0x80 == bench.clock.registers[0x0F] & 0x80 == 0


@pytest.mark.parametrize(
    ("registers", "status", "expected"),
    [
        ("07 59 23 06 29 02 48", 0x08, ("2048-02-29", 86347)),
        ("07 59 23 06 29 02 48", 0x88, None),  # the oscillator has stopped
        ("07 59 23 06 29 02 47", 0, None),
        ("0a 00 00 01 01 01 21", 0, None),
        ("00 00 52 01 01 01 21", 0, None),  # 12-hour mode
        ("00 00 00 01 01 81 21", 0, None),  # the next century
        ("ff ff ff ff ff ff ff", 0, None),
        ("00 00 00 00 00 00 00", 0, None),
    ],
)
def test_the_clock_believes_only_a_real_date(bench, registers, status, expected):
    bench.clock.read = lambda count: bytes.fromhex(registers) + bytes(8) + bytes([status])
    chip = bench.app.clock.chip
    assert (chip.read() and (chip.day, chip.second)) == (
        (day(expected[0]), expected[1]) if expected else False
    )


def test_text_goes_to_the_display_a_nibble_at_a_time(bench):
    written = []
    bench.display.write = written.append
    bench.app.panel.show("K")
    # Set address 0x80, then 0x4B with RS high. A nibble is latched as E (0x04) falls; 0x08 is the light.
    assert written[0].hex(" ") == "08 8c 88 0c 08"
    assert written[1][:5].hex(" ") == "09 4d 49 bd b9"


def test_an_unplugged_display_is_set_up_again_when_it_returns(bench):
    del bench.wiring.i2c[0][0x27]
    bench.display.power_off()
    bench.app.panel.show("unseen")
    bench.wiring.i2c[0][0x27] = bench.display
    bench.app.panel.show("A line that is too long", "two")
    assert bench.display.lines() == ["A line that is t", "two"]


def test_a_latching_relay_is_pulsed_and_holds_through_an_outage(bench):
    cut_supply(bench)
    assert not bench.supply.closed and bench.wiring.levels[14] == bench.wiring.levels[15] == 0
    bench.power_off()
    assert not bench.supply.closed


def test_an_active_low_relay_is_driven_low():
    with built(pins={"supply_relay": 14}, active_low=["supply_relay"]) as meter:
        bench = meter.rig.bench
        assert bench.wiring.levels[14] == 0
        cut_supply(bench)
        assert bench.wiring.levels[14] == 1


@pytest.mark.parametrize(
    ("hardware", "openings"),
    [({}, 0), ({"pins": {"supply_relay": 14}, "wiring": 2}, 0), ({"pins": {"supply_relay": 14}}, 1)],
)
def test_only_a_normally_open_relay_on_one_pin_drops_at_a_reset(hardware, openings):
    with built(**hardware) as meter:
        bench = meter.rig.bench
        before = bench.supply.openings
        bench.reset()
        assert bench.supply.openings - before == openings and bench.supply.closed
        cut_supply(bench)
        assert not bench.supply.closed


def test_the_longest_debounce_that_can_be_asked_for_loses_no_pulse():
    with built(debounce_ms=1000) as meter:
        meter.use(watts=45_000, minutes=2)
        assert meter.import_wh == 1500


def test_a_meter_needs_only_an_import_input_and_a_clock():
    unfitted = ("controlled", "export", "button", "power_fail", "supply_relay", "controlled_relay", "warning")
    with built(pins=dict.fromkeys(unfitted, False), watchdog_ms=0) as meter:
        meter.use(watts=600, minutes=30)
        assert meter.import_wh == 300 and meter.rig.bench.wiring.watchdog_feeds == 0
