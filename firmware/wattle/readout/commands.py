"""What a reader can ask for. The code that answers is imported when it is needed."""

from wattle.readout.frames import REFUSED, UNKNOWN, Refusal, error_line

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from wattle.app.host import Host
    from wattle.readout.access import Access


def _short_address(address: str) -> str:
    """1-0:1.8.0*255 is 1.8.0, and 0-0:96.1.0 is C.1.0."""
    if address[:4] in ("0-0:", "1-0:", "1-1:"):
        address = address[4:]
    if address[-4:] in ("*255", ".255"):
        address = address[:-4]
    return "C" + address[2:] if address.startswith("96.") else address


class Commands:
    def __init__(self, host: "Host", access: "Access") -> None:
        self._host = host
        self._access = access
        self.end_session()

    def end_session(self) -> None:
        self._upload = bytearray()  # a tariff image on its way in

    def challenge(self) -> str:
        return self._access.challenge()

    def data_lines(self) -> "Iterable[str]":
        from wattle.readout.registers import data_lines

        return data_lines(self._host)

    def answer(self, command: str, data: str) -> "Iterable[str] | None":
        """The lines that answer a command of programming mode, or None for an ACK."""
        try:
            return self._obey(command, data)
        except Refusal as refusal:
            return (error_line(*refusal.args),)
        except ValueError as error:
            return (error_line(REFUSED, str(error)),)

    def _obey(self, command: str, data: str) -> "Iterable[str] | None":
        address = data.split("(")[0]
        values = data[len(address) + 1 : -1].split(")(")
        if address != data and not data.endswith(")"):
            raise ValueError("not a data set")
        if command in ("R1", "R2", "R3", "R5", "R6"):
            from wattle.readout.reads import read

            return read(self._host, _short_address(address), values)
        if command in ("P1", "P2"):
            self._access.log_in(values[0])
        elif command in ("W1", "W2", "W5"):
            from wattle.readout.writes import write

            write(self._host, self._access, self._upload, address, values)
        else:
            raise Refusal(UNKNOWN, "unknown command")
        return None
