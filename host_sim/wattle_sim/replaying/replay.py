"""Replaying a site through the firmware core. The host feeds it and reads its bills, and prices nothing."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import chain
from operator import add
from typing import TYPE_CHECKING

from wattle.core.calendar import LAST_DAY, SLOTS
from wattle.core.registers import MAX_HALF_HOUR_WH
from wattle_sim.days import day_of
from wattle_sim.errors import WattleError
from wattle_sim.intervals.site import Site
from wattle_sim.replaying.hourly import check_hours_suffice
from wattle_sim.replaying.load_warnings import load_warnings
from wattle_sim.replaying.notes import billing_notes
from wattle_sim.replaying.preparing_days import in_billed_days
from wattle_sim.replaying.runtimes import Runtime, Step, runtime_named
from wattle_sim.replaying.steps import interval_steps, reading_steps
from wattle_sim.results import Bill, MyPower, SiteResult
from wattle_sim.tariffs import Tariff, notation
from wattle_sim.tariffs.changes import TariffChange
from wattle_sim.tariffs.periods import check_period

if TYPE_CHECKING:
    from wattle.core import records


def replay(
    site: Site,
    tariff: Tariff,
    *,
    period: str = "month",
    first_day: date | None = None,
    last_day: date | None = None,
    runtime: str | Runtime = "cpython",
    strict: bool = False,
    change: TariffChange | None = None,
    close_account: bool = False,
    billing_day: int = 1,
) -> SiteResult:
    """Bill a site. `strict` refuses missing data; `close_account` pays rebates that are not yet due."""
    check_period(period, billing_day)
    tariff, change = tariff.for_site(site), change and change.for_site(site)
    site = prepare(site, tariff, first_day=first_day, last_day=last_day, strict=strict)
    run = runtime_named(runtime) if isinstance(runtime, str) else runtime

    def bills_changing(on: date | None) -> "list[records.Bill]":
        new = change.tariff if change and on and on <= site.last_day else None
        try:
            return list(run(replay_steps(site, tariff, period, new, on, close_account, billing_day)))
        except (ValueError, WattleError):
            # Looking for a value past the limits only after a failure keeps the usual run to one pass.
            check_range(site, tariff)
            raise

    if change:
        _check_change(site, tariff, change)
    bills = bills_changing(change.on if change else None)
    notes = []
    if change:
        notes.append(f"{change.tariff.id} takes over on {change.on}")
        if change.applied:
            index = next(index for index, bill in enumerate(bills) if bill["last_day"] >= day_of(change.on))
            later = bills_changing(change.applied)[index]
            if later["total_cents"] < bills[index]["total_cents"]:
                bills[index] = later
                notes.append(f"that bill is lower with the change on {change.applied}, and is charged so")
    result = site_result(site, tariff, bills, change.tariff if change else None)
    result.notes += notes
    return result


def _check_change(site: Site, tariff: Tariff, change: TariffChange) -> None:
    if not site.first_day < change.on <= site.last_day:
        raise WattleError(
            f"{site.title}: the change on {change.on} must be after the first day billed, {site.first_day}, "
            f"and no later than the last, {site.last_day}"
        )
    if change.applied and change.applied < change.on:
        raise WattleError(
            f"the change on {change.on} cannot reach the account before then, on {change.applied}"
        )
    if change.tariff.utc_offset_minutes != tariff.utc_offset_minutes:
        raise WattleError(f"{tariff.id} and {change.tariff.id} are in different time zones")
    prepare(site, change.tariff)


def prepare(
    site: Site,
    tariff: Tariff,
    *,
    first_day: date | None = None,
    last_day: date | None = None,
    strict: bool = False,
) -> Site:
    """The site in the tariff's standard time, cut to these dates, if the tariff can bill it."""
    if len(site.quality) % SLOTS or any(len(wh) != len(site.quality) for wh in site.channels.values()):
        raise WattleError(f"{site.title}: its channels and its quality must cover the same whole days")
    site = site.with_circuits_apart() if tariff.secondary_2 else site.with_circuits_together()
    in_standard_time = site = _in_standard_time(site, tariff)
    site = in_billed_days(site, tariff, first_day, last_day)
    if not 0 <= day_of(site.first_day) <= day_of(site.last_day) <= LAST_DAY:
        raise WattleError(f"{site.title}: the meter needs at least a day of data, from 1970 to 2148")
    if not tariff.primary.entry.usage and (site.channels or any(read.wh for read in site.reads)):
        raise WattleError(
            f"{tariff.id} has no rate for metered energy: price it with `wattle quote`, without --kwh"
        )
    if site.channels and not site.channels.keys() & {"import", "controlled", "controlled_2", "export"}:
        raise WattleError(f"{site.title}: holds reactive energy only, so there is nothing to bill")
    has_reactive = site.channels.keys() & {"reactive_import", "reactive_export"}
    if tariff.program.primary.needs_reactive and not (has_reactive or site.reads):
        raise WattleError(
            f"{site.title}: {tariff.id} charges for demand in kVA, "
            "and the data has no reactive energy (kvarh) channel"
        )
    if strict and (gap := site.gap_warning(count_padding=False)):
        raise WattleError(f"{site.title}: {gap}")
    tariff.check_fee_dates(site.first_day, site.last_day)
    if site.hour_halves:
        hours = in_standard_time.between(first_day, last_day)
        check_hours_suffice(hours, tariff.id, lambda trial: _whole_bill(trial, tariff))
    return site


