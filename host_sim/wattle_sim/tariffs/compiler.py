"""Compiling one resolved tariff into the parts of an image that do not depend on the year."""

from dataclasses import dataclass, field, replace

from wattle.core import charges as firmware
from wattle.core import demand as measures
from wattle.core import rare_charges
from wattle.core.allowance import ALLOWANCE_WINDOW
from wattle.core.registers import (
    CONTROLLED,
    CONTROLLED_OUTSIDE,
    FIRST_BAND,
    FIXED_NAMES,
    MAX_BANDS,
    MAX_TRACKERS,
)
from wattle_sim.tariffs import notation, schema, windows
from wattle_sim.tariffs.charges import Field, ImageCharge, other_charges, title, usage_charges
from wattle_sim.tariffs.places import TableError, at
from wattle_sim.tariffs.tables import Table

OUTSIDE_WINDOW = "outside_window"


@dataclass
class Compiled:
    band_names: list[str] = field(default_factory=list)
    band_covers: list[windows.Cover] = field(default_factory=list)
    window_covers: dict[int, windows.Cover] = field(default_factory=dict)
    demand_rules: list[tuple[Field, ...]] = field(default_factory=list)
    hot_days: set[int] = field(default_factory=set)
    allowance_rule: tuple[Field, ...] = ()
    emergency_days: list[int] = field(default_factory=list)
    supply_slots: frozenset[int] | None = None
    charges: list[ImageCharge] = field(default_factory=list)
    needs_reactive: bool = False


class Compiler:
    def __init__(self, table: Table, entry: schema.TariffEntry) -> None:
        self._seasons = table.seasons
        self._gst_percent = table.schedule.gst_percent if table.schedule.gst == "excluded" else 0
        self._entry = entry
        self._out = Compiled()
        self._registers: list[int] = []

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
        return self._finish()

    def secondary(self) -> Compiled:
        entry = self._entry
        if len(entry.usage) != 1 or entry.demand or entry.allowance:
            raise TableError("a secondary tariff has one usage band, and no demand or allowance")
        self._supply_window()
        self._registers = [CONTROLLED, CONTROLLED_OUTSIDE]
        with at("usage"):
            windows.band_covers(entry.usage, self._seasons)
            with at("[0]"):
                charges = usage_charges(
                    entry.usage[0], entry.usage[0].label or "Controlled load", self._registers
                )
        self._out.charges += [replace(charge, gst_percent=self._gst_percent) for charge in charges]
        return self._finish()

    def charge(self, charge: schema.AnyCharge) -> list[ImageCharge]:
        minimum = sum(
            each.rate_microdollars for each in self._out.charges if each.kind is rare_charges.Minimum
        )
        role = firmware.INFORMATION if charge.information else firmware.PLAIN
        gst_percent = self._gst_percent if charge.gst and not charge.information else 0
        compiled = other_charges(charge, self._registers, minimum, self._seasons)
        return [replace(each, role=role, gst_percent=gst_percent) for each in compiled]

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
            if len(bands) != 1:
                raise TableError("a tariff with a supply window has one usage band")
            inside = (out.supply_slots,) * len(windows.KINDS_OF_DAY)
            out.band_names.append(OUTSIDE_WINDOW)
            out.band_covers = [inside, windows.complement(inside)]
        self._registers = [FIRST_BAND + band for band in range(len(out.band_names))]
        for index, band in enumerate(bands):
            registers = self._registers if len(bands) == 1 else [FIRST_BAND + index]
            with at(f"[{index}]"):
                for charge in usage_charges(band, band.label or title(band.name, "usage"), registers):
                    self._add_metered(charge, out.band_covers[index])

    def _add_metered(self, charge: ImageCharge, cover: windows.Cover) -> None:
        season = windows.season_of(cover)
        self._out.charges.append(
            replace(charge, role=firmware.METERED, gst_percent=self._gst_percent, season=season)
        )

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
        cover = windows.cover_of(demand, self._seasons)
        if demand.outside:
            outside = windows.complement(out.window_covers[1 << self._earlier(demand.outside, number)])
            cover = tuple(ours & theirs for ours, theirs in zip(cover, outside, strict=True))
        out.window_covers[1 << number] = cover
        out.needs_reactive |= is_kva
        out.hot_days.update(notation.days(demand.hot_days or ""))
        out.demand_rules.append(
            (
                demand.name,
                _measure(demand, is_kva, cover),
                demand.top_days or 1,
                max(1, *map(len, cover)),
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
        threshold, floor = (
            notation.amount(text, unit)[0] if text else 0 for text in (demand.threshold, demand.minimum)
        )
        label = demand.label or title(demand.name, "demand")
        self._add_metered(
            ImageCharge(firmware.Demand, label, rate, (number, less, scale, threshold, floor)), cover
        )

    def _earlier(self, name: str, number: int) -> int:
        names = [demand.name for demand in self._entry.demand[:number]]
        if name not in names:
            raise TableError(f"there is no demand called {name!r} before this one")
        return names.index(name)

    def _allowance(self, allowance: schema.Allowance) -> None:
        cover = windows.cover_of(allowance, self._seasons)
        if any(slot ^ 1 not in slots for slots in set(cover) for slot in slots):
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
            windows.season_of(cover),
            notation.months(allowance.season, self._seasons)[0],
            allowance.grace_days,
            notation.day(allowance.contract_start) if allowance.contract_start else -1,
        )


def _check_names(names: list[str], most: int, reserved: tuple[str, ...] = ()) -> None:
    if len(names) > most:
        raise TableError(f"there are {len(names)}; the limit is {most}")
    for index, name in enumerate(names):
        if name in names[:index] or name in reserved:
            raise TableError(f"the name {name!r} is taken: give this one its own `name`", f"[{index}]")


def _measure(demand: schema.Demand, is_kva: bool, cover: windows.Cover) -> int:
    if not demand.top_days:
        return (
            (measures.KVA_AT_MAX_KW if demand.at_maximum_kw else measures.MAX_KVA)
            if is_kva
            else measures.MAX_KW
        )
    if is_kva or demand.rolling_months:
        raise TableError("works in kW, and does not roll", "top_days")
    if len({len(slots) for slots in cover if slots}) > 1:
        raise TableError("needs a window of the same length on every day", "top_days")
    return measures.TOP_DAYS
