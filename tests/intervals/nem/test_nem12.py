from datetime import date
from fractions import Fraction
from itertools import accumulate

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.intervals.made_up import DAY, HEADER, OTHER_DAY, channel, day, energy, kwh, nem12
from wattle_sim.intervals import read_intervals

MORNING, AFTERNOON = DAY[:20] + [0] * 28, [0] * 20 + DAY[20:]


def test_each_suffix_goes_to_its_channel_and_the_note_says_so(read):
    units = {"E1": "kWh", "E2": "KWH", "B1": "kwh", "Q1": "kVArh", "K1": "KVARH"}
    records = [
        record
        for value, (suffix, unit) in enumerate(units.items(), 1)
        for record in (channel(suffix, "E1E2B1Q1K1", unit), day(1, [value] * 48))
    ]
    site = read(nem12(*records))
    names = ["import", "controlled", "export", "reactive_import", "reactive_export"]
    assert energy(site) == {name: [value] * 48 for value, name in enumerate(names, 1)}
    assert (site.nmi, site.first_day, site.utc_offset_minutes) == ("TEST000001", date(2025, 7, 1), None)
    assert site.quality == b"A" * 48
    assert "E2 as controlled load" in site.notes[0]


PORTALS = {
    "no 100 or 900": [channel(), day(1), day(2, OTHER_DAY)],
    "data after a 900": [*nem12(channel(), day(1)), "", ",,,", channel(), day(2, OTHER_DAY), "900"],
    "joined files": [*nem12(channel(), day(1)), "\ufeff" + HEADER, channel(), day(2, OTHER_DAY)],
    "short rows": [channel()[:-1], f"300,20250701,{kwh(DAY)},A", f"300,20250702,{kwh(OTHER_DAY)}"],
    "padded rows": [line + ",,,,,," for line in nem12(channel(), day(1), day(2, OTHER_DAY))],
    "blank quality": [channel(), day(1, quality=""), day(2, OTHER_DAY, quality="")],
    "mangled header": [
        "100,NEM12,2.02508E+11,A,B",
        channel(),
        day(1, updated="2.02508E+13"),
        day(2, OTHER_DAY),
    ],
    "newest first": [channel(), day(2, OTHER_DAY), day(1)],
    "wrapped": [channel(), "300,20250701,", kwh(DAY[:9]) + ",", kwh(DAY[9:]) + ",A,,,", day(2, OTHER_DAY)],
    "b2b record": [channel(), day(1), "500,N,,20250701120000,4410.2", day(2, OTHER_DAY)],
    "new unit": [channel(), day(1), channel(unit="Wh"), day(2, [str(wh) for wh in OTHER_DAY])],
    "MWh": [channel(unit="MWh"), day(1, [f"{wh / 1e6:.6f}" for wh in DAY]), channel(), day(2, OTHER_DAY)],
    "kW": [channel(unit="kW"), day(1, [2 * wh for wh in DAY]), channel(), day(2, OTHER_DAY)],
    "new meter": [channel(), day(1), channel(meter="M2"), day(2, OTHER_DAY)],
    "new length": [
        *(channel(minutes=15), day(1, [part for wh in DAY for part in (wh - 9, 9)])),
        *(channel(minutes="05"), day(2, [part for wh in OTHER_DAY for part in (1, 1, 1, wh - 5, 1, 1)])),
    ],
    "binary noise": [channel(), day(1, [f"{wh / 1000:.17g}" for wh in DAY]), day(2, OTHER_DAY)],
    "not energy": [
        channel(),
        day(1),
        day(2, OTHER_DAY),
        channel("V1", unit="", minutes=10),
        day(3, [-1] * 144),
    ],
    "check meter": [channel(), day(1), day(2, OTHER_DAY), channel("F1"), day(1)],
}


@pytest.mark.parametrize("lines", PORTALS.values(), ids=PORTALS)
def test_portal_habits_do_not_change_the_energy(read, lines):
    site = read(lines)
    assert (energy(site), site.quality) == ({"import": DAY + OTHER_DAY}, b"A" * 96)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.integers(0, 10**14), min_size=96, max_size=96))
def test_fractions_of_a_wh_are_carried_exactly(read, numbers):
    texts = [f"{number // 10**14}.{number % 10**14:014}" for number in numbers]
    site = read([channel(minutes=15), day(1, texts)])
    exact = list(accumulate(Fraction(text) * 1000 for text in texts))[1::2]
    assert list(accumulate(site.channels["import"])) == [int(total) for total in exact]


