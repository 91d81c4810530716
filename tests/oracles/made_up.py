"""The tariffs of tests/tariffs/made-up.toml."""

from fractions import Fraction

from tests.oracles.terms import Band, Demand, Extra, Terms, Window, flat

WARM, COOL = ((11, 15), (3, 14)), ((3, 15), (11, 14))

SOLAR = Terms(
    "made-up/solar",
    flat("31.5"),
    feed_in_bands=(
        Band("evening", "12.5 6.1", Window(16, 21), (2,)),
        Band("midday", "0.4 -1.2", Window(10, 14), (3,), "each day"),
        Band("morning", "3.3", Window(6, 10, "workdays")),
    ),
    extras=(Extra("supply", 1, 715, 7),),
    local_clock=True,
)
STEPS = Terms(
    "made-up/steps",
    (Band("anytime", "22 27", limits=(Fraction(100, 7),)),),
    feed_in_bands=(Band("anytime", "8 2", limits=(10,)),),
)
FREE_HOURS = Terms(
    "made-up/free-hours",
    (
        Band("free", "0 7.5 19", Window(11, 14), (4, 9), "each day"),
        Band("night", "24 16", Window(22, 6), (6,), "each day"),
        Band("day", "38.25"),
    ),
    "101",
    local_clock=True,
)
SEASONS = Terms(
    "made-up/seasons",
    (
        Band("warm", "30 34", Window(dates=WARM), (20,)),
        Band("cool", "21 18", Window(dates=COOL), (700,), "month"),
    ),
    demands=(
        Demand("warm", Fraction("41.2"), Window(15, 21, dates=WARM), per="day of each month"),
        Demand("spring", 600, Window(15, 21, dates=((9, 10), (9, 20)))),
    ),
    extras=(
        Extra("supply", 1, 120, 1, Window(dates=WARM)),
        Extra("supply", 1, 95, 1, Window(dates=COOL)),
        Extra("membership", 1, 18000, 365),
    ),
    discounts=(("12", ("usage", "controlled", "supply")), ("2.5", ("demand",))),
)
HOME = Terms("made-up/home", flat("29"))
HOT_WATER = Terms(
    "made-up/hot-water",
    (
        Band("sponge", "11", Window(9.5, 15.5)),
        Band("peak", "36", Window(17, 21, "weekdays")),
        Band("off_peak", "17"),
    ),
    "5.5",
    local_clock=True,
)
POOL = Terms(
    "made-up/pool",
    (Band("anytime", "20 25", limits=(8,), per="each day"),),
    "3.5",
    interruptible=Window(21, 16),
    local_relay=True,
)

# Each primary with the tariffs of its first and second controlled circuits.
CASES = [
    (SOLAR, None, None),
    (STEPS, POOL, None),
    (FREE_HOURS, None, None),
    (FREE_HOURS, None, HOT_WATER),
    (SEASONS, HOT_WATER, POOL),
    (SEASONS, POOL, HOT_WATER),
    (HOME, HOT_WATER, POOL),
]
