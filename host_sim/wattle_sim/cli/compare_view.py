"""A comparison of tariffs in a terminal."""

import textwrap
from collections.abc import Iterable, Iterator

from wattle_sim.comparing import Comparison, Ranked, without_id
from wattle_sim.formatting import counted, day_text, dollars
from wattle_sim.terminal import printable, warn

_WIDTH = 100
_MOST_LISTED = 4
_LEFT_ALIGNED = ("Tariff", "Name", "For")


def _cells(rank: int, ranked: Ranked, cheapest_cents: int, with_rebates: bool) -> dict[str, str]:
    total_cents, mypower = ranked.result.total_cents, ranked.result.mypower
    cells = {
        "": str(rank),
        "Tariff": ranked.tariff.id,
        "Total": dollars(total_cents),
        "Extra": f"+{dollars(total_cents - cheapest_cents)}" if rank > 1 else "",
    }
    if with_rebates:
        cells["Strikes"] = str(len(mypower.strikes)) if mypower else ""
        cells["Rebates paid"] = dollars(ranked.result.rebates_paid_cents) if mypower else ""
        cells["At stake"] = dollars(mypower.at_stake_cents) if mypower else ""
    else:
        cells["Name"] = ranked.tariff.name
    cells["For"] = "; ".join([" or ".join(ranked.customers), *ranked.barriers])
    return {heading: printable(cell) for heading, cell in cells.items()}


def _table(ranking: list[Ranked]) -> Iterator[str]:
    with_rebates = any(ranked.result.mypower for ranked in ranking)
    cheapest_cents = ranking[0].result.total_cents
    rows = [_cells(rank, each, cheapest_cents, with_rebates) for rank, each in enumerate(ranking, 1)]
    rows.insert(0, {heading: heading for heading in rows[0]})
    widths = {heading: max(len(row[heading]) for row in rows) for heading in rows[0]}
    for row in rows:
        cells = (
            (cell.ljust if heading in _LEFT_ALIGNED else cell.rjust)(widths[heading])
            for heading, cell in row.items()
        )
        yield "  ".join(("", *cells)).rstrip()
    if with_rebates:
        yield "  Totals count only rebates paid. Strikes span all peak periods; each is judged by itself."


def _pick_rows(comparison: Comparison) -> Iterator[str]:
    for customer, pick in comparison.picks.items():
        if pick is None:
            yield f"No pick for a {customer} customer: each of those tariffs has a barrier, shown under For"
        else:
            condition = " that stays eligible" if pick.result.mypower else ""
            total = dollars(pick.result.total_cents)
            yield f"Cheapest for a {customer} customer{condition}: {pick.tariff.id}, {total}"


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """The tariffs that share each message."""
    groups: dict[str, list[str]] = {}
    for tariff_id, message in pairs:
        groups.setdefault(message, []).append(tariff_id)
    return groups


def _rows(comparison: Comparison) -> Iterator[str]:
    heading = f"Site {comparison.nmi}"
    if comparison.ranking:
        bills = comparison.ranking[0].result.bills
        heading += f", {day_text(bills[0].first_day)} to {day_text(bills[-1].last_day)}"
        heading += f" ({counted(len(bills), 'bill')})"
    yield heading + (f", with {comparison.controlled}" if comparison.controlled else "")
    if comparison.ranking:
        yield from ("", *_table(comparison.ranking), "", *_pick_rows(comparison))
    if comparison.left_out:
        yield from ("", "Left out")
    for reason, ids in _grouped((each.tariff, each.reason) for each in comparison.left_out).items():
        yield textwrap.fill(
            ", ".join(ids), _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
        )
        yield f"    {reason}"


def print_comparison(comparison: Comparison) -> None:
    print(*map(printable, _rows(comparison)), sep="\n")


def print_comparison_notes(comparison: Comparison, prefix: str) -> None:
    """A note that several tariffs share is printed once."""
    results = [ranked.result for ranked in comparison.ranking]
    for kind, pairs in (
        ("warning", [(each.tariff, text) for each in results for text in each.warnings]),
        ("note", [(each.tariff, text) for each in results for text in each.notes]),
    ):
        for text, ids in _grouped((id_, without_id(text, id_, "the tariff")) for id_, text in pairs).items():
            which = ", ".join(ids) if len(ids) <= _MOST_LISTED else f"{ids[0]} and {len(ids) - 1} others"
            warn(prefix + text + f" ({which})" * (len(ids) < len(results)), kind)
    for note in comparison.notes:
        warn(prefix + note)
