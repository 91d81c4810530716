"""What a reader can ask for. The code that answers is imported when it is needed."""

from wattle.readout.frames import REFUSED, UNKNOWN, Refusal, error_line

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from wattle.app.host import Host
    from wattle.readout.access import Access


class Commands:
    excuse = ""  # an error line that answers everything, while the meter cannot be looked at
    under_way = False  # a write is being obeyed that refuses at once or not at all

    def __init__(self, host: "Host", access: "Access") -> None:
        self._host = host
        self._access = access
        self.end_session()

    def end_session(self) -> None:
        self._upload = bytearray()  # a tariff image on its way in

    def challenge(self) -> str:
        return self._access.challenge(not self.excuse)

    def data_lines(self) -> "Iterable[str]":
        if self.excuse:
            return (self.excuse,)
        from wattle.readout.registers import data_lines

        return self._watchfully(data_lines(self._host))

    def _watchfully(self, lines: "Iterable[str]") -> "Iterator[str]":
        self._host.keep_alive()
        for line in lines:
            self._host.keep_alive()
            yield line

    def answer(self, command: str, data: str) -> "Iterable[str] | None":
        """The lines that answer a command of programming mode, or None for an ACK."""
        try:
            return self._obey(command, data)
        except Refusal as refusal:
            return (error_line(*refusal.args),)
        except ValueError as error:
            return (error_line(REFUSED, str(error)),)
        finally:
            self.under_way = False

    def _obey(self, command: str, data: str) -> "Iterable[str] | None":
        address = data.split("(")[0]
        values = data[len(address) + 1 : -1].split(")(")
        if address != data and not data.endswith(")"):
            raise ValueError("not a data set")
        if command in ("R1", "R2", "R3", "R5", "R6"):
            from wattle.readout.reads import read

            return self._watchfully(read(self._host, address, values))
        if command in ("P1", "P2"):
            self._access.log_in(values[0])
        elif command in ("W1", "W2", "W5"):
            from wattle.readout.writes import SLOW_WRITES, write

            self.under_way = address in SLOW_WRITES
            write(self._host, self._access, self._upload, address, values)
        else:
            raise Refusal(UNKNOWN, "unknown command")
        return None
