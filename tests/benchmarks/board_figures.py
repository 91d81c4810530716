"""Repeatable figures for the board: bundle size, least working heap and flash life."""

import json
import subprocess
import tempfile
from contextlib import contextmanager
from datetime import date
from functools import cache
from pathlib import Path

from tests.support.tariffs import any_tariff
from wattle.service import SERVICES
from wattle_sim.provision import bundle, firmware
from wattle_sim.provision.hardware import Hardware
from wattle_sim.provision.setup import Setup, service_module
from wattle_sim.replaying.interpreter import find_micropython
from wattle_sim.simulator.board import RIG_PARENT, SIMULATOR_KEYS
from wattle_sim.simulator.rig.flash import BLOCK_BYTES, PICO_W_BLOCKS

ERASE_CYCLES = 100_000
# The hungriest tariffs: an allowance, and rolling kVA demand with daylight saving. Each changes to the next.
TARIFFS = {
    "allowance": ("wa-2018/mypower-res-3", None, "wa-2018/mypower-res-5"),
    "demand": ("ue-2012/lvkvatou", None, "ue-2012/tod"),
    "controlled": ("qld-2021/14a", "qld-2021/31", "qld-2021/12a"),
}
MAIN_IMPORTS = ("wattle.board.console", "wattle.app.boot", "wattle.storage.folder")
FIRMWARE_ALONE = """
import gc, sys
class machine:
    Pin = I2C = UART = WDT = None
sys.modules['machine'] = machine
for name in sys.argv[1:]:
    __import__(name)
gc.collect()
print(gc.mem_alloc())
"""


def _setup(tariff_id, controlled):
    services = {
        "prepay": service_module("prepay").settings({}, "") | {"opening_cents": 100_000},
        "readout": service_module("readout").settings({"reply_delay_ms": 0}, ""),
    }
    return Setup(
        any_tariff(tariff_id, controlled=controlled),
        date(2021, 1, 1),
        date(2040, 12, 31),
        services=services,
        keys=SIMULATOR_KEYS,
        hardware=Hardware(pins={"reactive_import": 21}),
        takes_over=date(2021, 3, 30),
    )


@cache
def _firmware():
    return firmware.compile_sources(firmware.carried_sources(SERVICES, "pico"))


@cache
def _bench():
    """Compiled too, so that the compiler needs no room in the heap."""
    rig = {f"rig.{path.stem}": path.read_text() for path in (RIG_PARENT / "rig").glob("*.py")}
    return firmware.compile_sources(rig | {"endurance": Path(__file__).with_name("endurance.py").read_text()})


@contextmanager
def _meter(kind):
    """Yields a function that runs a job of endurance.py, and gives None if that runs out of memory."""
    tariff_id, controlled, next_id = TARIFFS[kind]
    files = _setup(tariff_id, controlled).files() | _firmware() | _bench()
    files["next.bin"] = _setup(next_id, controlled).files()["tariff.bin"]
    with tempfile.TemporaryDirectory() as folder:
        bundle.write_bundle(Path(folder), files)
        Path(folder, "chip").write_bytes(b"\xff" * PICO_W_BLOCKS * BLOCK_BYTES)

        def run(job, heap_bytes, *arguments):
            script = (
                f"import endurance, json; print(json.dumps(endurance.{job}()))" if job else FIRMWARE_ALONE
            )
            command = [find_micropython(), "-X", f"heapsize={heap_bytes}", "-c", script, *map(str, arguments)]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            if done.returncode and "MemoryError" in done.stdout + done.stderr:
                return None
            assert done.returncode == 0, done.stdout + done.stderr
            return json.loads(done.stdout)

        yield run


def _bench_bytes(run):
    """The bench's own memory: the heap in use with it, less that with the firmware's code alone."""
    modules = [*MAIN_IMPORTS, *(f"wattle.{name}.service" for name in SERVICES)]
    return run("with_bench_bytes", 1 << 20, *modules) - run(None, 1 << 20, *modules)


def bundle_size():
    """Bytes of files, and of flash, for a meter with prepayment and read-out."""
    files = bundle.bundle_files(_setup(*TARIFFS["controlled"][:2]))
    return {"file_bytes": sum(map(len, files.values())), "flash_bytes": bundle.flash_bytes(files)}


def workout(kind, heap_kib):
    """The outcome of two boots' work in this much heap plus the bench's own, or None if it does not fit."""
    with _meter(kind) as run:
        heap_bytes = heap_kib * 1024 + _bench_bytes(run)
        return run("first_days", heap_bytes) and run("after_an_outage", heap_bytes)


def least_heap_kib(kinds=tuple(TARIFFS)):
    """Where the workout first fails as the 64-bit heap shrinks from 168 KiB, plus the last 2 KiB step."""
    heap_kib = 168
    while all(workout(kind, heap_kib) for kind in kinds):
        heap_kib -= 2
    return heap_kib + 2


def heap_by_month(months=13):
    with _meter("controlled") as run:
        return run("heap_by_month", 1 << 19, months)


def flash_wear(days=90):
    with _meter("demand") as run:
        return run("wear", 4 << 20, days, *map(len, _firmware().values()))


def flash_life_years(wear=None):
    """As if the block that wore most in the days measured went on being the one that wears most."""
    wear = wear or flash_wear()
    return ERASE_CYCLES * wear["days"] // (wear["most_erases"] * 365)
