"""Long and tight runs of the firmware. This file runs on MicroPython, started by board_figures.py."""

import gc
import json
import sys

import rig
import vfs

DAY_MS = 86_400_000
MINUTE_MS = 60_000
READER_IMPORTS = ["wattle.readout.access", "wattle.readout.frames"]
WIRED_PINS = 17
PROFILE_DAYS = 14 * 31


def used_bytes():
    gc.collect()
    return gc.mem_alloc()


def require(condition, detail):
    """The bundler's optimisation drops assert statements."""
    if not condition:
        raise AssertionError(detail)


def read(name):
    with open(name, "rb") as file:
        return file.read()


class FileMemory:
    """The flash chip's bytes, kept outside the heap."""

    def __init__(self):
        self.file = open("chip", "r+b")  # noqa: SIM115

    def __getitem__(self, span):
        self.file.seek(span.start)
        return self.file.read(span.stop - span.start)

    def __setitem__(self, span, data):
        self.file.seek(span.start)
        self.file.write(data)


def flash_in_a_file():
    from rig.flash import NorFlash

    class FileFlash(NorFlash):
        def readblocks(self, block, into, offset):
            memory.file.seek(block * 4096 + offset)
            memory.file.readinto(into)

    memory = FileMemory()
    return FileFlash(memory)


class Unkept:
    def __setitem__(self, key, value):
        pass


def new_bench(flash=None, days_later=0):
    from rig.bench import Bench

    files = {name: read(name) for name in ("config.json", "tariff.bin", "keys.json")}
    start_ms = json.loads(files["config.json"])["first_day"] * DAY_MS + days_later * DAY_MS
    bench = Bench(files, start_ms, flash or flash_in_a_file())
    bench.watchers.clear()
    bench.bills = Unkept()
    bench.select()
    return bench


def live(bench, days):
    """Whole days, with energy on every channel in every half-hour."""
    for _ in range(days * 48):
        for channel in bench.app.readings.channels:
            bench.use(channel, 3, bench.now_ms, bench.now_ms)
        bench.run_to(bench.now_ms + 30 * MINUTE_MS)


def with_bench_bytes():
    """The heap that the firmware's code, this script and an unpowered simulated board take together."""
    bench = new_bench()
    for name in sys.argv[1:] + READER_IMPORTS:
        __import__(name)
    vfs.umount("/flash")  # littlefs and its buffers count against the firmware
    bench.pins = [rig.machine.Pin(number) for number in range(WIRED_PINS)]  # a board's are in its ROM
    return used_bytes()


class Reader:
    """Enough of an IEC 62056-21 client to reach every part of the port's code. It keeps no answers."""

    def __init__(self, bench):
        self._bench = bench
        self._signed = 0

    def _send(self, data):
        serial = self._bench.commands["serial"]
        return bytes.fromhex(serial(data.hex(), 0) or serial("", 20))

    def _sign_on(self, mode):
        self._send(b"/?!\r\n")
        return self._send(b"\x0605" + mode + b"\r\n")

    def read_out(self):
        size = len(part := self._sign_on(b"0"))
        while part := self._send(b""):
            size += len(part)
        require(size > 500, size)

    def command(self, name, data):
        from wattle.readout.frames import frame

        reply = self._send(frame(1, name + b"\x02" + data.encode()))
        while reply[-2:-1] == b"\x04":
            reply = self._send(b"\x06")
        require(reply == b"\x06" or (reply[:1] == b"\x02" and b"(ER" not in reply), reply)

    def log_in(self):
        self._challenge = self._sign_on(b"1").split(b"(")[1].split(b")")[0].decode()
        self._signed = 0
        self.command(b"P2", f"({self._signature('')})")

    def _signature(self, text):
        from wattle.readout.access import signature

        self._signed += 1
        return signature(self._bench.keys["readout"], self._challenge, self._signed - 1, text)

    def write(self, address, value):
        text = f"{address}({value})"
        self.command(b"W1", f"{text}({self._signature(text)})")

    def stage(self, name, stamp):
        with open(name, "rb") as image:
            while piece := image.read(64):
                self.write("C.65.1", piece.hex())
        self.write("C.65.0", stamp)


def boot_as_main_does(days_later):
    bench = new_bench(None, days_later)
    __import__("wattle.board.console")
    bench.power_on()
    return bench


def first_days():
    """From two days before the end of March: top-ups, a bill, and a new tariff sent over the port."""
    bench = boot_as_main_does(0)
    reader = Reader(bench)
    bench.commands["top_up"](5000)
    live(bench, 1)
    bench.commands["sell_card"]([1000, 2000])
    reader.log_in()
    reader.stage("next.bin", "210402")
    reader.write("C.64.0", "on;30")
    live(bench, 4)
    reader.read_out()
    bench.power_off()
    return True


def after_an_outage():
    """A boot that closes two bills, and then every kind of read."""
    bench = boot_as_main_does(75)
    reader = Reader(bench)
    live(bench, 1)
    reader.read_out()
    reader.log_in()
    for request in ("P.01(;)", "P.98(;)", "98.1.0()", "98.1.0*02()", "1.8.0()"):
        reader.command(b"R5", request)
    reader.write("C.61.0", "")
    return {
        "credit_cents": bench.app.services["prepay"].account.added_cents,
        "tariff_changes": sum(event[2] == "tariff_changed" for event in bench.app.readings.events(0, 99_999)),
        "bills": sum(event[2] == "bill_closed" for event in bench.app.readings.events(0, 99_999)),
    }


def heap_by_month():
    """Bytes in use after the first day, and then after each month of 31 days."""
    from rig.flash import Flash

    used = [0] * (1 + int(sys.argv[1]))
    bench = new_bench(Flash("flash"))
    bench.power_on()
    for month in range(len(used)):
        live(bench, 31 if month else 1)
        used[month] = used_bytes()
    return used


def wear():
    """The most erases of any block over some days, with a save every five minutes and full logs."""
    import os

    from rig.flash import NorFlash

    from wattle.storage.profile import ProfileDay

    days = int(sys.argv[1])
    bench = new_bench(NorFlash())
    for number, size in enumerate(sys.argv[2:]):
        bench.flash.mount()[0].write(f"code-{number}", bytes(int(size)))
    bench.power_on()
    app = bench.app
    app.services["prepay"].account.added_cents = 10**8  # so that the supply stays on
    for day in range(app.readings.meter.day - PROFILE_DAYS, app.readings.meter.day):
        profile = ProfileDay(day)
        for slot in range(48):
            profile.add(slot, 0, [9000, 9000, 9000, 9000, 0])
        app.state.store.add_profile(profile)
        if day % 25 == 0:
            app.state.store.add_bill(app.readings.running_bill() | {"first_day": day})
        app.state.log("power_up")
        app.state.log("power_fail")
        app.state.save(1)
    before = list(bench.flash.erases)
    for _ in range(days * 288):
        # A heavy load makes the longest records. Sending it all as pulses would only take longer.
        for channel in range(4):
            app.state.metering.open_wh[channel] += 1500
        bench.use("import", 1, bench.now_ms, bench.now_ms)
        bench.run_to(bench.now_ms + 5 * MINUTE_MS, 5 * MINUTE_MS)
    erases = [after - earlier for after, earlier in zip(bench.flash.erases, before)]  # noqa: B905
    return {
        "days": days,
        "most_erases": max(erases),
        "erases": sum(erases),
        "free_blocks": os.statvfs("/flash")[3],
        "profile_days": sum(1 for _ in app.readings.profile(0, 99_999)) // 48,
        "failing": app.state.store.failing,
        "unserved_wh": bench.unserved_wh["import"],
    }
