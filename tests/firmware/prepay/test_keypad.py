"""The keypad's driver against quick fingers, bouncing contacts and a busy loop."""

import pytest

from tests.support.prepay import documented_token, prepaid_meter, status
from wattle_sim.simulator.rig import ticks

TOKEN = documented_token(1, 2000)


def edge(bench, keys, at_ms):
    """The rig rings an alarm when a piece of work ends, but an interrupt comes at once."""

    def interrupt():
        now, ticks.now = ticks.now, at_ms & ticks.MASK
        bench.commands["hold_keys"](keys)
        ticks.now = now

    bench.at(at_ms, interrupt)


def tap(bench, key, at_ms, down_ms=50, bounces_ms=()):
    for edge_ms, down, other in ((at_ms, key, ""), (at_ms + down_ms, "", key)):
        for number, after_ms in enumerate((0, *bounces_ms)):
            edge(bench, other if number % 2 else down, edge_ms + after_ms)


@pytest.mark.parametrize("bounces_ms", [(), (1, 2, 4, 7)])
def test_taps_of_50_ms_are_all_taken_even_across_the_close_of_a_bill(bounces_ms):
    meter = prepaid_meter(start="2021-03-31 23:59:59")
    bench = meter.rig.bench
    bench.timing.paced = True
    bench.take_time()
    for place, key in enumerate(TOKEN + "#"):
        tap(bench, key, bench.now_ms + 20 + 100 * place, bounces_ms=bounces_ms)
    end_ms = bench.now_ms + 3000
    while bench.now_ms < end_ms:
        bench.run(1)
    assert (len(meter.bills), status(meter)["credit_added_cents"]) == (1, 3000)


@pytest.mark.parametrize(("key", "shows"), [("7", "7"), ("*", "Please wait"), ("#", "Please wait")])
def test_a_key_shows_within_100_ms(key, shows, monkeypatch):
    meter = prepaid_meter(tariff="qld-2021/14b")
    meter.rig.take(500)
    bench, shown = meter.rig.bench, []
    bench.timing.paced = True
    host = meter.rig.app.services["prepay"].host

    def show(*lines, show=host.show, **options):
        show(*lines, **options)
        shown.append((lines[0], bench.timing.busy_us))

    monkeypatch.setattr(host, "show", show)
    pressed_us = bench.timing.busy_us
    bench.commands["hold_keys"](key)
    bench.step()
    sleep_ms = 10  # between passes
    assert shown[0][0] == shows and (shown[0][1] - pressed_us) // 1000 + sleep_ms < 100


def test_a_key_that_is_stuck_at_boot_is_no_press():
    meter = prepaid_meter(4)
    meter.rig.call("hold_keys", "#")
    meter.outage()
    meter.rig.call("hold_keys", "")
    meter.wait(seconds=1)
    assert status(meter)["emergency"] == "offered"


def test_a_keypad_whose_handler_was_dropped_works_again_from_the_next_press():
    meter = prepaid_meter()
    for pin in meter.rig.bench.config["pins"]["keypad_columns"]:
        del meter.rig.bench.wiring.interrupts[pin]
    meter.press_keys("123")
    assert meter.display[0] == "23"
