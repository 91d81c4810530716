"""Made-up files in which a title, a flag or the provider's habits say what the headings do not."""

from datetime import date, datetime, timedelta

import pytest

from tests.intervals.made_up import DAY, OTHER_DAY, TIMES, energy, household, kwh, solar, stamped, table
from wattle_sim.intervals import read_intervals

PLAIN = table("Start,kWh", "{a},{v}")


@pytest.mark.parametrize(
    ("title", "use"),
    [
        ("Solar export", "export"),
        ("Your feed-in history for July 2025", "export"),
        ("Channel:,Generation", "export"),
        ("Energy usage report\nElectricity sent to the grid", "export"),
        ("Controlled load usage", "controlled"),
        ("Data export", "import"),
        ("Exported on 1 August 2025", "import"),
        ("Plan,Solar Feed-in Plus", "import"),
        ("Solar export,No", "import"),
        ("12 Solar Street", "import"),
    ],
)
def test_a_title_may_name_the_channel(read, title, use):
    assert energy(read([title, *PLAIN])) == {use: DAY}
    assert energy(read([title, "Date," + ",".join(TIMES), f"14/07/2025,{kwh(DAY)}"])) == {use: DAY}
    assert energy(read([title, *PLAIN], channels={"kWh": "import"})) == {"import": DAY}


def test_a_hint_of_solar_counts_if_the_nights_are_dark(read, saved):
    lines = table("Start,kWh", "{a},{v}", values=solar(48))
    assert list(read(["Acme Solar monitoring", *lines]).channels) == ["export"]
    assert list(read_intervals(saved(lines, "pv-july.csv"))[0].channels) == ["export"]


def test_each_block_has_its_own_title(read):
    lines = ["Consumption", *PLAIN, "Solar export", *table("Start,kWh", "{a},{v}", values=OTHER_DAY)]
    assert energy(read(lines)) == {"import": DAY, "export": OTHER_DAY}


@pytest.mark.parametrize("title", ["Nmi,zzzz000091", "nmi: ZZZZ000091", "Nmi Number,ZZZZ000091,Network,X"])
def test_nmi_in_any_letter_case(saved, title):
    sites = read_intervals(saved([title, *PLAIN, title.replace("91", "92"), *PLAIN]))
    assert [(site.nmi, energy(site)) for site in sites] == [
        (f"ZZZZ00009{n}", {"import": DAY}) for n in (1, 2)
    ]


@pytest.mark.parametrize(
    ("heading", "no", "yes"), [("SolarFlag", "false", "true"), ("Is Solar", "0", "1"), ("Solar", "N", "Y")]
)
@pytest.mark.parametrize("registers", [("001", "002"), ("", "")])
def test_a_solar_flag_marks_export(read, heading, no, yes, registers):
    row = f"{registers[1]},0.002,{yes},{{a:%F,%T}}\n{registers[0]},{{v}},{no},{{a:%F,%T}}"
    site = read(table(f"Register,ReadConsumption,{heading},ReadDate,ReadTime", row))
    assert energy(site) == {"import": DAY, "export": [2] * 48}


def test_a_second_register_that_is_not_solar_may_be_controlled(read, refusal):
    lines = table("Register,ReadConsumption,SolarFlag,Start", "001,{v},false,{a}\n002,0.002,false,{a}")
    assert "--channel '002'=" in refusal(lines)
    assert energy(read(lines, channels={"002": "controlled"})) == {"import": DAY, "controlled": [2] * 48}


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("ANYTIME (KWH),Billing Status", "{v},Billed"),
        ("Usage not yet billed,Usage already billed,Meter reading status", ",{v},Actual"),
        ("PEAK (KWH),OFF PEAK (KWH),Solar export (Units)", "{v},,0"),
    ],
)
def test_synergy_is_on_perth_time(read, wattle, saved, headings, cells):
    lines = table(f"Date,Time,{headings}", "{a:%d/%m/%Y,%H:%M}," + cells)
    assert "2025-07-14T00:00:00+08:00,100," in wattle("convert", saved(lines)).out
    assert read(lines, timezone="+10:00").utc_offset_minutes == 600


def end_stamped(midnight):
    """Two days. `midnight` writes the end of one, given its last half-hour's start."""
    rows = stamped(household(96))
    return [f"{midnight(a) if a.day != b.day else f'{b:%F,%R}'},{v}" for a, b, v in rows]


@pytest.mark.parametrize("midnight", [lambda a: f"{a:%F},24:00", lambda a: f"{a:%F},00:00"])
@pytest.mark.parametrize("kept", [slice(95), slice(70), slice(3, 95)])
def test_end_stamps_with_rows_missing(read, midnight, kept):
    site = read(["Date,Time,kWh", *end_stamped(midnight)[kept]])
    assert (site.first_day, energy(site)["import"][kept]) == (date(2025, 7, 14), household(96)[kept])
    assert site.quality.count(b"A") == len(household(96)[kept])


def test_stamps_that_may_be_starts_or_ends_are_refused(read, refusal):
    lines = ["Date,Time,kWh", *end_stamped(lambda a: f"{a + timedelta(1):%F},00:00")]
    assert "--column stamps=end" in refusal(lines[:-1])
    assert energy(read(lines[:-1], columns={"stamps": "end"}))["import"] == [*household(96)[:-1], 0]
    assert energy(read(lines[:1] + lines[3:]))["import"] == [0, 0, *household(96)[2:]]
    starts = table("Time,kWh", "{a},{v}", values=DAY[:9], start=datetime(2025, 7, 14, 6))
    assert energy(read(starts))["import"][12:21] == DAY[:9]
