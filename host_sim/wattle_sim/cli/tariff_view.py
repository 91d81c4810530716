"""Tariffs in a terminal: the list, and one explained."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby
from string import ascii_uppercase

from wattle.core.calendar import SLOTS
from wattle_sim.tariffs.covers import Cover, slots_on
from wattle_sim.tariffs.explanation import Explanation, season_text, setting_summary
from wattle_sim.tariffs.listing import Listing
from wattle_sim.tariffs.notation import WEEKDAYS
from wattle_sim.tariffs.tariff import settings_taken

Week = tuple[tuple[str, tuple[str, ...]], ...]

_WIDTH = 100
_HOURS = "".join(f"{hour:02}".ljust(6) for hour in range(0, 24, 3)) + "24"


def _wrapped(text: str, first: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first), break_on_hyphens=False
    )


def _columns(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """The last column wraps."""
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]) - 1)]
    for *cells, last in rows:
        lead = "  " + "".join(f"{cell:{width}}  " for cell, width in zip(cells, widths, strict=True))
        yield _wrapped(last, lead) if last else lead.rstrip()


def marks(explanation: Explanation) -> list[str]:
    entry = explanation.entry
    found = ["secondary"] if entry.get("role", "primary") != "primary" else []
    return found + [mark for mark in ("unmetered", "obsolete") if entry.get(mark)]


def list_rows(explanations: list[Explanation]) -> Iterator[str]:
    for name, members in groupby(explanations, lambda each: each.listing.table.schedule.name):
        yield name
        yield from _columns(
            [
                (each.listing.id, each.entry["name"] + "".join(f" ({mark})" for mark in marks(each)))
                for each in members
            ]
        )
        yield ""
    yield "`wattle tariffs ID` explains one."


def _week(covers: dict[str, Cover], date: int) -> Week:
    """Each day's label, and the name that covers each of its half-hours."""
    weeks = {name: cover.week_on(date) for name, cover in covers.items()}

    def row(day_type: int) -> tuple[str, ...]:
        return tuple(
            next((name for name, week in weeks.items() if slots_on(week, day_type) >> slot & 1), "")
            for slot in range(SLOTS)
        )

    holidays = dict.fromkeys(row(day + 7) for day in range(7) if row(day) != row(day + 7))
    return (
        *((name.title(), row(day)) for day, name in enumerate(WEEKDAYS)),
        *(("Holiday", row) for row in holidays),
    )


def _symbols(week: Week) -> dict[str, str]:
    """A dot for whatever holds Monday midnight, and for the rest their own initials where those are free."""
    symbols = {week[0][1][0]: "."}
    for name in (name for _, row in week for name in row):
        if name not in symbols:
            wanted = (name.rpartition("_")[2][:1].upper() or " ") + ascii_uppercase
            symbols[name] = next(letter for letter in wanted if letter not in symbols.values())
    return symbols


def _pictures(covers: dict[str, Cover]) -> Iterator[str]:
    weeks = {
        date: _week(covers, date) for date in sorted({each for c in covers.values() for each in c.dates})
    }
    for week in dict.fromkeys(weeks.values()):
        season = season_text(Cover.of((date, each == week) for date, each in weeks.items()))
        symbols = _symbols(week)
        if len(symbols) > 1:
            key = "   ".join(f"{symbol} {name}" for name, symbol in symbols.items() if name)
            yield f"  {season}:  {key}"
            yield f"    {'':8}{_HOURS}"
            yield from (f"    {day:8}{''.join(symbols[name] for name in row)}" for day, row in week)
        elif name := week[0][1][0]:
            yield f"  {season}:  {name}, all day every day"


def _terms(listing: Listing, explanation: Explanation) -> Iterator[str]:
    schedule, entry = listing.table.schedule, explanation.entry
    yield f"Rates {'exclude' if schedule.gst == 'excluded' else 'include'} GST."
    if (rounding := entry.get("round_to_cents", schedule.round_to_cents)) > 1:
        yield f"Totals are rounded to {rounding} cents."
    clock = "the local clock" if entry.get("clock") == "local" else "standard time"
    yield f"Times follow {clock} in {schedule.timezone}."
    if start := entry.get("from", schedule.first_day):
        yield f"In force from {start}{f' until {schedule.last_day}' if schedule.last_day else ''}."
    for key, sentence in (
        ("annual_from", "For {} a year or more."),
        ("annual_below", "For under {} a year."),
        ("only_with", "Only with {}."),
        ("not_with", "Not with {}."),
    ):
        if value := entry.get(key):
            yield sentence.format(", ".join(value) if isinstance(value, list) else value)
    if entry.get("role") == "secondary":
        yield "A secondary tariff: give it as --controlled."
    if entry.get("card_operated"):
        yield "Open to card-operated meters."


def explanation_rows(explanation: Explanation) -> Iterator[str]:
    listing, entry = explanation.listing, explanation.entry
    table = listing.table
    yield f"{listing.id}: {entry['name']}"
    if source := "; ".join(filter(None, (table.schedule.source, entry.get("source")))):
        yield _wrapped(source, "Source: ")
    yield _wrapped(" ".join([entry.get("description", ""), *_terms(listing, explanation)]).strip())
    yield from _price_rows(explanation)
    for number, circuit in enumerate(explanation.circuits, 1):
        yield f"\nControlled circuit {number}, where a site has it: {circuit.entry['name']}"
        yield from _price_rows(circuit)
    if settings := settings_taken(listing):
        rows = [(key, f"{each.help} ({setting_summary(each)})".strip()) for key, each in settings.items()]
        yield from ("\nSettings (--set KEY=VALUE)", *_columns(rows))
    fees = [(name, fee) for name, fee in table.fees.items() if listing.key not in fee.get("not_with", ())]
    if fees:
        yield "\nFees (--fee NAME)"
        yield from _columns(
            [(name, str(fee.get("rate", "")), str(fee.get("source", ""))) for name, fee in fees]
        )
    for heading, texts in (("Assumptions", explanation.assumptions()), ("Cautions", explanation.cautions())):
        if texts:
            yield from (f"\n{heading}", *(_wrapped(text, "  - ") for text in texts))


def _price_rows(explanation: Explanation) -> Iterator[str]:
    always = [(rate.label, rate.rate, rate.applies) for rate in explanation.rates if not rate.condition]
    sometimes = [
        (rate.label, rate.rate, "; ".join(filter(None, (rate.applies, f"when {rate.condition}"))))
        for rate in explanation.rates
        if rate.condition
    ]
    if always:
        yield from ("\nRates", *_columns(always))
    if explanation.covers:
        yield from ("\nBands", *_pictures(explanation.covers))
    if any(~cover for cover in explanation.feed_in_covers.values()):
        yield from ("\nFeed-in bands", *_pictures(explanation.feed_in_covers))
    for name, cover in explanation.overlays.items():
        yield from (f"\nWindow: {name}", *_pictures({name: cover}))
    if sometimes:
        yield from ("\nRates that depend on settings", *_columns(sometimes))
