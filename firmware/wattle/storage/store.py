"""The state and the three logs, kept in step.

A record bound for a log is first committed inside the state, in its outbox, and only then appended. So a
bill is in the log if and only if the state has closed it, wherever the power fails.
"""

import json

from wattle.core.codec import Reader, Writer
from wattle.core.compat import const
from wattle.storage.journal import Journal
from wattle.storage.log import Log
from wattle.storage.profile import ProfileDay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from wattle.app.clock import Clock
    from wattle.core.records import Bill
    from wattle.storage.folder import Folder

# In the order that they are given up when the flash stays full.
_PROFILE = const(0)
_EVENTS = const(1)
_BILLS = const(2)

_OUTBOX_BYTES = const(4096)
_ENTRY_BYTES = const(96)  # what an entry takes in memory, besides its body
_NO_SPACE = const(28)


class Store:
    def __init__(self, folder: "Folder", clock: "Clock") -> None:
        self.journal = Journal(folder)
        self._clock = clock
        self._logs = (
            Log(folder, "profile", 31, 14, self.add_event),
            Log(folder, "events", 64, 9, self.add_event),
            Log(folder, "bills", 1, 16, self.add_event),
        )
        self._outbox: list[tuple[int, int, bytes]] = []
        self.event_count = 0
        self.unsaved = False
        self.failing = False

    def load(self) -> Reader | None:
        """The newest state, at the start of what `commit` was given."""
        reader = self.journal.load()
        if reader:
            self.event_count = reader.number()
            self._outbox = [(reader.number(0, 2), reader.number(), reader.blob()) for _ in reader.count(9999)]
        self.event_count = max(self.event_count, self._logs[_EVENTS].last_key() + 1)
        return reader

    def commit(self, state: bytearray, copies: int) -> bool:
        """Whether the state is safe on flash. With two copies, one damaged record cannot undo it."""
        committed = self._write_state(state)
        if committed and copies > 1:
            self._write_state(state)
        try:
            while committed and self._outbox:
                log, key, body = self._outbox[0]
                self._logs[log].append(key, body)
                self._outbox.pop(0)
        except OSError as error:
            self._make_room(error)
        if self.failing and committed and not self._outbox:
            self.failing = False
            self.add_event("storage_restored")
        self._bound_outbox()
        self.unsaved = False
        return committed

    def _write_state(self, state: bytearray) -> bool:
        while True:
            writer = Writer()
            writer.number(self.event_count, len(self._outbox))
            parts: list[bytes | bytearray] = [writer.data]
            for log, key, body in self._outbox:
                writer = Writer()
                writer.number(log, key, len(body))
                parts += writer.data, body
            try:
                self.journal.write(parts + [state])
                return True
            except OSError as error:
                if not self._make_room(error):
                    return False

    def _make_room(self, error: OSError) -> bool:
        """The oldest month of profile gives way to the state."""
        if error.args[0] == _NO_SPACE and self._logs[_PROFILE].drop_oldest(1):
            self.add_event("profile_trimmed")
            return True
        if not self.failing:
            self.failing = True
            self.add_event("storage_full" if error.args[0] == _NO_SPACE else "storage_failed")
        return False

    def _bound_outbox(self) -> None:
        outbox = self._outbox
        while len(outbox) > 1 and sum(len(entry[2]) + _ENTRY_BYTES for entry in outbox) > _OUTBOX_BYTES:
            outbox.remove(min(outbox))

    def _add(self, log: int, key: int, body: bytes | bytearray) -> None:
        self._outbox.append((log, key, bytes(body)))
        self.unsaved = True

    def add_event(self, name: str, value: int = 0) -> None:
        writer = Writer()
        writer.number(self._clock.day, self._clock.second, value)
        writer.text(name)
        self._add(_EVENTS, self.event_count, writer.data)
        self.event_count += 1

    def withdraw_event(self, number: int) -> None:
        self._outbox = [entry for entry in self._outbox if entry[:2] != (_EVENTS, number)]

    def add_bill(self, bill: "Bill") -> None:
        self._add(_BILLS, bill["first_day"], json.dumps(bill).encode())

    def add_profile(self, profile: ProfileDay) -> None:
        writer = Writer()
        profile.save(writer)
        self._add(_PROFILE, profile.day, writer.data)

    def _records(self, log: int, first_key: int, last_key: int) -> "Iterator[tuple[int, bytes]]":
        """Those in the log, and then those still on their way to it."""
        key = -1
        for key, body in self._logs[log].records(first_key, last_key):
            if first_key <= key <= last_key:
                yield key, body
        for entry in self._outbox[:]:
            if entry[0] == log and max(first_key, key + 1) <= entry[1] <= last_key:
                yield entry[1:]

    def events(
        self, first_day: int, last_day: int, pause: "Callable[[], None]"
    ) -> "Iterator[tuple[int, int, str, int]]":
        """Day, second, name and value, in order. The whole log is read, with a `pause` at each record."""
        for _, body in self._records(_EVENTS, 0, self.event_count):
            pause()
            reader = Reader(body)
            day, second, value = reader.number(), reader.number(), reader.big_number()
            if first_day <= day <= last_day:
                yield day, second, reader.text(), value

    def bills(self, newest_first: bool) -> "Iterator[Bill]":
        """No generator, since one would hold on to each bill while the next is read."""
        first_days = self._logs[_BILLS].file_numbers() + [
            key for log, key, _ in self._outbox if log == _BILLS
        ]
        return filter(None, map(self._bill, sorted(set(first_days), reverse=newest_first)))

    def _bill(self, first_day: int) -> "Bill | None":
        for _, body in self._records(_BILLS, first_day, first_day):
            bill: Bill = json.loads(body)
            return bill
        return None

    def profile(
        self, first_day: int, last_day: int, today: ProfileDay
    ) -> "Iterator[tuple[int, int, list[int]]]":
        for day, body in self._records(_PROFILE, first_day, min(last_day, today.day - 1)):
            yield from ProfileDay(day, Reader(body)).rows()
        if first_day <= today.day <= last_day:
            yield from today.rows()
