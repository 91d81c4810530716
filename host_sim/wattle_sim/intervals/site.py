"""What every reader produces: one site's energy, by channel and half-hour."""

from array import array
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from operator import add, sub
from typing import NamedTuple

from wattle_sim.errors import WattleError

HALF_HOURS_PER_DAY = 48
CHANNELS = ("import", "controlled", "export", "reactive_import", "reactive_export")
SECOND_CIRCUIT = "controlled_2"
MARKET_OFFSET_MINUTES = 600
MISSING = b"N"
# The offsets of the national market's states. Western Australia has a market, and a market time, of its own.
NATIONAL_MARKET_OFFSETS = range(570, 661)
_ONLY_PADDING = ", because the file's days begin on another clock (--from and --to can pick whole days)"


@dataclass(frozen=True)
class MeterRead:
    """Energy that one accumulation register counted between two readings. Both days are included."""

    channel: str
    first_day: date
    last_day: date
    wh: int
    quality: str = "A"
    is_second_circuit: bool = False


class Event(NamedTuple):
    """How and why some of a channel's half-hours were estimated or substituted, in NEM12's codes."""

    channel: str
    start: int
    stop: int
    method: str  # with its quality letter, as in S14
    reason: str
    description: str

    def moved(self, half_hours: int) -> "Event":
        return self._replace(start=self.start + half_hours, stop=self.stop + half_hours)


