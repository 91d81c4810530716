"""Where energy comes from. Pulses are the default; `wattle.sources` has the Modbus kinds."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    class Tally(Protocol):
        """The app's metering, as a source sees it. Channels are numbered as in the profile."""

        def add(self, channel: int, wh: int) -> None: ...
        def add_untimed(self, channel: int, wh: int) -> None: ...
        def mark_partial(self) -> None: ...
        def add_pulses(self, channel: int, pulses: int, pulses_per_kwh: int) -> None: ...


class Source:
    def collect(self, tally: "Tally") -> bool:
        """Add what has been measured since the last call, without waiting. Returns whether there was any."""
        raise NotImplementedError

    def measurements(self) -> "dict[str, Any] | None":
        """The latest `millivolts`, `milliamps` and `watts` of the import channel, if this source has them."""
        return None

    def power_w(self) -> int | None:
        """What the household is drawing through this source, if it measures that."""
        return None
