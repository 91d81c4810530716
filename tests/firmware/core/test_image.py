"""The image loader: damage is refused, and what loads can bill."""

import random

import pytest

from tests.support.tariffs import day, image
from wattle.core.codec import FormatError, seal
from wattle.core.meter import Meter
from wattle.core.tariff import IMAGE_MAGIC, Tariff

# Between them these hold every kind of charge and tracker.
SAMPLES = {
    "qld-2021/21": {"settings": {"supply_kv": "11"}, "controlled": "qld-2021/31"},
    "qld-2021/14": {},
    "qld-2021/50a": {},
    "qld-2021/22b": {},
    "ue-2012/lvkvatouh": {},
    "wa-2018/mypower-res-3": {"fees": ["card-amex"]},
    "vic-caravan-2016/ausnet": {},
    "wa-2017/overdue-interest": {},
    "made-up/solar": {},
    "made-up/seasons": {"controlled": "made-up/pool", "controlled_2": "made-up/hot-water"},
}


def test_any_flipped_bit_or_lost_byte_is_refused():
    good = image("qld-2021/12b")
    for position in range(len(good)):
        flipped = good[:position] + bytes([good[position] ^ 1 << position % 8]) + good[position + 1 :]
        for damaged in (flipped, good[:position]):
            with pytest.raises(FormatError):
                Tariff(damaged)


def mutated(body, numbers):
    body = bytearray(body)
    for _ in range(numbers.randint(1, 3)):
        # Most of the structure is in the last quarter, after the timetable's rows.
        position = numbers.randrange(numbers.choice([0, len(body) * 3 // 4]), len(body))
        junk = numbers.choice([b"\0", b"\1", b"\2", b"\xff" * 5 + b"\x7e", numbers.randbytes(1), b""])
        body[position : position + numbers.choice([0, 1, 1, 1])] = junk
    return body


@pytest.mark.parametrize("tries", [400, pytest.param(20_000, marks=pytest.mark.sweep)])
@pytest.mark.parametrize("tariff_id", SAMPLES)
def test_a_mutated_image_with_a_good_crc_is_refused_or_bills(tariff_id, tries):
    good = image(tariff_id, years=1, **SAMPLES[tariff_id])
    numbers = random.Random(tariff_id)
    loaded = 0
    for _ in range(tries):
        try:
            tariff = Tariff(seal(IMAGE_MAGIC, good[4], mutated(good[5:-4], numbers)))
        except FormatError:
            continue
        loaded += 1
        core = Meter(tariff, "month", day("2021-01-10"))
        for today in ("2021-01-29", "2021-02-01"):
            core.add(day(today), 0, *[[5000] * 48] * 5)
        core.add_untimed([7, 7, 0, 7, 7, 7])
        core = Meter.restore(tariff, core.snapshot())
        core.close(account=True)
        assert core.closed[0]["energy_wh"]["export"] == 48 * 5000
    assert 0 < loaded < tries
