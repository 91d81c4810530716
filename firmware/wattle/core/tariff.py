"""A tariff image, loaded."""

from wattle.core.codec import unseal
from wattle.core.compat import const
from wattle.core.registers import CONTROLLED_2_CHANNEL, FIXED_NAMES, MAX_BANDS

IMAGE_MAGIC = b"WTRF"
IMAGE_VERSION = const(2)


class Tariff:
    """Loading checks every field: bytes either give a tariff that can bill, or raise FormatError."""

    def __init__(self, image: bytes) -> None:
        from wattle.core import image as read

        reader = unseal(IMAGE_MAGIC, IMAGE_VERSION, image)
        self.crc = int.from_bytes(image[-4:], "little")
        self.name = reader.text()
        self.utc_offset_minutes = reader.number(-12 * 60, 14 * 60)
        self.rounding_cents = reader.number(1, 100)
        self.bills_controlled = reader.flag()
        self.band_names = tuple(reader.text() for _ in reader.count(MAX_BANDS))
        self.register_names = list(FIXED_NAMES + self.band_names)
        self.first_split_register = len(self.register_names)
        self.timetable = read.timetable(reader, len(self.band_names))
        self.hot_days = read.rising_list(reader)
        self.demand_rules = read.demand_rules(reader)
        self.needs_reactive = "kVA" in [rule.unit for rule in self.demand_rules]
        self.allowance_rule = read.allowance_rule(reader) if reader.flag() else None
        self.split_rules = read.split_rules(reader, self.timetable, self.register_names)
        self.controlled_2_register = 0  # energy inside its window; the next has the rest
        for split in self.split_rules:
            if split.channel == CONTROLLED_2_CHANNEL:
                self.controlled_2_register = split.first_register
        self.bills_controlled_2 = self.controlled_2_register > 0
        self.charges = read.charges(reader, len(self.register_names), self.demand_rules)
        reader.end()