def test_quality_ranges(read):
    events = ["400,1,10,A,,", "400,11,20,E52,,", "400,21,30,S14,1,", "400,31,40,F19,0,text", "400,41,48,N,,"]
    site = read(nem12(channel(), day(1, quality="V"), *events))
    assert site.quality == b"A" * 10 + b"E" * 10 + b"S" * 10 + b"F" * 10 + b"N" * 8
    assert energy(site) == {"import": DAY[:40] + [0] * 8}
    assert any("flagged null" in note for note in site.notes)


def test_one_blank_five_minutes_marks_the_half_hour_and_keeps_the_rest(read):
    site = read([channel(minutes=5), day(1, [10] * 7 + [""] + [10] * 280)])
    assert (site.quality[:3], energy(site)["import"][:3]) == (b"ANA", [60, 50, 60])


@pytest.mark.parametrize("middle", [[], ["300,20250702,V,,,20250801000000,"], [day(2, [0] * 48, "N")]])
def test_a_day_with_no_measurements_is_a_gap(read, middle):
    site = read([channel(), day(1), *middle, day(3)])
    assert site.quality == b"A" * 48 + b"N" * 48 + b"A" * 48
    assert "48 half-hours are missing; the first gap is from 2025-07-02 00:00" in site.gap_warning()


def test_a_channel_that_starts_late_is_aligned_and_is_no_gap(read):
    site = read([channel("E1", "E1B1"), day(1), day(2), channel("B1", "E1B1"), day(2, OTHER_DAY)])
    assert (energy(site)["export"], site.gap_warning()) == ([0] * 48 + OTHER_DAY, None)
    assert "B1 as export from 2025-07-02" in site.notes[0]


def test_a_gap_in_one_channel_keeps_the_energy_of_another(read):
    site = read([channel("E1", "E1B1"), day(2), channel("B1", "E1B1"), day(1, OTHER_DAY), day(2)])
    assert (site.quality, energy(site)["export"]) == (b"N" * 48 + b"A" * 48, OTHER_DAY + DAY)


def test_a_channel_that_stops_is_a_gap_only_while_it_is_still_listed(read):
    start = [channel("E2", "E1E2"), day(1), channel("E1", "E1E2"), day(1)]
    assert read([*start, day(2)]).quality == b"A" * 48 + b"N" * 48
    assert read([*start, channel("E1"), day(2)]).quality == b"A" * 96


def test_e2_is_controlled_load_only_beside_a_general_stream(read):
    assert energy(read([channel("E2"), day()])) == {"import": DAY}
    beside = [channel("E1"), day(1), channel("E2"), day(1, OTHER_DAY)]
    assert energy(read(beside)) == {"import": DAY, "controlled": OTHER_DAY}
    listed = read([channel("E2", "E1E2"), day()])
    assert (energy(listed), listed.quality) == ({"controlled": DAY}, b"N" * 48)


def test_e2_changes_use_with_the_meter(read):
    old = [channel("E1", "E1E2"), day(1), channel("E2", "E1E2"), day(1, OTHER_DAY)]
    site = read([*old, channel("E2", meter="M2"), day(2)])
    assert energy(site) == {"import": DAY + DAY, "controlled": OTHER_DAY + [0] * 48}
    assert site.gap_warning() is None


@pytest.mark.parametrize("new_suffix", ["E1", "E2"])
def test_a_meter_changed_in_the_middle_of_a_day(read, new_suffix):
    old = [channel(), day(1), day(2, MORNING, "V"), "400,1,20,A,,", "400,21,48,N,,"]
    new = [channel(new_suffix, meter="M2"), day(2, AFTERNOON, "V"), "400,1,20,N,,", "400,21,48,A,,", day(3)]
    site = read(old + new)
    assert (energy(site), site.quality) == ({"import": DAY * 3}, b"A" * 144)


