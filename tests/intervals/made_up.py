"""Made-up interval files. Every half-hour has its own value, so a shift in time cannot pass unseen."""

import io
import random
import zipfile
from datetime import datetime, timedelta

HEADER = "100,NEM12,202508010900,MDP,RETAILER"
DAY = [100 + 7 * index for index in range(48)]
OTHER_DAY = [1900 - 11 * index for index in range(48)]
TIMES = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, 30)]
RANGES = [f"{start} - {end}" for start, end in zip(TIMES, [*TIMES[1:], "00:00"], strict=True)]


def kwh(values):
    return ",".join(value if isinstance(value, str) else f"{value / 1000:.3f}" for value in values)


def channel(suffix="E1", listed=None, unit="kWh", minutes=30, meter="M1", nmi="TEST000001"):
    return f"200,{nmi},{listed or suffix},{suffix},{suffix},,{meter},{unit},{minutes},"


def day(number=1, values=DAY, quality="A", updated="20250801000000"):
    """A 300 record for that day of July 2025."""
    return f"300,202507{number:02},{kwh(values)},{quality},,,{updated},"


def nem12(*records):
    return [HEADER, *records, "900"]


def meter_read(suffix, old, new, quantity, dates=("20250401", "20250701"), direction="E", updated="20250702"):
    return (
        f"250,TEST000001,11,{suffix},{suffix},{suffix},M1,{direction},{old},{dates[0]}090000,A,,,"
        f"{new},{dates[1]}090000,A,,,{quantity},kWh,,{updated}010000,"
    )


def stamped(values=DAY, start=datetime(2025, 7, 14), minutes=30):
    """Each value as (start, end, kWh text)."""
    step = timedelta(minutes=minutes)
    return [(start + step * index, start + step * (index + 1), kwh([wh])) for index, wh in enumerate(values)]


def wide(*rows):
    return ["NMI,METER SERIAL NUMBER,CON/GEN,DATE,ESTIMATED?," + ",".join(RANGES), *rows]


def wide_day(label="Consumption", date="14/07/2025", values=DAY, meter="M1", estimated="No"):
    return f"TEST000001,{meter},{label},{date},{estimated},{kwh(values)}"


def energy(site):
    return {name: list(values) for name, values in site.channels.items()}


def table(headings, row, **options):
    return [headings, *(row.format(a=a, b=b, v=v) for a, b, v in stamped(**options))]


def zipped(*files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for number, lines in enumerate(files):
            archive.writestr(f"{number}.csv", "\n".join(lines))
    return packed.getvalue()


def household(count, seed=1):
    """Wh that rise and fall at random, as a home's do."""
    return random.Random(seed).choices(range(40, 900), k=count)


def solar(count, seed=2):
    """Half-hours with energy from 08:00 to 17:00."""
    return [wh * (16 <= index % 48 < 34) for index, wh in enumerate(household(count, seed))]


def pair_sums(values):
    return [a + b for a, b in zip(values[::2], values[1::2], strict=True)]
