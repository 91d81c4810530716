"""Compiling one resolved tariff into the parts of an image that do not depend on the year."""

from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_

from wattle.core import charges as firmware
from wattle.core import demand as measures
from wattle.core import rare_charges
from wattle.core.allowance import ALLOWANCE_WINDOW
from wattle.core.image import MAX_TRACKERS
from wattle.core.registers import (
    CONTROLLED_2_CHANNEL,
    CONTROLLED_CHANNEL,
    EXPORT,
    EXPORT_CHANNEL,
    FIXED_NAMES,
    IMPORT_CHANNEL,
    MAX_BANDS,
)
from wattle_sim.tariffs import notation, schema, windows
from wattle_sim.tariffs.charges import (
    CIRCUIT_REGISTERS,
    Field,
    ImageCharge,
    other_charges,
    title,
    usage_charges,
)
from wattle_sim.tariffs.covers import EVERYWHERE, NOWHERE, Cover, bits
from wattle_sim.tariffs.listing import Table
from wattle_sim.tariffs.places import TableError, at

OUTSIDE_WINDOW = "outside_window"
_LINE_KINDS = {schema.Daily: "supply", schema.Stepped: "supply", schema.Energy: "energy"}

# For each band, its registers, each with the Wh of a day up to which it counts, or 0 for no limit.
Blocks = list[list[tuple[str, int]]]


@dataclass(frozen=True)
class Timetable:
    """A timetable, less its calendar."""

    plans: windows.Plans
    follows_saving: bool
    relay_slots: frozenset[int] | None = None
    relay_follows_saving: bool = False


@dataclass(frozen=True)
class Split:
    """A channel's further registers. Import has no `timetable`, as it follows the tariff's own."""

    blocks: Blocks
    timetable: Timetable | None


@dataclass
class Compiled:
    band_names: list[str] = field(default_factory=list)
    band_covers: list[Cover] = field(default_factory=list)
    window_covers: dict[int, Cover] = field(default_factory=dict)
    demand_rules: list[tuple[Field, ...]] = field(default_factory=list)
    hot_days: set[int] = field(default_factory=set)
    allowance_rule: tuple[Field, ...] = ()
    emergency_days: list[int] = field(default_factory=list)
    supply_slots: frozenset[int] | None = None
    splits: dict[int, Split] = field(default_factory=dict)  # by channel
    charges: list[ImageCharge] = field(default_factory=list)
    needs_reactive: bool = False