def test_channel_overrides(read, refusal):
    lines = [channel("E1", "E1E2"), day(1), channel("E2", "E1E2"), day(1, OTHER_DAY)]
    both = [a + b for a, b in zip(DAY, OTHER_DAY, strict=True)]
    assert energy(read(lines, channels={"e2": "import"})) == {"import": both}
    assert energy(read(lines, channels={"E2": "ignore"})) == {"import": DAY}
    assert energy(read(lines, channels={"E1": "controlled"})) == {"import": OTHER_DAY, "controlled": DAY}
    assert "--channel E9 changed nothing" in read(lines, channels={"E9": "import"}).notes[-1]
    assert "choose from import" in refusal(lines, channels={"E2": "hot"})


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("times", [("20250702000000", "20250703000000"), ("2.02507E+13", "2.02508E+13")])
def test_the_later_update_wins_wherever_it_is(read, order, times):
    versions = [
        day(1, OTHER_DAY, "E52", times[0]),
        day(1, [5] * 48, "E52", times[0]),
        day(1, DAY, "A", times[1]),
    ]
    site = read([channel(), *versions[::order]])
    assert (energy(site), site.quality) == ({"import": DAY}, b"A" * 48)


def test_an_identical_day_counts_once(read):
    assert energy(read([channel(), day(), channel(meter="M2"), day(), day()])) == {"import": DAY}


REFUSED = {
    "line 3: E1 on 2025-07-01 has different values here and on line 2": [channel(), day(), day(1, OTHER_DAY)],
    "no later update": [channel(), day(updated="2.02508E+13"), day(1, OTHER_DAY, updated="20250809000000")],
    "has 288 values, but 15-minute intervals need 96": [channel(minutes=15), day(1, DAY * 6)],
    "has 47 values": [channel(), day(1, DAY[1:])],
    "has 49 values": [channel(), day(1, [1, *DAY])],
    "has 20 values": [channel(), f"300,20250701,{kwh(DAY[:20])}"],
    "interval 3 of E1 on 2025-07-01: '-0.004' is negative": [channel(), day(1, [1, 1, -4, *DAY[3:]])],
    "'inf' is not a number": [channel(), day(1, ["inf", *DAY[1:]])],
    "over the limit of 2,147,483,647 Wh": [channel(), day(1, [2**31, *DAY[1:]])],
    "'2.03E+07' lost digits": [channel(), day().replace("20250701", "2.03E+07")],
    "'20250732' is not a date": [channel(), day(32)],
    "no 200 record": [HEADER, day()],
    "no 300 record": [channel(), "400,1,48,A,,"],
    "not within 1 to 48": [channel(), day(quality="V"), "400,1,96,A,,"],
    "'therms', which is not a unit": [channel(unit="therms"), day()],
    "cannot be import": [channel(unit="kvarh"), day()],
    "120 minutes": [channel(minutes=120), day(1, DAY[:12])],
    "--channel D1=import": [channel("D1"), day(), channel("B1"), day()],
    "'301' is not a NEM12": [channel(), day(), day(2).replace("300", "301", 1)],
    "quotation mark": [channel(), day().replace(",A,,", ',A,,"open'), day(2), day(3) + '"'],
    "no interval data": nem12(),
    "left out V1": [channel("V1", unit="V"), day()],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_file_and_the_cause(refusal, cause):
    message = refusal(REFUSED[cause])
    assert cause in message
    assert "meter.csv" in message


def test_sites_come_in_file_order_and_can_be_picked(saved, read, refusal):
    lines = [
        channel(nmi="TEST000002"),
        day(1),
        channel(),
        day(1, OTHER_DAY),
        channel(nmi="test000002"),
        day(2),
    ]
    sites = read_intervals(saved(lines))
    assert [(site.nmi, site.days) for site in sites] == [("TEST000002", 2), ("TEST000001", 1)]
    assert energy(read(lines, nmi="test0000017")) == {"import": OTHER_DAY}  # with its checksum
    assert "it has TEST000002, TEST000001" in refusal(lines, nmi="OTHER")


def test_a_site_with_no_energy_is_reported_beside_the_others(read):
    site = read([channel(), day(), channel(nmi="TEST000002"), day(1, [0] * 48, "N")])
    assert "TEST000002: no interval data" in site.notes[-1]


def test_values_that_never_repeat_are_read_exactly(read, refusal):
    wh = [1_234_567 + 7919 * index for index in range(48 * 30)]
    days = [day(number + 1, wh[48 * number : 48 * number + 48]) for number in range(30)]
    assert energy(read(nem12(channel(), *days))) == {"import": wh}
    last = [*range(9_000_001, 9_000_048), "-1.5"]
    assert "interval 48 of E1 on 2025-07-31" in refusal(nem12(channel(), *days, day(31, last)))
