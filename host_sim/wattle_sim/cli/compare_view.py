"""A comparison of tariffs in a terminal."""

import textwrap
from collections.abc import Iterable, Iterator

from wattle_sim.comparing.tariffs import Comparison, Ranked, without_id
from wattle_sim.formatting import counted, day_text, dollars
from wattle_sim.results import SiteResult
from wattle_sim.terminal import printable, warn

_WIDTH = 100
_MOST_LISTED = 4
_LEFT_ALIGNED = ("Tariff", "Plan", "Name", "Rates", "For", "Only for")


def aligned(rows: list[dict[str, str]]) -> Iterator[str]:
    """Rows of cells by heading, as lines under those headings."""
    rows = [{heading: printable(cell) for heading, cell in row.items()} for row in rows]
    rows.insert(0, {heading: heading for heading in rows[0]})
    widths = {heading: max(len(row[heading]) for row in rows) for heading in rows[0]}
    for row in rows:
        cells = (
            (cell.ljust if heading in _LEFT_ALIGNED else cell.rjust)(widths[heading])
            for heading, cell in row.items()
        )
        yield "  ".join(("", *cells)).rstrip()


def site_heading(nmi: str, result: SiteResult | None) -> str:
    if not result:
        return f"Site {nmi}"
    first, last = day_text(result.bills[0].first_day), day_text(result.bills[-1].last_day)
    return f"Site {nmi}, {first} to {last} ({counted(len(result.bills), 'bill')})"


def _cells(rank: int, ranked: Ranked, extra_cents: int | None, with_rebates: bool) -> dict[str, str]:
    mypower = ranked.result.mypower
    prefix = ranked.tariff.primary.listing.table.prefix
    cells = {
        "": str(rank),
        "Tariff": " + ".join([ranked.tariff.id, *(id_.removeprefix(prefix) for id_ in ranked.secondaries)]),
        "Total": dollars(ranked.result.total_cents),
        "Extra": f"{'+' * (extra_cents > 0)}{dollars(extra_cents)}" if extra_cents else "",
    }
    if with_rebates:
        cells["Strikes"] = str(len(mypower.strikes)) if mypower else ""
        cells["Rebates paid"] = dollars(ranked.result.rebates_paid_cents) if mypower else ""
        cells["At stake"] = dollars(mypower.at_stake_cents) if mypower else ""
    else:
        cells["Name"] = ranked.tariff.name
    cells["For"] = "; ".join([" or ".join(ranked.customers), *ranked.barriers])
    return cells


def _table(comparison: Comparison) -> Iterator[str]:
    with_rebates = any(ranked.result.mypower for ranked in comparison.ranking)
    yield from aligned(
        [
            _cells(rank, each, comparison.extra_cents(each), with_rebates)
            for rank, each in enumerate(comparison.ranking, 1)
        ]
    )
    if with_rebates:
        yield "  Totals count only rebates paid. Strikes span all peak periods; each is judged by itself."


def _pick_rows(comparison: Comparison) -> Iterator[str]:
    for customer, pick in comparison.picks.items():
        if pick is None:
            yield f"No pick for a {customer} customer: each of those tariffs has a barrier, shown under For"
        else:
            condition = " that stays eligible" if pick.result.mypower else ""
            total = dollars(pick.result.total_cents)
            yield f"Cheapest for a {customer} customer{condition}: {pick.title}, {total}"


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """The tariffs that share each message."""
    groups: dict[str, list[str]] = {}
    for tariff_id, message in pairs:
        groups.setdefault(message, []).append(tariff_id)
    return groups


def _rows(comparison: Comparison) -> Iterator[str]:
    heading = site_heading(comparison.nmi, comparison.ranking[0].result if comparison.ranking else None)
    yield heading + (f", with {comparison.controlled}" if comparison.controlled else "")
    if comparison.ranking:
        yield from ("", *_table(comparison), "", *_pick_rows(comparison))
    if comparison.left_out:
        yield from ("", "Left out")
    for reason, ids in _grouped((each.tariff, each.reason) for each in comparison.left_out).items():
        yield textwrap.fill(
            ", ".join(ids), _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
        )
        yield f"    {reason}"


def print_comparison(comparison: Comparison) -> None:
    print(*map(printable, _rows(comparison)), sep="\n", flush=True)


def print_comparison_notes(comparison: Comparison, prefix: str) -> None:
    """A note that several tariffs share is printed once."""
    for kind in ("warning", "note"):
        pairs = [
            (each.title, without_id(text, each.tariff.id, "the tariff"))
            for each in comparison.ranking
            for text in (each.result.notes if kind == "note" else each.result.warnings)
        ]
        for text, ids in _grouped(pairs).items():
            which = ", ".join(ids) if len(ids) <= _MOST_LISTED else f"{ids[0]} and {len(ids) - 1} others"
            warn(prefix + text + f" ({which})" * (len(ids) < len(comparison.ranking)), kind)
    for note in comparison.notes:
        warn(prefix + note)
