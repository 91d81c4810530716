"""What a read asks for. Each kind loads only its own code.

A long search gives empty lines as it goes, so that the link can keep the reader waiting.
"""

from wattle.readout.frames import NO_DATA, UNKNOWN, error_line

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from wattle.app.host import Host

BILL = "98.1.0"
VOID_BILLS = "98.2.0"
_PERIOD_CODES = ("C.55.1", "C.55.2", "C.55.3", "C.55.4", "C.55.5", "1.9.0", "2.9.0", "128.9.0", "1.6.0")


def read(host: "Host", address: str, values: list[str]) -> "Iterable[str]":
    address = _short_address(address)
    code = address.split("*")[0]
    suffix = address[len(code) :]
    if address in ("P.01", "P.1", "99.1.0", "P.98", "99.98.0"):
        from wattle.readout.logs import event_lines, parse_range, profile_lines

        lines = event_lines if "98" in address else profile_lines
        return _or_no_data(lines(host, *parse_range(host, values)))
    if code == BILL or address == VOID_BILLS:
        from wattle.readout.bills import one_bill_lines, void_bill_lines

        host.keep_alive()
        return _or_no_data(one_bill_lines(host, suffix) if code == BILL else void_bill_lines(host))
    return _register_lines(host, code, suffix, values[0] == "1")


def _short_address(address: str) -> str:
    """1-0:1.8.0*255 is 1.8.0, and 0-0:96.1.0 is C.1.0."""
    if address[:4] in ("0-0:", "1-0:", "1-1:"):
        address = address[4:]
    if address[-4:] in ("*255", ".255"):
        address = address[:-4]
    return "C" + address[2:] if address.startswith("96.") else address


def _register_lines(host: "Host", code: str, suffix: str, first_value_only: bool) -> "Iterator[str]":
    """It looks through as few lines as could hold the address."""
    found: Iterable[str] = ()
    if code in _PERIOD_CODES or (suffix and code in ("1.8.0", "2.8.0")):
        from wattle.readout.periods import find_bill, lines, summary_lines

        if code not in _PERIOD_CODES:
            found = lines(host)
        elif bill := find_bill(host, suffix):
            found = summary_lines(bill, suffix, host.currency_code)
    elif not suffix:
        if code.startswith("C.54."):
            from wattle.readout.account import lines
        else:
            from wattle.readout.registers import lines
        found = lines(host)
    host.keep_alive()
    for line in found:
        if line.startswith(code + suffix + "("):
            yield line[: line.index(")") + 1] if first_value_only else line
            return
        yield ""
    yield error_line(UNKNOWN, "unknown address")


def _or_no_data(lines: "Iterable[str]") -> "Iterator[str]":
    found = False
    for line in lines:
        found = found or bool(line)
        yield line
    if not found:
        yield error_line(NO_DATA, "no data")
