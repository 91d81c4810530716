"""A tariff image, loaded. docs/tariff-image.md gives the format."""

from wattle.core.charges import Charge, Demand, Fixed, Measured, Surcharge, Usage
from wattle.core.codec import FormatError, Reader, unseal
from wattle.core.compat import const
from wattle.core.registers import (
    CONTROLLED_2_CHANNEL,
    FIXED_NAMES,
    MAX_BANDS,
    MAX_TRACKERS,
    SPLIT_CHANNELS,
)
from wattle.core.timetable import RisingList, Timetable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.core.allowance import AllowanceRule
    from wattle.core.demand import DemandRule
    from wattle.core.splits import SplitRule

IMAGE_MAGIC = b"WTRF"
IMAGE_VERSION = const(2)
MAX_CHARGES = const(128)
KIND_COUNT = const(9)


class Tariff:
    """Loading checks every field: bytes either give a tariff that can bill, or raise FormatError.

    Trackers and rare charges are imported only by an image that has them. A rule makes its own tracker.
    """

    def __init__(self, image: bytes) -> None:
        reader = unseal(IMAGE_MAGIC, IMAGE_VERSION, image)
        self.crc = int.from_bytes(image[-4:], "little")
        self.name = reader.text()
        self.utc_offset_minutes = reader.number(-12 * 60, 14 * 60)
        self.rounding_cents = reader.number(1, 100)
        self.bills_controlled = reader.flag()
        self.band_names = tuple(reader.text() for _ in reader.count(MAX_BANDS))
        self.register_names = list(FIXED_NAMES + self.band_names)
        self.first_split_register = len(self.register_names)
        self.timetable = Timetable(reader, len(self.band_names))
        self.hot_days = RisingList(reader)
        self.demand_rules = [_demand_rule(reader, number) for number in reader.count(MAX_TRACKERS)]
        self.needs_reactive = any(rule.unit == "kVA" for rule in self.demand_rules)
        self.allowance_rule = _allowance_rule(reader) if reader.flag() else None
        self.split_rules: list[SplitRule] = []
        self.controlled_2_register = 0  # energy inside its window; the next has the rest
        if reader.version > 1:
            for channel in SPLIT_CHANNELS:
                if reader.flag():
                    self._read_split(reader, channel)
        self.bills_controlled_2 = self.controlled_2_register > 0
        measured = Measured(len(self.register_names), [rule.unit for rule in self.demand_rules])
        self.charges = [
            charge_kind(reader.number(0, KIND_COUNT - 1))(reader, number, measured)
            for number in reader.count(MAX_CHARGES)
        ]
        reader.end()

    def _read_split(self, reader: Reader, channel: int) -> None:
        from wattle.core.splits import SplitRule

        rule = SplitRule(reader, channel, self.timetable, self.register_names)
        if len(self.register_names) > 128:
            raise FormatError("there are over 128 registers")
        self.split_rules.append(rule)
        if channel == CONTROLLED_2_CHANNEL:
            self.controlled_2_register = rule.first_register


def charge_kind(number: int) -> type[Charge]:
    common: dict[int, type[Charge]] = {0: Fixed, 2: Usage, 3: Demand, 7: Surcharge}
    if number in common:
        return common[number]
    from wattle.core.rare_charges import Interest, Minimum, Percentage, Share, SteppedSupply

    return {1: SteppedSupply, 4: Minimum, 5: Percentage, 6: Interest, 8: Share}[number]


def _demand_rule(reader: Reader, number: int) -> "DemandRule":
    from wattle.core.demand import DemandRule

    return DemandRule(reader, number)


def _allowance_rule(reader: Reader) -> "AllowanceRule":
    from wattle.core.allowance import AllowanceRule

    return AllowanceRule(reader)
