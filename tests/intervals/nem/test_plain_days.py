"""Each fast path must give what the general one gives: the same site, notes and refusals."""

import random
from decimal import Decimal

import pytest

from tests.intervals.made_up import HEADER, channel, day
from wattle_sim.errors import WattleError
from wattle_sim.intervals import read_intervals, scanning
from wattle_sim.intervals.nem import nem12
from wattle_sim.intervals.values.quantities import DECIMAL_POINT, UNITS, Amounts, plain_counts

ODD_CELLS = (
    "",
    " 1",
    "-1",
    "1e3",
    ".",
    "1.2.3",
    "1_0",
    "nan",
    "\u0663",
    "A",
    "1,2",
    '"1"',
    "0.12345678",
    "9" * 9,
)
ODD_DATES = ("20250230", "2025W011", "19690701", "2025071", "202507011", "2025-07-01")


def number(rng, digits, places):
    text = f"{Decimal(rng.randrange(10 ** (digits + places))).scaleb(-places):f}"
    return rng.choice([text, text, text.lstrip("0") or "0", "0" + text[:8], text.rstrip("0") or "0"])


def made_up_file(rng):
    lines = [HEADER]
    for _ in range(rng.randint(1, 3)):
        minutes, places = rng.choice([30, 30, 30, 15, 60]), rng.choice([0, 3, 3, 4, 7])
        unit = rng.choice(["kWh", "kWh", "Wh", "MWh", "kW"])
        lines.append(
            channel(rng.choice(["E1", "E2", "B1"]), unit=unit, minutes=minutes, meter=rng.choice("MMN"))
        )
        date, pool = rng.randint(1, 12), [number(rng, rng.choice([1, 3]), places) for _ in range(30)]
        for _ in range(rng.randint(1, 4)):
            date += rng.choice([1, 1, 1, 1, 1, 2, 0])
            cells = rng.choices(pool, k=1440 // minutes)
            updated = f"2025080{rng.randint(1, 9)}000000"
            line = day(date, cells, rng.choice([*"AAAAAAAA", "S14", "N"]), updated)
            faults = [
                day(date, [rng.choice(ODD_CELLS), *cells[1:]]),
                day(date, [*cells[1:], rng.choice(ODD_CELLS)]),
                day(date, cells[1:]) + "\n" + day(date + 1, [*cells, "1"]),
                line.replace(f"202507{date:02}", rng.choice(ODD_DATES)),
                line.replace(",A,", ",Ax,A,"),
                line.partition(",,,")[0],
                line + "\n400,1,2,F14,1,",
                line + "\n\n500,O,,,",
            ]
            lines.append(rng.choice(faults) if rng.random() < 0.12 else line)
    return lines


def outcome(path, options):
    try:
        return [(site, site.events) for site in read_intervals(path, **options)]
    except WattleError as refusal:
        return str(refusal)


@pytest.mark.parametrize("files", [150, pytest.param(6000, marks=pytest.mark.sweep)])
def test_days_read_in_bulk_agree_with_days_read_one_by_one(saved, monkeypatch, files):
    rng, pieces, piece_of = random.Random(17), [], nem12.piece_of
    monkeypatch.setattr(nem12, "piece_of", lambda *args: pieces.append(piece_of(*args)) or pieces[-1])
    refusals = 0
    for _ in range(files):
        path = saved(made_up_file(rng))
        options = rng.choice([{}, {}, {"timezone": "+08:00"}, {"columns": {"decimal": "comma"}}])
        fast = outcome(path, options)
        with monkeypatch.context() as general:
            general.setattr(scanning, "with_plain_days_packed", lambda table: table.rows)
            assert fast == outcome(path, options), path.read_text()
        refusals += isinstance(fast, str)
    assert sum(map(bool, pieces)) > files // 3
    assert files // 10 < refusals < files // 2


@pytest.mark.parametrize("unit", UNITS)
def test_numbers_read_in_bulk_agree_with_numbers_read_one_by_one(unit):
    rng, one_by_one = random.Random(unit), Amounts(UNITS[unit], DECIMAL_POINT)
    for _ in range(40):
        cells = [number(rng, rng.randint(1, 7), rng.randint(0, 7)) for _ in range(6)] + ["99999999.9999999"]
        places = rng.randint(1, 7)
        for texts in (cells, cells * 2, [f"{Decimal(cell) % 10**7:.{places}f}" for cell in cells]):
            counts, parts_per_count = plain_counts(",".join(texts), UNITS[unit])
            assert [count * parts_per_count for count in counts] == [one_by_one[text] for text in texts]
    assert not any(plain_counts(f"1,{cell}", UNITS[unit]) for cell in ODD_CELLS if cell != "1,2")
