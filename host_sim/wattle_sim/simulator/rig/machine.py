"""Stands in for MicroPython's `machine`, as far as the drivers use it."""

from .timing import Timing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_NO_ACKNOWLEDGE = 5  # EIO
_TIMED_OUT = 110
_BYTE_BITS = 9  # with the acknowledgement


class Wiring:
    """What is connected to the processor. Device models hang on it, and outlive a reset."""

    def __init__(self) -> None:
        self.sources: dict[int, Callable[[], int | None]] = {}  # what an input reads; None floats
        self.listeners: dict[int, Callable[[], None]] = {}  # told when an output is written
        self.i2c: list[dict[int, Any]] = [{}, {}]  # by bus and address: write(data) and read(count)
        self.stuck_buses: set[int] = set()  # something holds their clock low
        self.uarts: dict[int, Any] = {}
        self.levels: dict[int, int | None] = {}  # what the firmware drives
        self.interrupts: dict[int, Pin] = {}
        self.counters: dict[int, Counter] = {}
        self.on_reset: list[Callable[[], None]] = []
        self.on_wait: Callable[[int], None] | None = None  # told the microseconds of each failed transfer
        self.timer: tuple[int, Callable[[Any], None]] | None = None  # its period, and what it calls
        self.timing = Timing()
        self.watchdog_feeds = 0

    def reset(self) -> None:
        """Every pin is let go, and the watchdog stops."""
        self.levels.update(dict.fromkeys(self.levels))
        self.interrupts.clear()
        self.counters.clear()
        self.timer = None
        for listener in list(self.listeners.values()) + self.on_reset:
            listener()
        self.timing.reset()


wiring = Wiring()  # that of the board which is running


class Pin:
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP = 1
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(
        self, number: int, mode: int = IN, pull: int | None = None, value: int | None = None
    ) -> None:
        self.number = number
        self.forced: int | None = None  # the level during an interrupt
        self._wiring = wiring
        self._pull = pull
        self._drive(None if mode == Pin.IN else int(bool(value)))

    def value(self, level: int | None = None) -> int | None:
        if level is None:
            return self._read() if self.forced is None else self.forced
        self._drive(int(bool(level)))
        return None

    def _drive(self, level: int | None) -> None:
        self._wiring.levels[self.number] = level
        if listener := self._wiring.listeners.get(self.number):
            listener()

    def _read(self) -> int:
        source = self._wiring.sources.get(self.number)
        level = source() if source else self._wiring.levels.get(self.number)
        return int(self._pull == Pin.PULL_UP) if level is None else level

    def irq(self, handler: "Callable[[Pin], None]", trigger: int, hard: bool = False) -> None:
        self.handler, self.trigger, self.hard = handler, trigger, hard
        self._wiring.interrupts[self.number] = self


class Counter:
    FALLING = 2

    def __init__(self, unit: int, source: Pin, edge: int, filter_ns: int) -> None:
        self.count = 0
        wiring.counters[source.number] = self

    def value(self) -> int:
        return self.count


class I2C:
    def __init__(self, bus: int, scl: Pin, sda: Pin, freq: int, timeout: int = 50_000) -> None:
        self._wiring = wiring
        self._bus = bus
        self._byte_us = _BYTE_BITS * 1_000_000 // freq
        self._timeout_us = timeout

    def _transfer(self, address: int, method: str, argument: "Any", count: int) -> "Any":
        wiring = self._wiring
        stuck = self._bus in wiring.stuck_buses
        try:
            if stuck or address not in wiring.i2c[self._bus]:
                raise OSError(_TIMED_OUT if stuck else _NO_ACKNOWLEDGE)
            answer = getattr(wiring.i2c[self._bus][address], method)(argument)
        except OSError:
            us = self._timeout_us if stuck else self._byte_us
            if wiring.on_wait:
                wiring.on_wait(us)
            wiring.timing.spend(us)
            raise
        wiring.timing.spend((1 + count) * self._byte_us)
        return answer

    def writeto(self, address: int, data: bytes) -> None:
        self._transfer(address, "write", bytes(data), len(data))

    def writeto_mem(self, address: int, register: int, data: bytes, addrsize: int = 8) -> None:
        self.writeto(address, register.to_bytes(addrsize // 8, "big") + bytes(data))

    def readfrom_mem(self, address: int, register: int, count: int, addrsize: int = 8) -> bytes:
        self.writeto_mem(address, register, b"", addrsize)
        return bytes(self._transfer(address, "read", count, count))

    def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
        into[:] = self.readfrom_mem(address, register, len(into))


class Timer:
    """The model of whatever it times fires it."""

    ONE_SHOT = 0

    def __init__(self, number: int = -1) -> None:
        self._wiring = wiring

    def init(self, mode: int, period: int, callback: "Callable[[Any], None]") -> None:
        self._wiring.timer = period, callback


class WDT:
    def __init__(self, timeout: int) -> None:
        self._wiring = wiring
        self._timeout_ms = timeout
        wiring.timing.feed(timeout)

    def feed(self) -> None:
        self._wiring.watchdog_feeds += 1
        self._wiring.timing.feed(self._timeout_ms)


def UART(number: int, **settings: "Any") -> "Any":
    uart = wiring.uarts[number]
    uart.init(**settings)
    return uart
