"""Tariffs and meters for tests."""

from datetime import date
from pathlib import Path

from wattle.core.meter import Meter
from wattle.core.tariff import Tariff
from wattle_sim import load_tariff
from wattle_sim.days import day_of
from wattle_sim.tariffs.tables import find_listing, listings

MADE_UP = Path(__file__).parents[1] / "tariffs" / "made-up.toml"
# A made-up value for each setting that has no default.
REQUIRED_SETTINGS = {
    "authorised_kva": "1500",
    "connection_units": "3",
    "motor_kw": "10",
    "beds": "12",
    "rate": "41.125",
    "installed_kw": "1.5",
    "amount": "2000",
    "cash_rates": "1.5",
}


def day(text):
    return day_of(date.fromisoformat(text))


def located(tariff_id):
    """ "made-up/NAME" is a tariff of the tests' own table."""
    return tariff_id.replace("made-up/", f"{MADE_UP}:")


def any_tariff(tariff_id, **options):
    """Loads a tariff with made-up values for the settings that it requires."""
    listing = find_listing(located(tariff_id))
    options |= {key: located(each) for key, each in options.items() if key.startswith("controlled") and each}
    settings = {
        name: REQUIRED_SETTINGS[name] for name, each in listing.settings().items() if each.default is None
    }
    return load_tariff(listing, **options | {"settings": settings | options.get("settings", {})})


def metered_ids():
    """Every shipped tariff that can be the primary tariff of a replay."""
    return [
        each.id
        for each in listings()
        if each.merged().get("usage") and each.merged().get("role") != "secondary"
    ]


def image(tariff_id, first_day="2021-01-01", years=3, **options):
    first = date.fromisoformat(first_day)
    return any_tariff(tariff_id, **options).image(
        first, date(first.year + years - 1, 12, 31), full_calendar=True
    )


def meter(tariff_id, first_day="2021-01-01", period="month", **options):
    return Meter(Tariff(image(tariff_id, first_day, **options)), period, day(first_day))
