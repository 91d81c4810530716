"""Repeatable figures for the board: bundle size, least working heap and flash life."""

import json
import subprocess
import tempfile
from contextlib import contextmanager
from datetime import date
from functools import cache
from pathlib import Path

from msgspec.structs import replace

from tests.support.tariffs import any_tariff
from wattle.prepay import terms
from wattle_sim.provision import source_settings
from wattle_sim.provision.bundle import bundle_files, flash_bytes
from wattle_sim.provision.firmware import carried_sources, compile_sources
from wattle_sim.provision.setup import Setup, read_configuration
from wattle_sim.replaying.interpreter import find_micropython
from wattle_sim.simulator.board import RIG_PARENT, SIMULATOR_KEYS
from wattle_sim.simulator.rig.flash import BLOCK_BYTES, PICO_W_BLOCKS
from wattle_sim.vending.acts import Act

HEAP_BUDGET_KIB = 256
ERASE_CYCLES = 100_000
HERE = Path(__file__).parent
_CIRCUITS = "qld-2021/31", "qld-2021/33"
# A tariff, those of its two controlled circuits, and the one that it changes to.
TARIFFS = {
    "largest": ("qld-2021/14", *_CIRCUITS, "qld-2021/14a"),
    "modbus": ("qld-2021/14", *_CIRCUITS, "qld-2021/14a"),
    "not prepaid": (f"{HERE}/largest.toml:first", *_CIRCUITS, f"{HERE}/largest.toml:next"),
    "allowance": ("wa-2018/mypower-res-3", None, None, "wa-2018/mypower-res-5"),
    "demand": ("ue-2012/lvkvatou", None, None, "ue-2012/tod"),
}
_PULSE_PINS = {
    "tamper": 18,
    "reactive_import": 17,
    "warning": False,
    "controlled_2": 21,
    "controlled_2_relay": 28,
}
_MODBUS_PINS = {"tamper": 2, "controlled_2": 3, "controlled_2_relay": 13}
_UNITS = {"import": {"kind": "sdm630"}, "controlled": {"kind": "pzem-004t"}}
_ACTS = {
    "during": [Act.adjustment(500), Act.setting("concession_cents", 50), Act.setting("trickle_w", 500)],
    "moves": [Act.of(terms.MOVE_OUT, 3), Act.of(terms.MOVE_IN, 3), Act.key_change(3, 1)],
}
_START = "import gc, json, sys, main; main.mount_pack(); gc.threshold(16384)\n"
_FIRMWARE_ALONE = """
class Machine:
    __getattr__ = lambda self, name: None
sys.modules['machine'] = Machine()
for name in sys.argv[1:]:
    __import__(name)
gc.collect()
print(gc.mem_alloc())
"""


def fullest_setup(kind, changed=False):
    first, controlled, controlled_2, following = TARIFFS[kind]
    configured = read_configuration(HERE / "fullest.toml")
    services = configured.services | {"prepay": configured.services["prepay"] | {"opening_cents": 500_000}}
    if kind == "not prepaid":
        del services["prepay"]
    if kind == "modbus":
        services["sources"] = source_settings.settings(_UNITS, "")
    return Setup(
        any_tariff(following if changed else first, controlled=controlled, controlled_2=controlled_2),
        date(2021, 1, 1),
        date(2040, 12, 31),
        period="quarter" if first == "qld-2021/14" else "month",
        services=services,
        keys=SIMULATOR_KEYS,
        hardware=replace(configured.hardware, pins=_MODBUS_PINS if kind == "modbus" else _PULSE_PINS),
        takes_over=date(2021, 3, 26),
        billing_day=configured.billing_day,
    )


@cache
def _bench():
    """Compiled too, so that the compiler needs no room in the heap."""
    rig = {f"rig.{path.stem}": path.read_text() for path in (RIG_PARENT / "rig").glob("*.py")}
    return compile_sources(rig | {"endurance": (HERE / "endurance.py").read_text()})


def _service_tokens():
    files, counter = {}, 1
    for name, acts in _ACTS.items():
        tokens = []
        for act in acts:
            tokens += act.tokens(SIMULATOR_KEYS["token"], counter + len(tokens))
        files[name], counter = "\n".join(tokens).encode(), counter + len(tokens)
    return files


@cache
def _files(kind):
    following = fullest_setup(kind, changed=True).files()["tariff.bin"]
    return bundle_files(fullest_setup(kind)) | _bench() | _service_tokens() | {"next.bin": following}


@contextmanager
def _meter(kind):
    """Yields a function that runs a job of endurance.py, and gives None if that runs out of memory."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "rig").mkdir()
        for name, data in (_files(kind) | {"chip": b"\xff" * PICO_W_BLOCKS * BLOCK_BYTES}).items():
            Path(folder, name).write_bytes(data)

        def run(job, heap_bytes, *arguments):
            script = f"import endurance; print(json.dumps(endurance.{job}()))" if job else _FIRMWARE_ALONE
            command = [find_micropython(), "-X", f"heapsize={heap_bytes}", "-c", _START + script]
            done = subprocess.run(
                [*command, *map(str, arguments)], cwd=folder, capture_output=True, text=True
            )
            if "MemoryError" in done.stdout + done.stderr:
                return None
            assert done.returncode == 0, done.stdout + done.stderr
            return json.loads(done.stdout)

        yield run


@cache
def _bench_bytes(kind):
    """The bench's own memory: the heap in use with it, less that with the firmware's code alone.

    Every module is loaded for both, since the table of names grows in steps.
    """
    modules = carried_sources(fullest_setup(kind).config(), "esp32")
    with _meter(kind) as run:
        return run("with_bench_bytes", 1 << 20, *modules) - run(None, 1 << 20, *modules)


def bundle_size():
    """Bytes of files, and of flash, for the fullest meter."""
    files = bundle_files(fullest_setup("modbus"))
    return {"file_bytes": sum(map(len, files.values())), "flash_bytes": flash_bytes(files)}


def workout(kind, heap_kib):
    """The outcome of two boots' work in this much heap plus the bench's own, or None if it does not fit."""
    with _meter(kind) as run:
        heap_bytes = heap_kib * 1024 + _bench_bytes(kind)
        return run("first_days", heap_bytes) and run("after_an_outage", heap_bytes)


def least_heap_kib(kind="largest"):
    """To 2 KiB, by halving. Scattered free space makes a few sizes just above it fail too."""
    fails, works = HEAP_BUDGET_KIB * 3 // 4, HEAP_BUDGET_KIB * 5 // 4
    while works - fails > 2:
        middle = (fails + works) // 2
        fails, works = (fails, middle) if workout(kind, middle) else (middle, works)
    return works


def heap_by_month(months=13):
    with _meter("demand") as run:
        return run("heap_by_month", 1 << 20, months)


def flash_wear(days=90, flickering=False):
    sizes = map(len, bundle_files(fullest_setup("modbus")).values())
    with _meter("largest") as run:
        return run("wear", 4 << 20, days, int(flickering), *sizes)


def flash_life_years(wear=None):
    """As if the block that wore most in the days measured went on being the one that wears most."""
    wear = wear or flash_wear()
    return ERASE_CYCLES * wear["days"] // (wear["most_erases"] * 365)