class Compiler:
    def __init__(self, table: Table, entry: schema.TariffEntry) -> None:
        self._seasons = table.seasons
        self._gst_percent = table.schedule.gst_percent if table.schedule.gst == "excluded" else 0
        self._entry = entry
        self._out = Compiled()
        self._registers: tuple[str, ...] = ()
        self._circuit = 0

    def primary(self) -> Compiled:
        entry = self._entry
        self._supply_window()
        with at("usage"):
            self._bands()
        with at("demand"):
            self._demands()
        if entry.allowance:
            with at("allowance"):
                self._allowance(entry.allowance)
        if entry.feed_in:
            with at("feed_in"):
                self._feed_in()
        return self._finish()

    def secondary(self, circuit: int) -> Compiled:
        entry, out = self._entry, self._out
        if not entry.usage or entry.demand or entry.allowance or entry.feed_in or entry.controlled:
            raise TableError("a secondary tariff has usage, and no demand, allowance, feed-in or circuits")
        self._supply_window()
        self._circuit, self._registers = circuit, CIRCUIT_REGISTERS[circuit]
        name = "Controlled load" + " 2" * (circuit == 2)
        labels = [
            name + f", {title(band.name, 'usage').lower()}" * (len(entry.usage) > 1) for band in entry.usage
        ]
        template = ImageCharge(
            firmware.Usage, "", 0, gst_percent=self._gst_percent, line_kind="controlled", circuit=circuit
        )
        with at("usage"):
            blocks, covers = self._split_bands(entry.usage, labels, self._registers, template)
            if any(blocks) or circuit == 2:
                is_local = bool(entry.supply_window and entry.supply_window.clock == "local")
                timetable = Timetable(
                    windows.day_plans(covers), entry.clock == "local", out.supply_slots, is_local
                )
                out.splits[CONTROLLED_2_CHANNEL if circuit == 2 else CONTROLLED_CHANNEL] = Split(
                    blocks, timetable
                )
        return self._finish()

    def _feed_in(self) -> None:
        bands, charges = self._entry.feed_in, self._out.charges
        if any(isinstance(charge, schema.FeedIn) for charge in self._entry.charges):
            raise TableError('export would be paid twice: `charges` also has a kind = "feed_in"')
        labels = [
            title(band.name, "feed-in") if band.name != "anytime" else schema.FEED_IN_LABEL for band in bands
        ]
        first = len(charges)
        template = ImageCharge(firmware.Usage, "", 0)
        blocks, covers = self._split_bands(bands, labels, (FIXED_NAMES[EXPORT],), template, allow_gaps=True)
        charges[first:] = [
            replace(each, rate_microdollars=-each.rate_microdollars) for each in charges[first:]
        ]
        if any(blocks):
            timetable = Timetable(windows.day_plans(covers), self._entry.clock == "local")
            self._out.splits[EXPORT_CHANNEL] = Split(blocks, timetable)

    def _split_bands(
        self,
        bands: list[schema.Usage],
        labels: list[str],
        whole: tuple[str, ...],
        template: ImageCharge,
        allow_gaps: bool = False,
    ) -> tuple[Blocks, tuple[Cover, ...]]:
        """The charges of any channel but import. One band for all times needs only the `whole` registers."""
        _check_names([band.name for band in bands], MAX_BANDS - allow_gaps)
        covers = windows.band_covers(bands, self._seasons, allow_gaps)
        is_split = covers != [EVERYWHERE]
        blocks: Blocks = []
        for index, (band, label, cover) in enumerate(zip(bands, labels, covers, strict=True)):
            registers = (f"{whole[0]}.{band.name}",) if is_split else whole
            with at(f"[{index}]"):
                charges, daily = usage_charges(band, band.label or label, registers, template.during(cover))
            self._out.charges += charges
            blocks.append(daily or ([(registers[0], 0)] if is_split else []))
        if gaps := ~reduce(or_, covers, NOWHERE):
            return [*blocks, []], (*covers, gaps)
        return blocks, tuple(covers)

    def charge(self, charge: schema.AnyCharge) -> list[ImageCharge]:
        minimum = sum(
            each.rate_microdollars for each in self._out.charges if each.kind is rare_charges.Minimum
        )
        role = firmware.INFORMATION if charge.information else firmware.PLAIN
        gst_percent = self._gst_percent if charge.gst and not charge.information else 0
        line_kind = _LINE_KINDS.get(type(charge), "") if charge.discounted and not charge.information else ""
        return [
            replace(each, role=role, gst_percent=gst_percent, line_kind=line_kind, circuit=self._circuit)
            for each in other_charges(charge, self._registers, minimum, self._seasons)
        ]

    def _finish(self) -> Compiled:
        # A minimum comes first, because a credit needs its rate.
        ordered = sorted(
            enumerate(self._entry.charges), key=lambda pair: not isinstance(pair[1], schema.Minimum)
        )
        for index, charge in ordered:
            with at(f"charges[{index}]"):
                self._out.charges += self.charge(charge)
        return self._out

    def _supply_window(self) -> None:
        if window := self._entry.supply_window:
            with at("supply_window"):
                slots = self._out.supply_slots = notation.slots(window.times)
                if len(slots) < 2 * notation.number(window.minimum_hours):
                    raise TableError(
                        f"{window.times} is {len(slots) / 2:g} hours a day; "
                        f"the minimum is {window.minimum_hours}"
                    )

    def _bands(self) -> None:
        out, bands = self._out, self._entry.usage
        out.band_names = [band.name for band in bands] or ["anytime"]
        _check_names(out.band_names, MAX_BANDS, (*FIXED_NAMES, OUTSIDE_WINDOW))
        out.band_covers = windows.band_covers(bands or [schema.Usage()], self._seasons)
        if out.supply_slots is not None:
            if len(bands) != 1 or bands[0].each_day:
                raise TableError("a tariff with a supply window has one usage band, without `each_day`")
            assert self._entry.supply_window
            inside = windows.cover_of(schema.Window(times=self._entry.supply_window.times), {})
            out.band_names.append(OUTSIDE_WINDOW)
            out.band_covers = [inside, ~inside]
        self._registers = tuple(out.band_names)
        template = self._metered(firmware.Usage, "usage")
        blocks: Blocks = []
        for index, (band, cover) in enumerate(zip(bands, out.band_covers, strict=False)):
            registers = self._registers if len(bands) == 1 else (band.name,)
            with at(f"[{index}]"):
                label = band.label or title(band.name, "usage")
                charges, daily = usage_charges(band, label, registers, template.during(cover))
            out.charges += charges
            blocks.append(daily)
        if any(blocks):
            out.splits[IMPORT_CHANNEL] = Split(blocks, None)

    def _metered(self, kind: type[firmware.Charge], line_kind: str) -> ImageCharge:
        return ImageCharge(kind, "", 0, (), self._gst_percent, firmware.METERED, line_kind=line_kind)

    def _demands(self) -> None:
        demands = self._entry.demand
        _check_names([demand.name for demand in demands], MAX_TRACKERS)
        for index, demand in enumerate(demands):
            with at(f"[{index}]"):
                self._demand(index, demand)

    def _demand(self, number: int, demand: schema.Demand) -> None:
        out = self._out
        rate, (unit, per) = notation.rate(
            demand.rate, "$2.61/kW/month", "$3/kVA/month", "35 c/kW/day", "9 c/kVA/day"
        )
        is_kva = unit.lower() == "kva"
        cover = windows.entry_cover(demand, demand.also, self._seasons) or EVERYWHERE
        if demand.outside:
            cover &= ~out.window_covers[1 << self._earlier(demand.outside, number)]
        out.window_covers[1 << number] = cover
        out.needs_reactive |= is_kva
        out.hot_days.update(notation.days(demand.hot_days or ""))
        out.demand_rules.append(
            (
                demand.name,
                _measure(demand, is_kva, cover),
                demand.top_days or 1,
                max(1, *map(int.bit_count, cover.days())),
                demand.hot_days is not None,
                demand.rolling_months,
            )
        )
        less = self._earlier(demand.less, number) if demand.less else -1
        if less >= 0 and ("kva" in self._entry.demand[less].rate.lower()) != is_kva:
            raise TableError("one demand cannot be taken from another in a different unit", "less")
        scale = firmware.PER_MONTH if per.lower() == "month" else firmware.PER_DAY
        if demand.rolling_months and scale == firmware.PER_MONTH:
            raise TableError("rolling demand is priced by the day", "rate")
        if demand.each_month and demand.rolling_months:
            raise TableError("rolling demand looks beyond the month", "each_month")
        if demand.each_month and scale == firmware.PER_DAY:
            scale = firmware.PER_DAY_BY_MONTH
        threshold, floor = (
            notation.amount(text, unit)[0] if text else 0 for text in (demand.threshold, demand.minimum)
        )
        label = demand.label or title(demand.name, "demand")
        charge = self._metered(firmware.Demand, "demand").during(cover)
        fields = (number, less, scale, threshold, floor)
        out.charges.append(replace(charge, label=label, rate_microdollars=rate, fields=fields))

    def _earlier(self, name: str, number: int) -> int:
        names = [demand.name for demand in self._entry.demand[:number]]
        if name not in names:
            raise TableError(f"there is no demand called {name!r} before this one")
        return names.index(name)

    def _allowance(self, allowance: schema.Allowance) -> None:
        cover = windows.cover_of(allowance, self._seasons)
        season, flips = cover.season()
        if flips:
            raise TableError("a peak period is made of whole months", "season")
        if any(not slots >> (slot ^ 1) & 1 for slots in cover.days() for slot in bits(slots)):
            raise TableError("must start and end on the hour", "times")
        rebate_microdollars, _ = notation.rate(allowance.rebate, "$100")
        cents, lost = divmod(rebate_microdollars, 10_000)
        if lost or cents < 0:
            raise TableError("must be a whole number of cents, without a minus sign", "rebate")
        self._out.window_covers[ALLOWANCE_WINDOW] = cover
        self._out.emergency_days = notation.days(allowance.emergency_days)
        self._out.allowance_rule = (
            allowance.label,
            self._gst_percent,
            notation.amount(allowance.per_hour, "kWh")[0],
            allowance.rebates,
            cents,
            season,
            notation.opening_month(allowance.season, self._seasons),
            allowance.grace_days,
            notation.day(allowance.contract_start) if allowance.contract_start else -1,
        )


def _check_names(names: list[str], most: int, reserved: tuple[str, ...] = ()) -> None:
    if len(names) > most:
        raise TableError(f"there are {len(names)}; the limit is {most}")
    for index, name in enumerate(names):
        if name in names[:index] or name in reserved:
            raise TableError(f"the name {name!r} is taken: give this one its own `name`", f"[{index}]")


def _measure(demand: schema.Demand, is_kva: bool, cover: Cover) -> int:
    if not demand.top_days:
        return (
            (measures.KVA_AT_MAX_KW if demand.at_maximum_kw else measures.MAX_KVA)
            if is_kva
            else measures.MAX_KW
        )
    if is_kva or demand.rolling_months:
        raise TableError("works in kW, and does not roll", "top_days")
    if len({slots.bit_count() for slots in cover.days() if slots}) > 1:
        raise TableError("needs a window of the same length on every day", "top_days")
    return measures.TOP_DAYS
