from datetime import date

import pytest

from tests.intervals.made_up import DAY, OTHER_DAY, RANGES, TIMES, energy, kwh, wide, wide_day

ENDS = [*TIMES[1:], "0:00"]
SOLAR_HOME = (
    "Customer,Generator Capacity,Postcode,Consumption Category,date," + ",".join(ENDS) + ",Row Quality"
)


def test_a_victorian_distributor(read):
    rows = (
        wide_day(),
        wide_day("Controlled Load Consumption", values=OTHER_DAY),
        wide_day("Generation", estimated="Yes"),
    )
    site = read(wide(*rows))
    assert energy(site) == {"import": DAY, "controlled": OTHER_DAY, "export": DAY}
    assert (site.first_day, site.quality) == (date(2025, 7, 14), b"E" * 48)


HEADINGS = {
    "ranges": RANGES,
    "tight ranges": [text.replace(" - ", "\u2013").replace(":", "") for text in RANGES],
    "starts": TIMES,
    "ends": ENDS,
    "ends to 24:00": [*TIMES[1:], "24:00"],
    "a minute short": [f"{time[:3]}{int(time[3:]) + 29}" for time in TIMES],
    "seconds": [f"{time}:00" for time in ENDS],
    "12-hour": [f"{(int(time[:2]) - 1) % 12 + 1}{time[2:]} {'AP'[time >= '12']}M" for time in TIMES],
    "numbers": [str(number) for number in range(1, 49)],
    "named numbers": [f"Interval {number}" for number in range(1, 49)],
}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("headings", HEADINGS.values(), ids=HEADINGS)
def test_columns_are_placed_by_their_headings(read, headings, order):
    table = [["Date", *headings, "Total", "Remark"], ["14/07/2025", *kwh(DAY).split(","), "12.696", "x"]]
    assert energy(read([",".join(row[::order]) for row in table])) == {"import": DAY}


@pytest.mark.parametrize(
    "text",
    [
        "3/7/25",
        "03-07-2025",
        "3.7.2025",
        "2025/07/03",
        "20250703",
        "3-Jul-25",
        "03/Jul/2025",
        "45841",
        "3 July 2025",
        '"Thursday, 3rd July 2025"',
        '"Jul 3, 2025"',
        "3/07/2025 0:00",
        "2025-07-03T00:00:00",
    ],
)
def test_date_spellings(read, text):
    assert read(wide(wide_day(date=text))).first_day == date(2025, 7, 3)


def test_months_come_first_only_on_evidence_or_when_asked(read, refusal):
    assert read(wide(wide_day(date="7/12/2025"), wide_day(date="7/13/2025"))).first_day == date(2025, 7, 12)
    doubtful = wide(wide_day(date="7/1/2025"), wide_day(date="7/2/2025"))
    assert "--column dates=mdy" in refusal(doubtful)
    assert read(doubtful, columns={"dates": "mdy"}).first_day == date(2025, 7, 1)
    assert read(doubtful, columns={"dates": "dmy"}).first_day == date(2025, 1, 7)
    assert "swapped" in refusal(wide(wide_day(date="2025-12-07"), wide_day(date="13/07/2025")))


@pytest.mark.parametrize("meters", [("M1:E1", "M1:B1"), ("M1", "M1")])
def test_red_energy_names_flows_from_the_grid(read, meters):
    lines = [
        "NMI,DATE,METER,UNIT,QUALITY,CONSUMPTION_TYPE," + ",".join(RANGES),
        f"TEST000001,14 Jul 2025,{meters[0]},KWH,A,Export,{kwh(DAY)}",
        f"TEST000001,14 Jul 2025,{meters[1]},KWH,A,Import,{kwh(OTHER_DAY)}",
    ]
    assert energy(read(lines)) == {"import": DAY, "export": OTHER_DAY}