@dataclass
class Site:
    """One connection point.

    Each of `channels` holds whole Wh (or varh) for whole days of half-hours from midnight of `first_day`,
    and 0 where nothing was measured. `quality` has a letter for each half-hour: A actual, E estimated,
    S substituted, F final substitute, N missing from at least one channel. `utc_offset_minutes` is the
    fixed offset in which the half-hours run, or None if the file does not say.

    `padding` counts the N half-hours at the start and the end that only fill out a day of that offset, as
    when the file's own days follow daylight saving.

    A site read from NEM13 has `reads` in place of half-hours.

    "controlled" is all controlled load, and `second_circuit` the part of it on a second circuit, if any.
    """

    nmi: str
    first_day: date
    channels: "dict[str, array[int]]" = field(default_factory=dict, repr=False)
    quality: bytes = field(default=b"", repr=False)
    utc_offset_minutes: int | None = None
    reads: tuple[MeterRead, ...] = ()
    source: str = ""
    notes: list[str] = field(default_factory=list)
    padding: tuple[int, int] = (0, 0)
    second_circuit: "array[int] | None" = field(default=None, repr=False)
    # For a file that names no offset: that of the market whose layout it has.
    market_offset_minutes: int | None = None
    # Empty, or for each half-hour: 1 or 2 if it is only that half of an hourly reading, and otherwise 0.
    hour_halves: bytes = field(default=b"", repr=False)
    events: tuple[Event, ...] = field(default=(), repr=False, compare=False)

    @property
    def days(self) -> int:
        if self.reads:
            return (max(read.last_day for read in self.reads) - self.first_day).days + 1
        return len(self.quality) // HALF_HOURS_PER_DAY

    @property
    def last_day(self) -> date:
        return self.first_day + timedelta(self.days - 1)

    @property
    def title(self) -> str:
        """The file and the site, to start a message with."""
        return f"{self.source}, site {self.nmi}" if self.source else f"site {self.nmi}"

    @property
    def controlled_circuits(self) -> int:
        names = {*self.channels, *(read.channel for read in self.reads)}
        is_marked = self.second_circuit is not None or any(read.is_second_circuit for read in self.reads)
        return 2 if is_marked or SECOND_CIRCUIT in names else int("controlled" in names)

    def with_circuits_apart(self) -> "Site":
        """For a tariff that prices each: the second circuit becomes the channel "controlled_2"."""
        if any(read.is_second_circuit for read in self.reads):
            reads = (replace(r, channel=SECOND_CIRCUIT) if r.is_second_circuit else r for r in self.reads)
            return replace(self, reads=tuple(reads))
        if self.second_circuit is None:
            return self
        first = array("i", map(sub, self.channels["controlled"], self.second_circuit))
        channels = self.channels | {"controlled": first, SECOND_CIRCUIT: self.second_circuit}
        return replace(self, channels=channels, second_circuit=None)

    def with_circuits_together(self) -> "Site":
        if any(read.channel == SECOND_CIRCUIT for read in self.reads):
            reads = (
                replace(r, channel="controlled", is_second_circuit=True) if r.channel == SECOND_CIRCUIT else r
                for r in self.reads
            )
            return replace(self, reads=tuple(reads))
        if SECOND_CIRCUIT not in self.channels:
            return self
        channels = dict(self.channels)
        second, first = channels.pop(SECOND_CIRCUIT), channels.get("controlled")
        channels["controlled"] = array("i", map(add, first, second) if first else second)
        return replace(self, channels=channels, second_circuit=second)

    def start_of(self, half_hour: int) -> datetime:
        """When the half-hour with this index starts, on the site's own clock."""
        return datetime.combine(self.first_day, time()) + timedelta(minutes=30 * half_hour)

    def measured(self) -> range:
        """The half-hours from the first that holds a measurement to the last."""
        start = len(self.quality) - len(self.quality.lstrip(MISSING))
        stop = len(self.quality.rstrip(MISSING))
        # An N may still hold energy, from a channel that was measured while another was not.
        for values in self.channels.values():
            start = next((index for index in range(start) if values[index]), start)
            stop = next((index + 1 for index in range(len(values) - 1, stop - 1, -1) if values[index]), stop)
        return range(start, stop)

    def in_offset(self, minutes: int) -> "Site":
        """The same energy, cut into the days of another fixed offset."""
        own = self.utc_offset_minutes
        if (
            own is None
            and self.market_offset_minutes == MARKET_OFFSET_MINUTES
            and minutes in NATIONAL_MARKET_OFFSETS
        ):
            own = MARKET_OFFSET_MINUTES
        if own is None or own == minutes or self.reads:
            return replace(self, utc_offset_minutes=minutes, notes=list(self.notes))
        shift, remainder = divmod(minutes - own, 30)
        if remainder:
            raise WattleError(
                f"{self.title}: its half-hours do not line up with those of the other time zone"
            )
        measured = self.measured() or range(len(self.quality))
        first = (measured.start + shift) // HALF_HOURS_PER_DAY
        days = (measured.stop - 1 + shift) // HALF_HOURS_PER_DAY - first + 1
        moved = self._window(first * HALF_HOURS_PER_DAY - shift, days, self.first_day + timedelta(first))
        return replace(moved, utc_offset_minutes=minutes)

    def between(self, first_day: date | None, last_day: date | None) -> "Site":
        """The part within these dates, both included. A meter read cannot be split, so it must lie within."""
        first = max(first_day or self.first_day, self.first_day)
        last = min(last_day or self.last_day, self.last_day)
        if first > last:
            raise WattleError(
                f"{self.title}: no data from {first_day or 'the start'} to {last_day or 'the end'}; "
                f"it runs from {self.first_day} to {self.last_day}"
            )
        if self.reads:
            return self._reads_between(first, last)
        return self._window(
            (first - self.first_day).days * HALF_HOURS_PER_DAY, (last - first).days + 1, first
        )

    def gap_warning(self, *, count_padding: bool = True) -> str | None:
        """How much is missing and where the first gap is, or None if there is none."""
        if self.reads:
            return self._gap_between_reads()
        before, end = self.padding[0], len(self.quality) - self.padding[1]
        own_count = self.quality.count(MISSING, before, end)
        count = self.quality.count(MISSING) if count_padding else own_count
        if not count:
            return None
        # A gap in the file itself matters more than the padding before it.
        before, end = (before, end) if own_count else (0, len(self.quality))
        start = self.quality.index(MISSING, before)
        stop = end - len(self.quality[start:end].lstrip(MISSING))
        return (
            f"{count:,} {'half-hour is' if count == 1 else 'half-hours are'} missing; the first gap is from "
            f"{self.start_of(start):%Y-%m-%d %H:%M} to {self.start_of(stop):%Y-%m-%d %H:%M}"
        ) + ("" if own_count else _ONLY_PADDING)

    def _gap_between_reads(self) -> str | None:
        unread: set[int] = set()
        for channel in {read.channel for read in self.reads}:
            own = [read for read in self.reads if read.channel == channel]
            days = {
                day
                for read in own
                for day in range(read.first_day.toordinal(), read.last_day.toordinal() + 1)
            }
            whole = range(self.first_day.toordinal(), self.last_day.toordinal() + 1)
            unread |= set(whole if channel == "import" else range(min(days), max(days))) - days
        if not unread:
            return None
        return (
            f"{len(unread):,} {'day has' if len(unread) == 1 else 'days have'} no meter read; "
            f"the first is {date.fromordinal(min(unread))}"
        )

    def _window(self, start: int, days: int, first_day: date) -> "Site":
        """Whole days from the half-hour `start`. What lies outside the data is missing."""
        stop = start + days * HALF_HOURS_PER_DAY
        before, after = max(0, -start), max(0, stop - len(self.quality))
        kept = slice(max(0, start), stop)
        zero = array("i", [0])

        def cut(wh: "array[int]") -> "array[int]":
            return zero * before + wh[kept] + zero * after

        return replace(
            self,
            first_day=first_day,
            channels={name: cut(wh) for name, wh in self.channels.items()},
            second_circuit=self.second_circuit and cut(self.second_circuit),
            hour_halves=self.hour_halves and bytes(before) + self.hour_halves[kept] + bytes(after),
            events=tuple(event.moved(-start) for event in self.events),
            quality=MISSING * before + self.quality[kept] + MISSING * after,
            padding=(max(0, self.padding[0] - start), max(0, stop - len(self.quality) + self.padding[1])),
            notes=list(self.notes),
        )

    def _reads_between(self, first: date, last: date) -> "Site":
        reads = tuple(read for read in self.reads if read.first_day <= last and read.last_day >= first)
        if not reads:
            raise WattleError(f"{self.title}: no meter read from {first} to {last}")
        for read in reads:
            if read.first_day < first or read.last_day > last:
                raise WattleError(
                    f"{self.title}: the meter read for {read.first_day} to {read.last_day} cannot be split; "
                    "choose dates on which reads begin and end"
                )
        first_day = min(read.first_day for read in reads)
        return replace(self, first_day=first_day, reads=reads, notes=list(self.notes))
