"""`SimulatedMeter.rig`: the way in for Wattle's own tests. None of it is public, and any of it may change."""

from typing import TYPE_CHECKING, Any

from wattle.core.calendar import LAST_DAY, date_text, half_hour_text
from wattle_sim.simulator.board import SimulatedBoard

if TYPE_CHECKING:
    from wattle_sim.simulator.rig.bench import Bench


class Insides(SimulatedBoard):
    """`call` runs any command of the rig, on either interpreter. `bench` and what follows it need CPython."""

    def take(self, wh: int, channel: str = "import") -> None:
        """Energy that arrives in no time."""
        self.call("use", {channel: wh})

    def event_names(self) -> list[str]:
        return [name for _, _, name, _ in self.call("app", "events", 0, LAST_DAY)]

    def rows(self) -> dict[str, tuple[int, int]]:
        """The load profile, as {"2021-03-01T10:00": (flags, import Wh)}."""
        profile = self.call("app", "profile", 0, LAST_DAY)
        return {half_hour_text(at): (flags, wh[0]) for at, flags, wh in profile}

    def periods(self) -> list[tuple[str, str]]:
        """The first and last day of each bill that the meter holds."""
        bills = self.call("app", "bills")
        return [(date_text(bill["first_day"]), date_text(bill["last_day"])) for bill in bills]

    @property
    def bench(self) -> "Bench":
        bench = self._link.bench
        bench.select()
        return bench

    @property
    def app(self) -> Any:
        return self.bench.app

    @property
    def bundle(self) -> Any:
        return self.bench.flash.mount()[0]

    @property
    def data(self) -> Any:
        return self.bench.flash.mount()[1]

    def damage(self, name: str, at: int = -8) -> None:
        """Flip a bit of a file in the data folder."""
        content = bytearray(self.data.files[name])
        content[at] ^= 0x10
        self.data.files[name] = bytes(content)
