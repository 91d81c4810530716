"""Reading a file's sites so that one bad site does not stop the comparison of the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from wattle_sim.errors import WattleError
from wattle_sim.fleet.outcomes import Unbilled
from wattle_sim.fleet.work import unbilled
from wattle_sim.intervals import Site
from wattle_sim.intervals.options import Options
from wattle_sim.intervals.reader import unread_sites
from wattle_sim.intervals.streams.assembly import NoEnergy


@dataclass
class Sites:
    """Iterating gives the readable sites, and notes the others in `unread`. Raises if there are none."""

    file: str
    options: Options
    nmi: str | None
    unread: list[Unbilled] = field(default_factory=list)

    def __iter__(self) -> Iterator[Site]:
        for site in unread_sites(self.file, self.options, self.nmi):
            try:
                yield site.read()
            except WattleError as error:
                self.unread.append(
                    unbilled(self.file, site.nmi, error, failed=not isinstance(error, NoEnergy))
                )
                if len(self.unread) == site.sites_in_file:
                    raise WattleError("\n".join(each.reason for each in self.unread)) from None

    def as_json(self) -> dict[str, list[dict[str, str | None]]]:
        """The keys that `wattle bill` gives them."""
        listed: dict[str, list[dict[str, str | None]]] = {}
        for each in self.unread:
            entry = {"file": each.file, "nmi": each.nmi, "message": each.reason}
            listed.setdefault("errors" if each.failed else "skipped", []).append(entry)
        return listed
