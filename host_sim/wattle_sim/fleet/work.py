"""The work itself. It is the same in this process, in a pool and on a cluster."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from wattle_sim.errors import WattleError
from wattle_sim.fleet.outcomes import Billed, Outcome, Unbilled, bill_rows
from wattle_sim.intervals import Site
from wattle_sim.intervals.options import Options
from wattle_sim.intervals.reader import SiteNotFound, UnreadSite, unread_sites
from wattle_sim.intervals.streams.assembly import NoEnergy
from wattle_sim.results import SiteResult


@dataclass(frozen=True)
class WholeFile:
    """`content` is for a worker that cannot open `source`."""

    source: str
    size: int
    content: bytes | None = None


# A task that has already failed keeps its place in line, so that the output keeps its order.
Task = WholeFile | UnreadSite | Unbilled


@dataclass(frozen=True)
class Job:
    """All that a worker needs: `bill` holds the compiled tariff, so a user's own table travels with it."""

    bill: Callable[[Site], SiteResult]
    options: Options
    nmi: str | None = None
    many_files: bool = False
    as_text: bool = False
    as_json: bool = False
    as_csv: bool = False

    def sites_of(self, source: str, content: bytes | None = None) -> Iterator[UnreadSite | Unbilled]:
        try:
            yield from unread_sites(source, self.options, self.nmi, content)
        except Exception as error:
            is_elsewhere = self.many_files and isinstance(error, SiteNotFound)
            yield unbilled(source, None, error, failed=not is_elsewhere)

    def run(self, task: Task) -> list[Outcome]:
        """Never raises: whatever goes wrong is an outcome."""
        sites = self.sites_of(task.source, task.content) if isinstance(task, WholeFile) else [task]
        return [site if isinstance(site, Unbilled) else self._outcome(site) for site in sites]

    def _outcome(self, site: UnreadSite) -> Outcome:
        try:
            return self._billed(site, self.bill(site.read()))
        except Exception as error:
            is_spare = isinstance(error, NoEnergy) and site.sites_in_file > 1
            return unbilled(site.source, site.nmi, error, failed=not is_spare)

    def _billed(self, site: UnreadSite, result: SiteResult) -> Billed:
        origin = {"file": site.source} if self.many_files else {}
        return Billed(
            file=site.source,
            nmi=result.nmi,
            shares_file=site.sites_in_file > 1,
            bill_count=len(result.bills),
            days=_days_of(result),
            total_cents=result.total_cents,
            notes=result.notes,
            warnings=result.warnings,
            result=result if self.as_text else None,
            json=json.dumps(origin | result.as_json(), indent=2) if self.as_json else "",
            csv=bill_rows(site.source, result) if self.as_csv else "",
        )


def _days_of(result: SiteResult) -> range:
    bills = result.bills
    return range(bills[0].first_day.toordinal(), bills[-1].last_day.toordinal() + 1) if bills else range(0)


def unbilled(source: str, nmi: str | None, error: Exception, *, failed: bool = True) -> Unbilled:
    """The reason always says which file, and which site if there is one."""
    reason = str(error) if isinstance(error, WattleError) else f"{type(error).__name__}: {error}"
    if not reason.startswith(source):
        reason = f"{source}{f', site {nmi}' if nmi else ''}: {reason}"
    return Unbilled(source, nmi, reason, failed)
