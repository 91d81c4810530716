"""How long reading a year of NEM12 takes, beside nemreader. Run it as a module to time other files."""

import random
import sys
import tempfile
import time
import warnings
from array import array
from dataclasses import replace
from pathlib import Path

from nemreader import NEMFile

from tests.support.sites import DEMO_YEAR, nem12_file
from wattle_sim import read_intervals

TARGET = 0.15
REAL_HOUSEHOLDS = Path(__file__).resolve().parents[3] / "shared" / "households"


def seconds(path, rounds=30):
    """The least CPU time of Wattle and of nemreader, which take turns."""
    jobs = lambda: read_intervals(path), lambda: NEMFile(path).nem_data()

    def timed(job):
        start = time.process_time()
        job()
        return time.process_time() - start

    with warnings.catch_warnings(action="ignore"):
        return [
            min(times) for times in zip(*([timed(job) for job in jobs] for _ in range(rounds)), strict=True)
        ]


def never_repeating(folder):
    """A made-up year of a large site, in which no two half-hours are equal."""
    (site,) = read_intervals(DEMO_YEAR)
    values = array("i", random.Random(1).sample(range(900_000), len(site.quality)))
    return nem12_file(folder / "never-repeating.csv", replace(site, channels={"import": values}))


def figures(folder):
    """A label, Wattle's seconds and nemreader's, for each file. Real households count if present."""
    for path in (DEMO_YEAR, never_repeating(folder), *sorted(REAL_HOUSEHOLDS.glob("*.csv"))):
        yield f"Reading {path.name} / nemreader", *seconds(path)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        given = [(name, *seconds(name)) for name in sys.argv[1:]]
        for label, ours, theirs in given or figures(Path(scratch)):
            print(f"{label:54}{ours / theirs:6.3f}x {ours * 1000:7.1f} / {theirs * 1000:7.1f} ms")
