"""`wattle meter`."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    redirect_stdout,
)
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from wattle_sim.cli import billing, meter_options, reading, simulating
from wattle_sim.errors import WattleError
from wattle_sim.intervals.site import Site
from wattle_sim.provision import port_settings
from wattle_sim.provision.setup import read_configuration
from wattle_sim.simulator.actions import time_of
from wattle_sim.simulator.board import SimulatedBoard
from wattle_sim.simulator.counting import check_load
from wattle_sim.simulator.virtual.card_file import CardFile
from wattle_sim.simulator.virtual.front_panel import front_panel
from wattle_sim.simulator.virtual.lines import Line, PtyLine, TcpLine
from wattle_sim.simulator.virtual.meter import Order, as_measured, virtual_meter
from wattle_sim.simulator.virtual.serving import serve
from wattle_sim.simulator.web.desk import Desk
from wattle_sim.simulator.web.server import PanelServer
from wattle_sim.terminal import warn


class MeterRuntime(StrEnum):
    cpython = "cpython"
    micropython = "micropython"
    pico = "pico"


def _option(flag: str, text: str, **more: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="The virtual meter", **more)


def command(
    tariff: billing.TariffOption,
    terms: billing.Terms,
    span: billing.Span,
    reader: reading.Reading,
    meter: simulating.MeterOptions,
    replay: Annotated[
        Path | None,
        _option("--replay", "Meter this interval file first, and go on from its end.", metavar="FILE"),
    ] = None,
    tcp: Annotated[
        int | None,
        _option(
            "--tcp", "Listen on loopback; 0, the default, picks a port.", metavar="PORT", min=0, max=65535
        ),
    ] = None,
    pty: Annotated[bool, _option("--pty", "Be a serial port instead.")] = False,
    flash: Annotated[
        Path | None, _option("--flash", "Keep the flash in this folder.", metavar="FOLDER")
    ] = None,
    load: Annotated[int, _option("--load", "A steady import.", metavar="WATTS", min=0, max=50_000)] = 0,
    web: Annotated[bool, _option("--web", "Serve its front panel to a browser, on loopback.")] = False,
    web_port: Annotated[
        int | None,
        _option("--web-port", "The panel's port; a free one, unless set.", metavar="PORT", min=0, max=65535),
    ] = None,
    card: Annotated[
        Path | None,
        _option(
            "--card",
            "Insert this card image whenever it is written, and write receipts back.",
            metavar="FILE",
        ),
    ] = None,
    uncommissioned: Annotated[
        bool, _option("--uncommissioned", "A prepaid meter as it is flashed, waiting for its restart token.")
    ] = False,
    reply_delay: Annotated[
        int | None,
        _option(
            "--reply-delay",
            "The wait after a change of speed: 1000 on a pty and 0 on TCP, unless set.",
            metavar="MS",
            min=0,
            max=port_settings.LONGEST_REPLY_DELAY_MS,
        ),
    ] = None,
    runtime: Annotated[
        MeterRuntime, typer.Option("--runtime", help="What runs the firmware; pico is an emulated Pico.")
    ] = MeterRuntime.cpython,
    image: Annotated[
        Path | None,
        typer.Option("--image", help="For --runtime pico: a MicroPython release.", metavar="FILE.uf2"),
    ] = None,
) -> None:
    """Run the whole firmware as a virtual meter. It prints its address once it is ready to be read."""
    if (runtime == MeterRuntime.pico) != bool(image):
        raise WattleError("--runtime pico and --image FILE.uf2, a MicroPython release for it, go together")
    web = web or web_port is not None
    if image and (web or card):
        raise WattleError(f"--runtime pico has no {'--web' if web else '--card'}: use another runtime")
    if uncommissioned and meter.credit is not None:
        raise WattleError("an --uncommissioned meter has no --credit: it takes tokens once it is restarted")
    if uncommissioned and not meter.key_file:
        raise WattleError("--uncommissioned needs --keys FILE, so that `wattle vend restart` can start it")
    if pty and tcp is not None:
        raise WattleError("give --tcp or --pty, not both")
    if not replay and (span.first_day or span.last_day or reader != reading.Reading()):
        raise WattleError("--from, --to and the options for reading a file only apply with --replay")
    loaded = terms.load(tariff, meter.card_operated)
    configured = read_configuration(meter.config)
    meter.is_prepaid |= uncommissioned
    services = meter.services(configured.services)
    if uncommissioned:
        del services["prepay"]["opening_cents"]
    if card and "prepay" not in services:
        raise WattleError("--card needs a meter with a card slot: add --prepay")
    services.setdefault(
        "readout", port_settings.settings({} if pty else {"reply_delay_ms": 0}, "the defaults")
    )
    if reply_delay is not None:
        services["readout"]["reply_delay_ms"] = reply_delay
    serial, keys = meter_options.identity(meter.key_file)
    with ExitStack() as stack:
        stack.enter_context(_on_stop_signal(_give_up))
        out = sys.stdout
        stack.enter_context(redirect_stdout(sys.stderr))  # the firmware's console
        line = stack.enter_context(closing(PtyLine() if pty else TcpLine(tcp or 0)))
        server = stack.enter_context(PanelServer(web_port or 0)) if web else None
        order = Order(
            loaded,
            services,
            span.prepared(as_measured(_only_site(replay, reader), loaded), loaded) if replay else None,
            span.period.value,
            serial if keys else None,
            keys,
            configured.hardware if meter.config else None,
            simulating.billing_day(span, configured),
        )
        _run(stack.enter_context(_started(order, runtime, image, flash)), line, load, card, server, out)


def _only_site(file: Path, reader: reading.Reading) -> Site:
    site, *others = reader.sites(file)
    if others:
        warn(f"{file} has {len(others) + 1} sites: this is the first, {site.nmi}; --nmi picks another")
    for note in site.notes:
        warn(note)
    if gap := site.gap_warning():
        warn(gap, "warning")
    return site


def _started(
    order: Order, runtime: MeterRuntime, image: Path | None, flash: Path | None
) -> AbstractContextManager[Any]:
    if image:
        from wattle_sim.simulator.pico.meter import pico_meter

        return pico_meter(order, image, flash)
    return virtual_meter(order, runtime.value, flash)


def _run(
    board: SimulatedBoard, line: Line, load_w: int, card: Path | None, server: PanelServer | None, out: TextIO
) -> None:
    stop = threading.Event()
    check_load(board.setup, {"import": load_w // 2}, "--load")
    desk = Desk(board, load_w) if server else None
    clock = time_of(board.call("clock_ms"))
    with _on_stop_signal(stop.set), server.serving(desk) if server and desk else nullcontext():
        line.open()
        print(line.address, *([server.address] if server else []), sep="\n", file=out, flush=True)
        warn(f"meter {board.setup.serial} is running; its clock says {clock}")
        with front_panel(board) as panel:
            serve(
                board, line, stop, 0 if desk else load_w, panel, CardFile(board, card) if card else None, desk
            )


def _give_up() -> None:
    """While the meter is starting or stopping. To its flash, this is a power cut without warning."""
    raise SystemExit(0)


@contextmanager
def _on_stop_signal(action: Callable[[], None]) -> Iterator[None]:
    before = {
        number: signal.signal(number, lambda *_: action()) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
