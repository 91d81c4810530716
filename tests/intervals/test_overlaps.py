"""Made-up downloads of one site that share days."""

from datetime import UTC, datetime, timedelta
from itertools import accumulate, combinations_with_replacement

import pytest

from tests.intervals.made_up import (
    channel,
    day,
    energy,
    household,
    meter_read,
    nem12,
    pair_sums,
    stamped,
    table,
    wide,
    wide_day,
    zipped,
)
from wattle_sim.intervals import read_intervals

DAYS = {number: household(48, number) for number in (14, 15, 16)}
ALL = DAYS[14] + DAYS[15] + DAYS[16]


def long(headings, row, change=list, minutes=30):
    def lines(days):
        values = change([wh for day in days.values() for wh in day])
        return table(headings, row, values=values, start=datetime(2025, 7, min(days)), minutes=minutes)

    return lines


def in_utc(days):
    rows = stamped([wh for day in days.values() for wh in day], datetime(2025, 7, min(days), tzinfo=UTC))
    return ["From,Consumption", *(f"{(a - timedelta(hours=10)).isoformat()},{v}" for a, _, v in rows)]


LAYOUTS = {
    "nem12": lambda days: nem12(channel(), *(day(n, wh) for n, wh in days.items())),
    "wide": lambda days: wide(
        *(wide_day(date=f"{n}/07/2025", values=wh, meter="9") for n, wh in days.items())
    ),
    "checksum": long("NMI,Suffix,End,kWh", "TEST0000017,E1,{b},{v}"),
    "no site": long("Start,kWh", "{a},{v}"),
    "quarters": long("Start,kWh", "{a},{v}", lambda wh: [q for each in wh for q in (9, each - 9)], 15),
    "bands": long("Start,Peak,Off-peak", "{a},{v},"),
    "totals": long("Time,Import kWh", "{a},{v}", lambda wh: list(accumulate(wh, initial=5_000_000))),
    "utc": in_utc,
}


def download(layout, *numbers, **changed):
    return LAYOUTS[layout]({n: changed.get(f"day_{n}", DAYS[n]) for n in numbers})


@pytest.mark.parametrize(("older", "newer"), list(combinations_with_replacement(LAYOUTS, 2)))
def test_a_shared_day_counts_once(read, older, newer):
    later = download(newer, 15, 16)
    if older == newer == "totals":
        later = download(older, 14, 15, 16)
    site = read(zipped(download(older, 14, 15), later))
    assert (energy(site), site.quality) == ({"import": ALL}, b"A" * 144)


@pytest.mark.parametrize(
    ("older", "newer"), [("nem12", "no site"), ("wide", "wide"), ("no site", "no site"), ("bands", "utc")]
)
def test_a_disagreement_is_refused_until_the_user_chooses(read, refusal, older, newer):
    revised = [*DAYS[15][:20], DAYS[15][20] + 1, *DAYS[15][21:]]
    content = zipped(download(older, 14, 15), download(newer, 15, 16, day_15=revised))
    message = refusal(content)
    assert all(fact in message for fact in ("2025-07-15", "(0.csv)", "(1.csv)", "--column overlap=last"))
    assert energy(read(content, columns={"overlap": "first"})) == {"import": ALL}
    assert energy(read(content, columns={"overlap": "last"})) == {"import": DAYS[14] + revised + DAYS[16]}


@pytest.mark.parametrize(
    ("estimated", "actual"),
    [
        (nem12(channel(), day(14, quality="E52")), download("no site", 14)),
        (wide(wide_day(estimated="Yes")), wide(wide_day(values=DAYS[14]))),
        (table("Start,kWh,Quality", "{a},{v},E"), table("Start,kWh,Quality", "{a},{v},A", values=DAYS[14])),
    ],
)
def test_an_actual_reading_stands_over_an_estimate(read, estimated, actual):
    site = read(zipped(estimated, actual))
    assert (energy(site), site.quality) == ({"import": DAYS[14]}, b"A" * 48)
    assert any("disagree" in note for note in site.notes)


def test_half_hours_stand_over_the_hours_that_they_add_up_to(read):
    hours = table("Time,Usage kWh", "{a},{v}", values=pair_sums(DAYS[14] + DAYS[15]), minutes=60)
    site = read(zipped(hours, download("nem12", 15, 16)))
    assert (energy(site)["import"][48:], site.hour_halves) == (ALL[48:], b"\1\2" * 24 + bytes(96))
    assert pair_sums(site.channels["import"][:48]) == pair_sums(DAYS[14])


def test_other_channels_and_other_meters_are_not_repeats(read):
    others = [table(f"Start,{heading}", "{a},0.002") for heading in ("E2", "Solar")]
    site = read(zipped(download("nem12", 14), *others, wide(wide_day(values=[5] * 48, meter="M2"))))
    assert energy(site) == {"import": [wh + 5 for wh in DAYS[14]], "controlled": [2] * 48, "export": [2] * 48}


def test_data_that_names_no_site_joins_only_a_lone_site(saved):
    files = [download("nem12", 14), download("no site", 15)]
    assert read_intervals(saved(zipped(*files)), nmi="TEST000001")[0].days == 2
    path = saved(zipped(*files, nem12(channel(nmi="TEST000002"), day())))
    assert [site.nmi for site in read_intervals(path)] == ["TEST000001", "UNKNOWN", "TEST000002"]
    assert [site.days for site in read_intervals(path, nmi="TEST000001")] == [1]


def test_meter_reads_never_repeat_days_of_half_hours(saved, refusal):
    before, during, across = (
        meter_read(11, 1, 2, 1, dates=dates)
        for dates in (("20250401", "20250714"), ("20250714", "20250716"), ("20250401", "20250716"))
    )
    intervals = download("nem12", 14, 15)
    reads, half_hours = read_intervals(saved(zipped([before, during], intervals)))
    assert (str(reads.last_day), half_hours.days) == ("2025-07-13", 2)
    assert "cannot be split" in refusal(zipped([across], intervals))


def test_separate_files_of_one_site_get_a_warning(wattle, saved):
    paths = [saved(download("nem12", *days), f"{days[0]}.csv") for days in ((14, 15), (15, 16), (16,))]
    assert "counts them twice" in wattle("bill", *paths[:2], "--tariff", "qld-2021/11").err
    assert "counts them twice" not in wattle("bill", *paths[::2], "--tariff", "qld-2021/11").err
