"""What it costs to rank published plans, beside one run of PySAM."""

import json
import re
import time
from datetime import date
from decimal import Decimal
from itertools import cycle, islice
from pathlib import Path
from tempfile import mkdtemp

from tests.benchmarks.host_figures import billing
from tests.tariffs.plans.made_up import SHAPES
from wattle_sim import read_intervals, replay
from wattle_sim.comparing.market import Customer, survey
from wattle_sim.comparing.plan_pricing import PlanPricer
from wattle_sim.comparing.plans import rank_plans
from wattle_sim.tariffs.plans.collection import plan_files
from wattle_sim.tariffs.plans.translation import translated

PLANS = 1000
PUBLISHED = Path(__file__).resolve().parents[3] / "shared" / "plans" / "all-v3.tar.xz"
# Sydney's plans are among the dearest to bill: most follow daylight saving, and many have four seasons.
HOUSEHOLD = Customer(2000, date(2026, 1, 31))


def made_up_plans():
    """Each shape in turn, and no two at the same prices."""
    for number, body in enumerate(islice(cycle(SHAPES.values()), PLANS)):
        dearer = Decimal(number) / 100_000
        text = json.dumps(body).replace("MADE1", f"MADE{number}")
        yield re.sub(
            r'(?<="unitPrice": ")[^"]+', lambda price, by=dearer: str(Decimal(price[0]) + by), text
        ).encode()


def published_plans():
    """An even spread of those that need no setting."""
    contents = {name: content for name, content in plan_files(PUBLISHED) if b'"2000"' in content}
    ready = [
        contents[offer.file]
        for offer in survey(contents.items(), HOUSEHOLD).offers
        if all("default" in each for each in translated(offer.plan).get("settings", {}).values())
    ]
    return [ready[number * len(ready) // PLANS] for number in range(PLANS)]


def ranking(year, contents, folder):
    """Seconds on one core for each plan, from its file to its rank; and for a run of PySAM."""
    for number, content in enumerate(contents):
        (folder / f"{number}.json").write_bytes(content)
    (site,) = read_intervals(year)
    ours, pysam = [], []
    for _ in range(2):
        start = time.process_time()
        ranked = rank_plans(
            survey(plan_files(folder), HOUSEHOLD), PlanPricer(site, replay, (None, None), {}), 1
        )
        ours.append((time.process_time() - start) / PLANS)
        assert len(ranked.ranking) == PLANS
        pysam.append(billing(year)[1])
    return min(ours), min(pysam)


def rankings(year, folder):
    """Each set's label, then its two times."""
    sets = {"made-up": made_up_plans} | ({"published": published_plans} if PUBLISHED.exists() else {})
    return [(label, *ranking(year, plans(), Path(mkdtemp(dir=folder)))) for label, plans in sets.items()]
