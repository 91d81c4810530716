"""The emulated RP2040, which runs in Node.js. It and the host take turns, so the two share one time."""

import heapq
import itertools
import json
from base64 import b64decode, b64encode
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from wattle_sim.errors import WattleError
from wattle_sim.simulator.pico import tools

PICO_W_HEAP_BYTES = 205_184
TYPICAL_ERASE_US, SLOWEST_ERASE_US = 45_000, 400_000

_SETTINGS: dict[str, Any] = {
    "eraseUs": TYPICAL_ERASE_US,
    "pageUs": 400,
    "heapBytes": None,  # at most this, from the next boot on
    "watchHeap": False,  # keep the peak of live data
    "watchedPin": None,  # each read of this pin is a `look` event
    "stuckBuses": [],  # I2C buses that never finish a byte
    "fast": True,  # false leaves every instruction to rp2040js
}


class Heap(NamedTuple):
    """In bytes. `live` is what a collection would leave, and `peak` the most that it has been."""

    size: int
    live: int
    peak: int


class Chip:
    """The commands and events are those of js/board.cjs. `handlers` has a function for each event wanted."""

    def __init__(self) -> None:
        self._process = tools.start_node(Path(__file__).with_name("js") / "board.cjs")
        self.now_us = 0
        self.handlers: dict[str, Callable[..., object]] = {}
        self._agenda: list[tuple[int, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self._commands: list[str] = []
        self._next_event()
        self.send("rom", b64encode(tools.boot_rom()).decode())
        self.clear()

    def clear(self) -> None:
        """Power off, with nothing attached or planned."""
        self.send("power", False)
        self.set(**_SETTINGS)
        self.handlers.clear()
        self._agenda.clear()

    def close(self) -> None:
        with suppress(BrokenPipeError), self._process:
            self._process.kill()

    def send(self, *command: object) -> None:
        self._commands.append(json.dumps(command) + "\n")

    def set(self, **settings: object) -> None:
        self.send("set", settings)

    def _next_event(self) -> list[Any]:
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):
            self._process.stdin.write("".join(self._commands).encode())
            self._process.stdin.flush()
        self._commands.clear()
        line = self._process.stdout.readline()
        if not line:
            raise WattleError("the emulator has stopped; it needs Node.js 18 or later")
        name, self.now_us, *values = json.loads(line)
        return [name, *values]

    def load(self, flash: bytes | bytearray) -> None:
        self.send("load", b64encode(flash).decode())

    def dump(self, address: int, count: int) -> bytes:
        self.send("dump", address, count)
        return b64decode(self._next_event()[1])

    def heap(self, new_peak: bool = False) -> Heap:
        self.send("heap", new_peak)
        return Heap(*self._next_event()[1:])

    def after(self, micros: int, action: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (self.now_us + micros, next(self._order), action))

    def run(self, micros: int, until: Callable[[], object] = bool) -> bool:
        """Let that long pass, or less if `until`, asked at each event, comes true. Returns whether it did."""
        end_us, paused = self.now_us + micros, True
        while True:
            while paused and self._agenda and self._agenda[0][0] <= self.now_us:
                heapq.heappop(self._agenda)[2]()
            if until():
                end_us = self.now_us
            if paused and self.now_us >= end_us:
                return bool(until())
            self.send("run", min(end_us, self._agenda[0][0]) if self._agenda else end_us)
            name, *values = self._next_event()
            paused = name == "paused"
            if name == "crash":
                raise WattleError(f"the emulated processor crashed at address {values[0]:#x}")
            if handler := self.handlers.get(name):
                handler(*values)
