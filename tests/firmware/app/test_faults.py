"""What a real board adds: memory that runs out, files that are slow to open, and a bus that can hang."""

import pytest

from tests.support.meters import running
from tests.support.prepay import KEY, WRONG_TOKEN, prepaid_setup
from tests.support.tariffs import day
from wattle.service import Service

# Allowing 15 ms for littlefs to open and read a file, these take 3 s. The shortest watchdog is 4 s.
MOST_READS = 200


def out_of_memory(*_):
    raise MemoryError


def unattended(**options):
    """The bench raises whatever the app would report."""
    meter = running(**options)
    del meter.rig.app.state.services.fault
    return meter


def reads_between_feeds(meter):
    """The number of reads that followed each feed of the watchdog, from now on."""
    counts = {}
    read = meter.rig.data.read

    def counted(*arguments):
        counts[meter.rig.bench.wiring.watchdog_feeds] = (
            counts.get(meter.rig.bench.wiring.watchdog_feeds, 0) + 1
        )
        return read(*arguments)

    meter.rig.data.read = counted
    return counts.values()


def test_a_display_page_that_fails_does_not_stop_the_metering():
    meter = unattended()
    meter.rig.app.readings.running_bill = out_of_memory
    meter.use(600, until="2021-03-01 10:20")
    assert meter.import_wh == 200 and meter.rig.event_names().count("display_fault") == 1


def test_a_balance_that_cannot_be_priced_does_not_stop_the_metering():
    meter = unattended(setup=prepaid_setup())
    meter.rig.app.services["prepay"].account.follow = out_of_memory
    meter.use(600, until="2021-03-01 10:40")
    assert meter.import_wh == 400 and "prepay_fault" in meter.rig.event_names()


@pytest.mark.parametrize(
    "request_",
    [lambda app: app.orders.close_period(), lambda app: app.orders.set_clock(day("2021-04-01"), 0)],
)
def test_a_close_that_fails_half_way_stops_the_loop_and_so_loses_no_bill(request_):
    class Port(Service):
        def poll(self):
            request_(meter.rig.app)

    meter = unattended()
    meter.use(600, until="2021-03-01 10:30")
    meter.rig.app.state.store.add_bill = out_of_memory
    meter.rig.app.services["port"] = Port()
    with pytest.raises(MemoryError):
        meter.rig.bench.step()
    meter.outage(until="2021-04-01 00:00", warned=False)
    assert next(meter.rig.app.readings.bills())["energy_wh"]["import"] == 300


def test_a_refused_close_leaves_later_faults_harmless():
    meter = unattended()
    meter.rig.app.orders.close_period()
    with pytest.raises(ValueError, match="already closed"):
        meter.rig.app.orders.close_period()
    meter.rig.app.state.services.fault("port", MemoryError())
    assert "port_fault" in meter.rig.event_names()


def test_pulses_that_a_checkpoint_failed_to_save_are_saved_by_the_next():
    meter = running()
    meter.rig.app.state.store.commit = lambda *_: False
    meter.use(600, until="2021-03-01 10:05")
    del meter.rig.app.state.store.commit
    meter.wait(until="2021-03-01 10:10")
    meter.outage(warned=False)
    assert meter.import_wh == 50


def test_searching_a_full_event_log_feeds_the_watchdog():
    meter = running()
    for _ in range(60):
        for _ in range(10):
            meter.rig.app.state.log("power_up")
        meter.rig.app.state.save(1)
    reads = reads_between_feeds(meter)
    assert list(meter.rig.app.readings.events(day("2021-03-02"), day("2021-03-02"))) == []
    assert sum(reads) > 1000 and max(reads) <= MOST_READS


@pytest.mark.parametrize("wiped_bytes", [*range(252, 260), 4096])
def test_a_wiped_stretch_of_log_does_not_outlast_the_watchdog_at_every_boot(wiped_bytes):
    meter = running()
    meter.rig.bench.power_off()
    meter.rig.data.files["events-0"] = b"\xff" * wiped_bytes + meter.rig.data.files["events-0"]
    reads = reads_between_feeds(meter)
    meter.rig.bench.power_on()
    assert max(reads) <= MOST_READS
    assert meter.rig.event_names()[:2] == ["commissioned", "power_fail"]


def test_the_power_fail_signal_is_heeded_during_a_long_token_check():
    meter = running(setup=prepaid_setup(keys={"token": KEY, "openpaygo": bytes(20)}))
    prepay, feed = meter.rig.app.services["prepay"], meter.rig.app.feed
    prepay.book.highest = 100
    steps = iter(range(20))

    def fail_early():
        """The hold-up capacitor lasts for 20 of the chain's 132 steps."""
        feed()
        if not meter.rig.bench.power_failing:
            meter.rig.bench.use("import", 70, meter.rig.bench.now_ms, meter.rig.bench.now_ms)
            meter.rig.bench.power_failing = True
        next(steps)

    meter.rig.app.feed = fail_early
    with pytest.raises(StopIteration):
        prepay.enter_token(WRONG_TOKEN[:12])
    meter.rig.bench.power_failing = False
    meter.outage(warned=False)
    assert meter.import_wh == 70


@pytest.mark.parametrize("zero_bits", [1, 8])
def test_a_clock_chip_left_part_way_through_a_byte_is_freed_at_boot(zero_bits):
    """On its battery, it holds SDA low until SCL has clocked out the rest (DS3231 data sheet, I2C)."""
    meter = running()
    meter.rig.bench.power_off()
    wiring, pins = meter.rig.bench.wiring, meter.rig.bench.config["pins"]
    devices = dict(wiring.i2c[0])
    wiring.i2c[0].clear()
    falls = []

    def clocked():
        if wiring.levels[pins["i2c_scl"]] == 0:
            falls.append(1)
        if len(falls) == zero_bits:
            wiring.i2c[0].update(devices)

    wiring.listeners[pins["i2c_scl"]] = clocked
    wiring.sources[pins["i2c_sda"]] = lambda: None if wiring.i2c[0] else 0
    meter.wait(until="2021-03-01 14:00")
    meter.rig.bench.power_on()
    assert (meter.rig.app.clock.valid, meter.rig.app.clock.second, len(falls)) == (True, 14 * 3600, zero_bits)
