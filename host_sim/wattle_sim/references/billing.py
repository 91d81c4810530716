"""Billing what a reference describes, with the firmware."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from wattle_sim.errors import WattleError
from wattle_sim.intervals import Site, read_intervals
from wattle_sim.references.loads import made_up_site
from wattle_sim.references.schema import IntervalFile, Reference
from wattle_sim.replaying.quote import quote
from wattle_sim.replaying.replay import replay
from wattle_sim.results import SiteResult
from wattle_sim.tariffs import Tariff, notation
from wattle_sim.tariffs.changes import TariffChange, tariff_and_change
from wattle_sim.tariffs.places import at
from wattle_sim.tariffs.settings import setting_text
from wattle_sim.tariffs.tables import is_file

# Takes `runtime=`.
Biller = Callable[..., SiteResult]


def biller(reference: Reference, folder: Path) -> Biller:
    """Paths in the reference are relative to `folder`."""
    tariff, change = _tariffs(reference, folder)
    first, last = reference.first_day, reference.last_day
    bill = partial(
        replay,
        period=reference.period.lower(),
        billing_day=reference.billing_day,
        change=change,
        close_account=reference.close_account,
    )
    if reference.file is not None:
        return partial(bill, _site_in(reference.file, folder), tariff, first_day=first, last_day=last)
    assert first and last
    if reference.load is not None:
        return partial(bill, made_up_site(reference.load, first, last), tariff)
    if tariff.primary.entry.usage and not reference.reading_kwh:
        raise WattleError(f"{tariff.id} charges for energy: give a `load`, a `reading_kwh` or a `file`")
    readings_wh = {}
    for name, kwh in (reference.reading_kwh or {}).items():
        with at(f"reading_kwh.{name}"):
            readings_wh[name] = notation.whole(notation.number(kwh) * 1000, str(kwh), "0.001 kWh")
    return partial(quote, tariff, first, (last - first).days + 1, readings_wh, change=change)


def _tariffs(reference: Reference, folder: Path) -> tuple[Tariff, TariffChange | None]:
    def located(tariff: str) -> str:
        return str(folder / tariff) if is_file(tariff) or is_file(tariff.rpartition(":")[0]) else tariff

    change = reference.change
    return tariff_and_change(
        located(reference.tariff),
        reference.controlled and located(reference.controlled),
        {key: setting_text(value) for key, value in reference.settings.items()},
        reference.fees,
        located(change.to) if change else None,
        change.on if change else None,
        change.applied if change else None,
        reference.controlled_2 and located(reference.controlled_2),
    )


def _site_in(file: str | IntervalFile, folder: Path) -> Site:
    file = IntervalFile(path=file) if isinstance(file, str) else file
    path = folder / file.path
    sites = read_intervals(
        path, nmi=file.nmi, timezone=file.timezone, channels=file.channels, columns=file.columns
    )
    if len(sites) != 1:
        raise WattleError(
            f'{path} holds {len(sites)} sites: pick one with file = {{ path = "...", nmi = "..." }}'
        )
    return sites[0]
