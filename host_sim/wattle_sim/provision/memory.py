"""Whether a tariff leaves a Pico W 30 KB of its heap.

Weights are tenths of a KiB of the 64-bit interpreter's heap at its peak, when a meter holds a tariff twice
and its bills besides. They were fitted by varying one part at a time in the workout of tests/benchmarks,
which also runs a tariff at each limit.
"""

from collections.abc import Collection

from wattle.core import rare_charges
from wattle.core.charges import Demand
from wattle.core.tariff import Tariff
from wattle_sim.errors import WattleError

_PREPAID_ROOM = 310
_OTHER_ROOM = 470
_MODBUS_WEIGHT = 160


def weight(image: bytes, period: str) -> int:
    tariff, months = Tariff(image), 3 if period == "quarter" else 1
    lines = sum(months if isinstance(charge, Demand) else 1 for charge in tariff.charges)
    has_rare_charges = any(type(charge).__module__ == rare_charges.__name__ for charge in tariff.charges)
    modules = sum(map(bool, (tariff.demand_rules, tariff.split_rules, has_rare_charges)))
    return (
        len(image) // 20
        + 9 * lines
        + 6 * len(tariff.register_names)
        + 14 * len(tariff.demand_rules)
        + 35 * modules
        + 70 * bool(tariff.allowance_rule)
    )


def room(services: Collection[str]) -> int:
    return _PREPAID_ROOM if "prepay" in services else _OTHER_ROOM


def check_memory(name: str, image: bytes, period: str, services: Collection[str]) -> str | None:
    """Raises WattleError for a tariff that is too large. Returns a caution if Modbus sources make it so."""
    needed, free = weight(image, period), room(services)
    if needed > free:
        tariff = Tariff(image)
        fits_without = "prepay" in services and needed <= room(())
        raise WattleError(
            f"{name} is {-(-100 * needed // free) - 100}% too large for this meter's memory, with "
            f"{len(tariff.charges)} charges, {len(tariff.register_names)} registers and an image of "
            f"{len(image):,} bytes; leave out a controlled circuit or the parts that this site does not use"
            + (", or build it without prepayment" if fits_without else "")
        )
    if "sources" in services and ("prepay" in services or needed + _MODBUS_WEIGHT > free):
        return (
            "with Modbus sources as well, this meter can leave a Pico W less than the 30 KB of memory that "
            "is meant to be spare; a Pico without wireless has 40 KB more"
        )
    return None
