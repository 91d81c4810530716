from datetime import date

import pytest

from tests.intervals.made_up import meter_read
from wattle_sim.errors import WattleError
from wattle_sim.intervals import MeterRead

APRIL, JULY = date(2025, 4, 1), date(2025, 7, 1)


def test_registers_become_channels_and_the_last_reading_starts_the_next_period(read):
    lines = [
        meter_read(11, 100, 131, 31),
        meter_read(41, 5, 17, 12),
        meter_read(12, 1, 20, 19, direction="I"),
    ]
    site = read(lines)
    assert site.reads == tuple(
        MeterRead(channel, APRIL, date(2025, 6, 30), wh)
        for channel, wh in (("import", 31_000), ("controlled", 12_000), ("export", 19_000))
    )
    assert (site.days, site.channels, site.gap_warning()) == (91, {}, None)


@pytest.mark.parametrize("quantity", [2144, "", 2034 - 99890])
def test_a_dial_that_rolls_over(read, quantity):
    assert read([meter_read(11, 99890, "02034", quantity)]).reads[0].wh == (100_000 - 99_890 + 2034) * 1000


def test_the_stated_quantity_holds_a_multiplier(read):
    site = read([meter_read(11, 100, 110, 400)])
    assert site.reads[0].wh == 400_000
    assert "multiplier" in site.notes[0]


def test_a_negative_quantity_is_export_in_direction_i_and_refused_otherwise(read, refusal):
    assert read([meter_read(12, 990, 980, -10, direction="I")]).reads[0].wh == 10_000
    assert "line 1: the quantity -10 is negative" in refusal([meter_read(11, 990, 980, -10)])


def test_repeated_reads(read, refusal):
    first = meter_read(11, 100, 131, 31)
    assert len(read([first, first]).reads) == 1
    later = meter_read(11, 100, 140, 40, ("20250401", "20250705"), updated="20250706")
    assert [each.wh for each in read([later, first]).reads] == [40_000]
    assert "different reads" in refusal([first, meter_read(11, 100, 140, 40)])


def test_days_between_reads_are_a_gap_and_a_read_is_never_split(read):
    site = read([meter_read(11, 1, 2, 1), meter_read(11, 5, 9, 4, ("20250711", "20251001"))])
    assert site.gap_warning() == "10 days have no meter read; the first is 2025-07-01"
    assert [each.wh for each in site.between(JULY, None).reads] == [4000]
    with pytest.raises(WattleError, match="cannot be split"):
        site.between(date(2025, 5, 1), None)


def test_reads_bill_on_a_flat_tariff_but_not_by_time_of_use(wattle, saved):
    path = saved([meter_read(11, 100, 131, 31)])
    assert wattle("bill", path, "--tariff", "qld-2021/11").status == 0
    refused = wattle("bill", path, "--tariff", "qld-2021/12a")
    assert refused.status == 2
    assert "time-of-use" in refused.err
