"""Meters with full logs, made off the emulator with the real `vend` and `build`."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from wattle_sim.vending.keys import read_meter_keys

SERIAL = "M1001"
TOKENS_TAKEN = 999
PULSES, MODBUS = (Path(__file__).with_name(f"fullest-{name}.toml") for name in ("pulses", "modbus"))
# Each is a billing period, a tariff, and those of any controlled circuits.
KINDS = {
    "largest": (
        "quarter",
        "qld-2021/14",
        "qld-2021/31",
        "qld-2021/33",
    ),  # about the most that `build` accepts
    "circuits": ("month", "qld-2021/14a", "qld-2021/31", "qld-2021/33"),
    "allowance": ("month", "wa-2018/mypower-res-3"),
    "demand": ("month", "ue-2012/lvkvatou"),  # rolling kVA, with daylight saving
    "first release": ("month", "qld-2021/14a", "qld-2021/31"),
}
# They stopped just before the end of last quarter, so that a bill is about to close.
_TODAY = date.today()
STOPPED_AT = datetime(_TODAY.year, _TODAY.month - (_TODAY.month - 1) % 3, 1) - timedelta(minutes=20)


def run_python(*arguments, source=None):
    """`source` is another checkout of Wattle, to run in place of this one."""
    path = {"PYTHONPATH": f"{source}/firmware{os.pathsep}{source}/host_sim"} if source else {}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], env=os.environ | path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@dataclass
class OldMeter:
    """All of its files are in `folder`, and are made once."""

    folder: Path
    kind: str
    source: Path | None = None

    def _wattle(self, *arguments):
        run_python("-m", "wattle_sim", *arguments, source=self.source)

    def key_file(self, *options):
        vending = self.folder / "".join(("vending", *options))
        if not vending.exists():
            self._wattle("vend", "init", "--dir", vending)
            self._wattle("vend", "keys", SERIAL, "--dir", vending, "--out", vending / "meter.keys", *options)
        return vending / "meter.keys"

    def keys(self, *options):
        return read_meter_keys(self.key_file(*options))

    def tariff_options(self):
        """Its id comes first."""
        _, tariff, *others = KINDS[self.kind]
        flags = zip(("--controlled", "--controlled-2"), others, strict=False)
        return [tariff, *(word for pair in flags for word in pair)]

    def build_options(self, *key_options, config=PULSES):
        keys = self.key_file(*key_options)
        period = KINDS[self.kind][0]
        return [
            "--tariff",
            *self.tariff_options(),
            "--period",
            period,
            "--prepay",
            "--keys",
            keys,
            "--config",
            config,
        ]

    def _aged(self):
        flash = self.folder / f"flash-{STOPPED_AT:%Y-%m}"
        if not (flash / "simulated-clock").exists():
            shutil.rmtree(flash, ignore_errors=True)
            arguments = flash, self.key_file(), TOKENS_TAKEN, STOPPED_AT.isoformat(), *KINDS[self.kind]
            run_python(Path(__file__).with_name("ageing.py"), *arguments, source=self.source)
        return flash

    def data(self):
        return {f"data/{path.name}": path.read_bytes() for path in (self._aged() / "data").iterdir()}

    def clock_registers(self):
        return (self._aged() / "simulated-clock").read_bytes()
