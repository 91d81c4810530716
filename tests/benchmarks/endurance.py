"""Long and tight runs of the firmware. This file runs on MicroPython, started by board_figures.py."""

import gc
import json
import sys

import rig
import vfs

DAY_MS = 86_400_000
MINUTE_MS = 60_000
WIRED_PINS = 26
PROFILE_DAYS = 14 * 31


def used_bytes():
    gc.collect()
    return gc.mem_alloc()


def read(name):
    with open(name, "rb") as file:
        return file.read()


class FileMemory:
    """The flash chip's bytes, kept outside the heap."""

    def __init__(self):
        self.file = open("chip", "r+b")  # noqa: SIM115

    def __setitem__(self, span, data):
        self.file.seek(span.start)
        self.file.write(data)


def flash_in_a_file():
    from rig.flash import NorFlash

    class FileFlash(NorFlash):
        """It copies nothing, since a board's flash needs no room in the heap."""

        def readblocks(self, block, into, offset):
            memory.file.seek(block * 4096 + offset)
            memory.file.readinto(into)

        def writeblocks(self, block, data, offset):
            memory.file.seek(block * 4096 + offset)
            memory.file.write(data)

    memory = FileMemory()
    return FileFlash(memory)


class Unkept:
    def items(self):
        return ()

    def __setitem__(self, key, value):
        pass


def new_bench(flash=None, days_later=0):
    from rig.bench import Bench

    files = {name: read(name) for name in ("config.json", "tariff.bin", "keys.json")}
    start_ms = json.loads(files["config.json"])["first_day"] * DAY_MS + days_later * DAY_MS
    bench = Bench(files, start_ms, flash or flash_in_a_file())
    # The bench's own records would grow in the heap that is being measured.
    bench.watchers.clear()
    if "prepay" in bench.config:
        rig.prepay.Recorder.note = lambda *_: None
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
    for name in sys.argv[1:]:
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
        assert size > 500, size

    def command(self, name, data):
        from wattle.readout.frames import frame

        reply = self._send(frame(1, name + b"\x02" + data.encode()))
        while reply[-2:-1] == b"\x04":
            reply = self._send(b"\x06")
        assert reply == b"\x06" or (reply[:1] == b"\x02" and b"(ER" not in reply), (data, reply)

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


def enter_service_tokens(bench, name):
    for token in read(name).decode().split():
        bench.commands["keys"](token + "#")


def go_round_the_display(bench):
    for _ in range(30):
        bench.run_to(bench.now_ms + 5000)


def first_days():
    """From two days before a bill: each kind of token, tampering, and a new tariff sent over the port."""
    bench = boot_as_main_does(0)
    reader = Reader(bench)
    live(bench, 1)
    if "prepay" in bench.config:
        bench.commands["top_up"](5000)
        bench.commands["sell_card"]([1000, 2000])
        enter_service_tokens(bench, "during")
    bench.cover_open = True
    reader.log_in()
    reader.stage("next.bin", "210330")
    reader.write("C.64.0", "on;30")
    live(bench, 4)
    go_round_the_display(bench)
    reader.read_out()
    bench.power_off()
    return True


def after_an_outage():
    """A boot that closes bills, a clock set wrong and put right, every kind of read, and a new occupant."""
    bench = boot_as_main_does(75)
    reader = Reader(bench)
    live(bench, 1)
    for stamp in ("210910120000", "210611000100"):
        reader.log_in()
        reader.write("1.0.0", stamp)
        live(bench, 1)
    go_round_the_display(bench)
    reader.read_out()
    reader.log_in()
    for request in ("P.01(;)", "P.98(;)", "98.1.0()", "98.1.0*01()", "1.8.0()"):
        reader.command(b"R5", request)
    reader.write("C.61.0", "")
    done = {}
    for event in bench.app.readings.events(0, 99_999):
        done[event[2]] = done.get(event[2], 0) + 1
    if "prepay" in bench.config:
        done["credit_cents"] = bench.app.services["prepay"].status()["credit_added_cents"]
        enter_service_tokens(bench, "moves")
        done["bills_after_moving_in"] = len(list(bench.app.readings.bills()))
    return done


def heap_by_month():
    """Bytes in use after the first day, and then after each month of 31 days."""
    from rig.flash import Flash

    used = [0] * (1 + int(sys.argv[1]))
    bench = new_bench(Flash("flash"))
    bench.ample_heap = True
    bench.power_on()
    for month in range(len(used)):
        live(bench, 31 if month else 1)
        used[month] = used_bytes()
    return used


def fill_the_logs(bench):
    from wattle.storage.profile import ProfileDay

    app = bench.app
    days = range(app.readings.meter.day - PROFILE_DAYS, app.readings.meter.day)
    for day in days:  # 18 kW on four channels at every hour, with the controlled circuits in turn
        profile = ProfileDay(day)
        for slot in range(48):
            profile.add(slot, 0, [9000, 9000 * (slot & 1), 9000, 9000, 0, 9000 * (~slot & 1)])
        app.state.store.add_profile(profile)
        app.state.log("power_up")
        app.state.log("power_fail")
        app.state.save(1)
    live(bench, 1)  # so that the bills have all their lines
    for day in days[::25]:
        app.state.store.add_bill(app.readings.running_bill() | {"first_day": day})
        app.state.save(1)


def wear():
    """The most erases of any block over some days, with full logs and use in every minute."""
    import os

    from rig.flash import NorFlash

    days, flickering = int(sys.argv[1]), int(sys.argv[2])
    bench = new_bench(NorFlash())
    bench.ample_heap = True
    for number, size in enumerate(sys.argv[3:]):
        bench.flash.mount()[0].write(f"code-{number}", bytes(int(size)))
    bench.power_on()
    app = bench.app
    app.services["prepay"].account.added_cents = 10**8  # so that the supply stays on
    fill_the_logs(bench)
    before = list(bench.flash.erases)
    minutes = 1 if flickering else 5
    for _ in range(days * 1440 // minutes):
        # A heavy load makes the longest records. Sending it all as pulses would only take longer.
        for channel in (0, 1, 2, 3, 5):
            app.state.metering.open_wh[channel] += 300 * minutes
        bench.use("import", 1, bench.now_ms, bench.now_ms)
        if flickering:
            bench.power_failing = True
            app.step()
            bench.power_failing = False
        bench.run_to(bench.now_ms + minutes * MINUTE_MS, minutes * MINUTE_MS)
    erases = [after - earlier for after, earlier in zip(bench.flash.erases, before)]  # noqa: B905
    return {
        "days": days,
        "most_erases": max(erases),
        "erases": sum(erases),
        "free_bytes": os.statvfs("/flash")[3] * 4096,
        "profile_days": sum(1 for _ in app.readings.profile(0, 99_999)) // 48,
        "failing": app.state.store.failing,
        "unserved_wh": bench.unserved_wh["import"],
    }
