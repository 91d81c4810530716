"""A second controlled circuit, on made-up files."""

import pytest

from tests.intervals.made_up import DAY, OTHER_DAY, channel, day, energy, meter_read, stamped, wide, wide_day

FIRST, SECOND = [3] * 48, OTHER_DAY
BOTH = [3 + wh for wh in SECOND]
FILES = {
    "nem12": [channel("E3"), day(1, SECOND), channel("E1"), day(1), channel("E2"), day(1, FIRST)],
    "rows": wide(
        wide_day(), wide_day("Controlled Load 2", values=SECOND), wide_day("Controlled Load 1", values=FIRST)
    ),
    "columns": [
        "Start,General Wh,Tariff 33 Wh,Tariff 31 Wh",
        *(f"{a},{wh},{second},3" for (a, _, _), wh, second in zip(stamped(), DAY, SECOND, strict=True)),
    ],
}


@pytest.mark.parametrize("layout", FILES)
def test_circuits_are_one_channel_until_they_are_taken_apart(read, layout):
    site = read(FILES[layout])
    assert (energy(site), site.controlled_circuits) == ({"import": DAY, "controlled": BOTH}, 2)
    apart = site.with_circuits_apart()
    assert energy(apart) == {"import": DAY, "controlled": FIRST, "controlled_2": SECOND}
    assert (apart.with_circuits_apart(), apart.with_circuits_together()) == (apart, site)


def test_csv_sums_the_circuits_and_nem12_keeps_them_apart(read, saved, wattle):
    forms = [wattle("convert", saved(FILES["rows"]), "--to", form).out.encode() for form in ("csv", "nem12")]
    summed, apart = (energy(read(form).with_circuits_apart()) for form in forms)
    assert summed == {"import": DAY, "controlled": BOTH}
    assert apart == {"import": DAY, "controlled": FIRST, "controlled_2": SECOND}


def test_the_user_can_name_the_second(read):
    site = read(FILES["nem12"], channels={"E2": "controlled_2"}, timezone="+10:00").in_offset(570)
    assert energy(site.with_circuits_apart())["controlled_2"] == [0] * 47 + FIRST + [0]


def test_a_circuit_that_moves_to_another_suffix_is_still_the_first(read):
    site = read([channel("E1"), day(1), day(2), channel("E2"), day(1), channel("E3"), day(2)])
    assert site.controlled_circuits == 1


def test_meter_reads_have_circuits_too(read):
    site = read([meter_read(11, 0, 5, 5), meter_read(41, 0, 6, 6), meter_read(42, 0, 7, 7)])
    assert [each.channel for each in site.reads] == ["import", "controlled", "controlled"]
    apart = site.with_circuits_apart()
    assert (apart.reads[2].channel, apart.reads[2].wh) == ("controlled_2", 7000)
    assert apart.with_circuits_together() == site
