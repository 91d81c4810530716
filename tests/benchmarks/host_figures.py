"""Times on this computer, each beside what it is compared with."""

import ast
import os
import shutil
import subprocess
import sys
import sysconfig
import time
import warnings
from dataclasses import replace
from pathlib import Path

from nemreader import NEMFile
from PySAM import Utilityrate5

from hatch_build import compile_core
from tests.oracles.pysam_bills import monthly_cents, pysam_model, set_load
from tests.oracles.schedules import terms_of
from tests.support.sites import DEMO_YEAR, nem12_file
from wattle_sim import load_tariff, read_intervals, replay
from wattle_sim.paths import FIRMWARE_PACKAGE

TARIFF = "qld-2021/14a"
BILL = [Path(sysconfig.get_path("scripts")) / "wattle", "bill", "--tariff", TARIFF]
NEMREADER = [
    sys.executable,
    "-W",
    "ignore",
    "-c",
    "import nemreader, sys; nemreader.NEMFile(sys.argv[1]).nem_data()",
]
# A child's peak memory starts from its parent's, so a small process launches the one that is measured.
_LAUNCHER = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL);"
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def best_seconds(rounds, *jobs):
    """The jobs take turns, so that a busy moment falls on all alike."""

    def timed(job):
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    return [min(times) for times in zip(*([timed(job) for job in jobs] for _ in range(rounds)), strict=True)]


def best_processes(rounds, *commands):
    """Each command's least seconds, and the MiB of its largest process."""

    def measured(command):
        out = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, *command], check=True, capture_output=True
        ).stdout
        seconds, peak = map(float, out.split())
        return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)

    runs = zip(*([measured(command) for command in commands] for _ in range(rounds)), strict=True)
    return [min(each) for each in runs]


def household_year(folder):
    """General use alone, as most homes' files have."""
    (site,) = read_intervals(DEMO_YEAR)
    return nem12_file(folder / "year.csv", replace(site, channels={"import": site.channels["import"]}))


def billing(path):
    """Seconds from parsed intervals and ready rates to 12 bills: Wattle, PySAM, and its `execute` alone."""
    (site,) = read_intervals(path)
    tariff = load_tariff(TARIFF)
    ready = pysam_model(terms_of(TARIFF))
    rates = {group: values for group, values in ready.export().items() if values}
    set_load(ready, site.channels["import"])

    def pysam():
        model = Utilityrate5.new()
        model.assign(rates)
        set_load(model, site.channels["import"])
        model.execute()
        return monthly_cents(model)

    ours = [sum(line.cents for line in bill.lines[:2]) for bill in replay(site, tariff).bills]
    assert all(abs(cents - theirs) <= 1 for cents, theirs in zip(ours, pysam(), strict=True))
    return best_seconds(100, lambda: replay(site, tariff), pysam, ready.execute)


def compiled_core(folder):
    """An environment in which Python takes the core as a wheel built with WATTLE_COMPILE=1 has it."""
    packages = folder / "compiled"
    shutil.copytree(FIRMWARE_PACKAGE, packages / "wattle")
    for module, name in compile_core(folder / "compiling").items():
        shutil.copy(module, packages / name)
    return os.environ | {"PYTHONPATH": str(packages)}


def when_compiled(environment, figure, *paths):
    """Calls a function of these benchmarks in a new process. Its result must be a literal."""
    script = f"""
import pathlib, sys, wattle.core.meter as core
from {figure.__module__} import {figure.__name__} as figure
assert not core.__file__.endswith(".py")
print(figure(*map(pathlib.Path, sys.argv[1:])))
"""
    done = subprocess.run(
        [sys.executable, "-c", script, *paths], env=environment, check=True, stdout=subprocess.PIPE
    )
    return ast.literal_eval(done.stdout.decode().splitlines()[-1])


def reading(path):
    with warnings.catch_warnings(action="ignore"):
        return best_seconds(40, lambda: read_intervals(path), lambda: NEMFile(path).nem_data())


def whole_process(path):
    return [seconds for seconds, _ in best_processes(10, [*BILL, path], [*NEMREADER, path])]


def years(path, folder):
    """Seconds to read and bill ten years, and one."""
    (site,) = read_intervals(path)
    ten = replace(
        site, channels={name: wh * 10 for name, wh in site.channels.items()}, quality=site.quality * 10
    )
    decade, tariff = nem12_file(folder / "decade.csv", ten), load_tariff(TARIFF)

    def bill(*paths):
        for each in paths:
            replay(read_intervals(each)[0], tariff)

    # Jobs of one length: a short one's best time would catch quiet moments that a long one cannot.
    whole, year_by_year = best_seconds(15, lambda: bill(decade), lambda: bill(*[path] * 10))
    return whole, year_by_year / 10


def fleet(path, folder):
    """Seconds and MiB for 1,000 site-years on two cores, 100 on two, and 1,000 on one."""
    commands = []
    for sites, jobs in ((1000, 2), (100, 2), (1000, 1)):
        files = folder / f"fleet-{sites}"
        if not files.exists():
            files.mkdir()
            for number in range(sites):
                os.link(path, files / f"{number:04}.csv")
        commands.append([*BILL, files, "--jobs", str(jobs), "--csv", folder / "bills.csv"])
    return best_processes(3, *commands)
