"""The line between the read-out port and a reader."""

from binascii import hexlify, unhexlify

from .uart import Uart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .bench import Bench


def attach(bench: "Bench") -> None:
    uart = Uart(lambda: bench.now_ms)

    def exchange(data: str, ms: int, reader_baud: int | None = None) -> str:
        """Let `ms` pass, then start to send the meter `data`. Returns what has come from it. Both are hex.

        With no `reader_baud` the line is ideal.
        """
        uart.set_far_end((reader_baud, 7, 0) if reader_baud else None)
        bench.run(ms)
        if data and (bench.app or bench.halted):
            uart.send_in(unhexlify(data))
            bench.step()
        return hexlify(uart.take_out()).decode()

    def clock_ms() -> int:
        """The meter's own time, which a reader may have set."""
        clock = bench.app.clock if bench.app else None
        return (clock.day * 86400 + clock.second) * 1000 if clock else bench.now_ms

    bench.wiring.uarts[bench.config["pins"]["uart"]] = uart
    bench.commands["serial"] = exchange
    bench.commands["clock_ms"] = clock_ms