def test_two_meters_add_up_and_one_can_be_named(read):
    lines = wide(wide_day(), wide_day(values=[1] * 48, meter="M2"))
    assert energy(read(lines)) == {"import": [wh + 1 for wh in DAY]}
    assert energy(read(lines, channels={"M2": "controlled"})) == {"import": DAY, "controlled": [1] * 48}


def test_solar_home_data_is_on_sydneys_clock(read):
    site = read(["A title", SOLAR_HOME, f"7,1.5,2000,GC,20/01/2012,{kwh(DAY)},NA"])
    assert (site.nmi, site.utc_offset_minutes, site.quality) == ("7", 660, b"E" * 48)
    assert energy(site.in_offset(600))["import"] == [0] * 46 + DAY + [0] * 2


def test_a_real_gap_is_named_before_the_padding_of_summer_days(read):
    first, third = (f"7,1,2000,GC,{number}/01/2012,{kwh(DAY)}," for number in (20, 22))
    assert "another clock" in read([SOLAR_HOME, first]).in_offset(600).gap_warning()
    warning = read([SOLAR_HOME, first, third]).in_offset(600).gap_warning()
    assert warning.endswith("from 2012-01-20 23:00 to 2012-01-21 23:00")


def test_a_channel_that_stops_is_a_gap_unless_its_meter_stops_too(read):
    for meter, second_day in (("M1", b"N"), ("M2", b"A")):
        rows = wide_day(), wide_day("Generation", meter=meter), wide_day(date="15/07/2025")
        assert read(wide(*rows)).quality == b"A" * 48 + second_day * 48


def test_a_site_with_only_export_says_so(read):
    assert "there is no import" in read(wide(wide_day("Generation"))).notes[-1]


def test_a_23_hour_day_drops_its_fillers_and_refuses_energy_in_them(read, refusal):
    spring = f"7,1,2000,GC,2/10/2011,{kwh([*DAY[:4], 0, 0, *DAY[6:]])},"
    site = read([SOLAR_HOME, spring, f"7,1,2000,GC,3/10/2011,{kwh(OTHER_DAY)},"])
    assert energy(site)["import"] == DAY[:4] + DAY[6:] + OTHER_DAY + [0, 0]
    assert site.gap_warning(count_padding=False) is None
    assert "skipped" in refusal([SOLAR_HOME, f"7,1,2000,GC,2/10/2011,{kwh(DAY)},"])


def test_a_25_hour_day_in_48_columns_lacks_its_repeated_hour(read):
    site = read([SOLAR_HOME, f"7,1,2000,GC,1/04/2012,{kwh(DAY)},"])
    assert energy(site)["import"][:50] == [*DAY[:6], 0, 0, *DAY[6:]]
    assert site.gap_warning(count_padding=False).startswith("2 half-hours are missing")


def test_a_25_hour_day_may_have_50_values(read):
    site = read(wide(wide_day(date="2025-04-06", values=[*DAY, 1, 2])), timezone="Australia/Melbourne")
    assert energy(site)["import"][:50] == [*DAY, 1, 2]


REFUSED = {
    "has 47 values": wide(wide_day(values=DAY[1:])),
    "has 49 values": wide(wide_day(values=[*DAY, 1])),
    "47 values, but": ["Date," + ",".join(RANGES) + ",Total", f"14/07/2025,{kwh(DAY[1:])},12.596"],
    "47 interval columns": ["Date," + ",".join(RANGES[1:]), f"14/07/2025,{kwh(DAY[1:])}"],
    "120 minutes": ["Date," + ",".join(TIMES[::4]), f"14/07/2025,{kwh(DAY[::4])}"],
    "different values": wide(wide_day(), wide_day(values=OTHER_DAY)),
    "--channel Battery=import": wide(wide_day("Battery")),
    "may be general use or a controlled load": wide(wide_day(), wide_day("Off Peak")),
    "'' is not a date": wide(wide_day(), wide_day(date="")),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(refusal, cause):
    assert cause in refusal(REFUSED[cause])
