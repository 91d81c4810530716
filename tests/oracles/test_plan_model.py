"""Published plans through the core, against the exact-fraction model that reads their JSON for itself."""

import json
import tarfile
from collections import Counter

import pytest

from tests.oracles.plan_checks import SPRING, YEAR, check_plan
from tests.tariffs.plans.made_up import SHAPES


def outcomes(plans, **options):
    found = {}
    for name, content in plans:
        try:
            found[name] = check_plan(content, **options)
        except Exception as error:
            error.add_note(name)
            raise
    return found


def samples(shared):
    return [(path.stem, path.read_bytes()) for path in sorted((shared / "plans" / "samples").glob("*.json"))]


@pytest.mark.parametrize("shape", SHAPES)
def test_each_made_up_shape_agrees(shape):
    content = json.dumps(SHAPES[shape]).encode()
    assert check_plan(content, SPRING) == "bills"
    assert check_plan(content, SPRING, circuits=1, period="whole") == "bills"


def test_the_samples_agree(shared):
    found = outcomes(samples(shared), span=SPRING)
    assert len(found) == 91
    # Its days of the week are null.
    assert [name for name, outcome in found.items() if outcome == "fault"] == ["v1-SIM591657MBD1@EME"]


@pytest.mark.sweep
@pytest.mark.parametrize(
    "options",
    [
        {"circuits": 0, "period": "quarter"},
        {"circuits": 1, "period": "month", "billing_day": 17},
        {"circuits": 2, "period": "fortnight"},
    ],
    ids=str,
)
def test_the_samples_agree_over_a_year_of_any_period(shared, options):
    assert Counter(outcomes(samples(shared), **options).values())["fault"] == 1


@pytest.mark.sweep
def test_the_samples_agree_on_micropython(shared, micropython):
    assert Counter(outcomes(samples(shared), span=SPRING, runtime="micropython").values())["fault"] == 1


@pytest.mark.sweep
def test_every_published_plan_bills_or_says_why_not(shared):
    with tarfile.open(shared / "plans" / "all-v3.tar.xz") as archive:
        plans = [(each.name, archive.extractfile(each).read()) for each in archive if each.isfile()]
    assert len(plans) == 34_652
    found = outcomes(plans, span=YEAR)
    # The only faults are in controlled loads, which a site without such a circuit never meets.
    faulty = [(name, content) for name, content in plans if found[name] == "fault"]
    assert "fault" not in outcomes(faulty, circuits=0).values()
    counts = Counter(found.values())
    print(dict(counts))
    assert counts["bills"] >= 0.88 * len(plans)
