"""Running a simulated board in real time, with its read-out port on a line."""

import select
import sys
import threading
import time
from contextlib import nullcontext

from wattle_sim.simulator.board import SimulatedBoard
from wattle_sim.simulator.virtual.card_file import CardFile
from wattle_sim.simulator.virtual.front_panel import FrontPanel
from wattle_sim.simulator.virtual.lines import Line
from wattle_sim.simulator.web.desk import Desk

_PASS_SECONDS = 0.02
_WATT_MS_PER_WH = 3_600_000


def serve(
    board: SimulatedBoard,
    line: Line,
    stop: threading.Event,
    load_w: int = 0,
    panel: FrontPanel | None = None,
    card: CardFile | None = None,
    desk: Desk | None = None,
) -> None:
    """Until `stop` is set, or the panel's user stops it. `load_w` is a steady import."""
    keyboard = [sys.stdin.fileno()] if panel else []
    started = time.monotonic()
    run_ms = used_wh = 0
    answer = b""
    while not stop.is_set():
        # More of an answer may follow at once.
        ready = select.select(line.descriptors() + keyboard, [], [], 0 if answer else _PASS_SECONDS)[0]
        elapsed_ms = int((time.monotonic() - started) * 1000) - run_ms
        run_ms += elapsed_ms
        heard = line.receive(ready)
        with desk.lock if desk else nullcontext():
            answer = bytes.fromhex(board.call("serial", heard.hex(), elapsed_ms))
            line.send(answer)
            if wh := load_w * run_ms // _WATT_MS_PER_WH - used_wh:
                used_wh += wh
                board.call("use", {"import": wh})
            if card:
                card.turn()
            if desk:
                desk.turn(elapsed_ms, in_use=bool(heard or answer or {*keyboard} & {*ready}))
            if panel and not answer:
                if keyboard[0] in ready and not panel.take_keys():
                    return
                panel.draw()
