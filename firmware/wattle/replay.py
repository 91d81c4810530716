"""The bench's way into the core: named steps in, closed bills out. A meter in service never imports it."""

import json
import sys
from binascii import unhexlify

from wattle.core.meter import Meter
from wattle.core.tariff import Tariff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence
    from typing import Any

    from wattle.core.records import Bill


class Replay:
    _meter: Meter

    def run(self, steps: "Iterable[Sequence[Any]]") -> "Iterator[Bill]":
        """A step is the name of a Meter method, or "start", and then its arguments. Images are in hex."""
        for step in steps:
            name = step[0]
            if name == "add":
                self._meter.add(*step[1:])
            elif name == "start":
                self._meter = Meter(Tariff(unhexlify(step[1])), *step[2:])
            elif name == "change_tariff":
                self._meter.change_tariff(Tariff(unhexlify(step[1])), step[2])
            else:
                getattr(self._meter, name)(*step[1:])
            while self._meter.closed:
                yield self._meter.closed.pop(0)

    def step_json(self, line: str) -> None:
        """Take a step as a line of JSON, and print each bill that it closes as another."""
        for bill in self.run([json.loads(line)]):
            print(json.dumps(bill))


def serve() -> None:
    replay = Replay()
    for line in sys.stdin:
        replay.step_json(line)