def _in_standard_time(site: Site, tariff: Tariff) -> Site:
    moved = site.in_offset(tariff.utc_offset_minutes)
    if site.utc_offset_minutes is None and moved.padding != site.padding:
        moved.notes.append("the file is in market time, UTC+10, and was moved to the tariff's standard time")
    return moved


def _whole_bill(site: Site, tariff: Tariff) -> list[Bill]:
    return [Bill.from_record(each) for each in runtime_named("cpython")(replay_steps(site, tariff, "whole"))]


def check_range(site: Site, tariff: Tariff) -> None:
    """Name the first half-hour that the core would refuse."""
    channels: dict[str, Iterable[int]] = dict(site.channels)
    if not tariff.secondary and channels.keys() >= {"import", "controlled"}:
        channels["import with controlled load"] = map(add, channels["import"], channels["controlled"])
    for channel, values in channels.items():
        for index, wh in enumerate(values):
            if not 0 <= wh <= MAX_HALF_HOUR_WH:
                raise WattleError(
                    f"{site.title}: {channel} at {site.start_of(index):%Y-%m-%d %H:%M} is {wh:,} Wh; "
                    f"the meter takes 0 to {MAX_HALF_HOUR_WH:,} Wh in a half-hour"
                )


def replay_steps(
    site: Site,
    tariff: Tariff,
    period: str,
    new_tariff: Tariff | None = None,
    change_on: date | None = None,
    close_account: bool = False,
    billing_day: int = 1,
) -> Iterator[Step]:
    """All the steps that bill a prepared site."""
    first, last = day_of(site.first_day), day_of(site.last_day)
    change_day = day_of(change_on) if new_tariff and change_on else last + 1
    start = ("start", tariff.image(site.first_day, site.last_day).hex(), period, first, billing_day)
    steps = interval_steps(site)
    if site.reads:
        after = reading_steps(site, change_day, last, new_tariff) if new_tariff else ()
        steps = chain(reading_steps(site, first, change_day - 1, tariff), after)
    steps = chain(steps, [("advance", last)])
    if new_tariff:
        steps = _with_change(steps, new_tariff.image(site.first_day, site.last_day), change_day)
    return chain([start], steps, [("end_day",), ("close", close_account)])


def _with_change(dated_steps: Iterator[Step], image: bytes, day: int) -> Iterator[Step]:
    for step in dated_steps:
        if step[1] >= day:
            yield from (("change_tariff", image.hex(), day), step, *dated_steps)
        else:
            yield step


def site_result(
    site: Site, tariff: Tariff, bill_records: "Iterable[records.Bill]", later_tariff: Tariff | None = None
) -> SiteResult:
    """The firmware's bills for a prepared site, with the notes that go with them."""
    bill_records = list(bill_records)
    bills = [Bill.from_record(record) for record in bill_records]
    for bill in bills:
        start = max(0, (bill.first_day - site.first_day).days) * SLOTS
        quality = site.quality[start : start + bill.days * SLOTS]
        bill.estimated_intervals = quality.count(b"E")
        bill.substituted_intervals = quality.count(b"S") + quality.count(b"F")
    result = SiteResult(site.nmi, tariff.id, tariff.controlled_id, bills, notes=list(site.notes))
    result.controlled_2 = tariff.controlled_2_id
    if gap := site.gap_warning():
        result.warnings.append(f"incomplete: {gap}. Bills hold only what was measured")
    if any(
        bill.first_day > read.first_day and bill.first_day <= read.last_day
        for read in site.reads
        for bill in bills
    ):
        result.notes.append("a meter read that spans bills is shared between them by their days")
    if bills:
        result.warnings += load_warnings(site, tariff, bills)
        result.notes += billing_notes(tariff, bills)
    allowance = (later_tariff and later_tariff.primary.entry.allowance) or tariff.primary.entry.allowance
    if allowance:
        statuses = [record["allowance"] for record in bill_records if record["allowance"]]
        last = bill_records[-1]["allowance"] if bill_records else None
        result.mypower = MyPower(
            strikes=[strike for bill in bills for strike in bill.strikes],
            eligible=all(status["eligible"] for status in statuses),
            allowance_wh=notation.amount(allowance.per_hour, "kWh")[0],
            at_stake_cents=last["at_stake_cents"] if last else 0,
            accrued_cents=last["accrued_cents"] if last else 0,
        )
    return result
