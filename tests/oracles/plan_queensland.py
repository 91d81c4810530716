"""Regional Queensland in 2026, restated from Ergon Retail's plans apart from our tables."""

from fractions import Fraction

from tests.oracles.terms import Band, Demand, Terms, Window, flat

PEAK = Window(16, 21)


def tariff(key, supply, bands, *demands):
    return Terms(f"qld-2026/{key}", bands, supply, demands, feed_in=Fraction("6.006"))


def three_rates(peak, day, night, *midday):
    return Band("peak", peak, PEAK), *midday, Band("day", day, Window(11, 16)), Band("night", night)


FREE_MIDDAY = Band("midday", "0 7.365", Window(11, 14), (24,), "each day")
# The published 24.23655 c, to a millionth of a dollar.
PEAK_DEMAND = Demand("peak", Fraction("24.2366"), PEAK, per="day of each month")

PRIMARY = [
    tariff("11", "164.098", flat("26.268")),
    tariff("12d", "142.482", three_rates("36.955", "16.829", "22.767")),
    tariff("12e", "142.482", three_rates("42.915", "6.367", "23.266")),
    tariff("12f", "161.685", three_rates("44.456", "7.365", "24.011", FREE_MIDDAY)),
    tariff("14c", "122.831", three_rates("19.041", "16.829", "22.767"), PEAK_DEMAND),
]
SECONDARY = [
    ("qld-2026/11", Terms("qld-2026/31", flat("15.148"), interruptible=Window(22, 7))),
    ("qld-2026/12e", Terms("qld-2026/33", flat("15.240"), interruptible=Window(21, 16))),
]
