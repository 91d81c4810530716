"""What is around the meter on the page: the household's load, the mains, the pace of time and the till."""

import threading
import time
from typing import Any

import msgspec

from wattle_sim.errors import WattleError
from wattle_sim.simulator.board import SIMULATOR_KEYS, SimulatedBoard
from wattle_sim.simulator.counting import check_load
from wattle_sim.simulator.rig.bench import HALF_HOUR_MS, MINUTE_MS
from wattle_sim.simulator.till import Till
from wattle_sim.simulator.web import requests
from wattle_sim.simulator.web.view import View
from wattle_sim.vending.amounts import parse_cents
from wattle_sim.vending.cards import card_image

_HOT_WATER_W = 3600
_LONG_PRESS_MS = 2100
_ATTENTION_SECONDS = 6
_LONGEST_TURN_MS = 200  # a computer that cannot keep up drops the rest


class Desk:
    """The server's threads and the meter's loop share the board, under `lock`."""

    def __init__(self, board: SimulatedBoard, load_w: int = 0) -> None:
        self.lock = threading.Lock()
        self._board = board
        self._view = View(board)
        # With a real meter's keys, the till would give away real credit that no ledger knows of.
        self._till = (
            Till(board) if "prepay" in board.setup.services and board.setup.keys == SIMULATOR_KEYS else None
        )
        self._sale: dict[str, Any] | None = None
        self._card_tokens: list[str] = []
        self._card_used = self._closed = False
        self._mains_on = True
        self._speed = 1
        self._attended_until = 0.0
        self._set_load(requests.Load(load_w))

    def close(self) -> None:
        with self.lock:
            self._closed = True

    def _attend(self) -> None:
        """A person or a reader is at the meter, so time keeps its true pace for a while."""
        self._attended_until = time.monotonic() + _ATTENTION_SECONDS

    def turn(self, elapsed_ms: int, in_use: bool) -> None:
        """Call with the lock held, once the meter has run for `elapsed_ms`."""
        if in_use:
            self._attend()
        if self._speed > 1 and time.monotonic() > self._attended_until:
            end_ms = self._board.call("now") + min(elapsed_ms, _LONGEST_TURN_MS) * (self._speed - 1)
            self._board.call("run_to", end_ms, MINUTE_MS if self._speed <= 60 else HALF_HOUR_MS)
        self._view.sample()

    def answer(self, request: bytes | None) -> dict[str, Any]:
        """Carry out the request, if there is one, and give all that the page shows."""
        with self.lock:
            if self._closed:
                raise WattleError("the meter has stopped")
            if request is not None:
                try:
                    decoded = msgspec.json.decode(request, type=requests.Request)
                except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
                    raise WattleError(f"not a request: {error}") from None
                self._act(decoded)
            return self._view.state() | {
                "mains_on": self._mains_on,
                "watts": self._load.watts,
                "hot_water": self._load.hot_water,
                "speed": self._speed,
                "slowed": self._speed > 1 and time.monotonic() < self._attended_until,
                "till": self._till and {"sale": self._sale},
                "card": {"tokens": len(self._card_tokens), "used": self._card_used},
            }

    def _act(self, request: requests.Request) -> None:
        call = self._board.call
        match request:
            case requests.Keys(keys):
                self._at_keypad("keys", keys)
            case requests.Press(long):
                self._attend()
                call("press", *([_LONG_PRESS_MS] if long else []))
            case requests.Insert():
                self._at_keypad("card", card_image(self._board.setup.serial, self._card_tokens).hex())
                self._card_used |= self._mains_on
            case requests.Load():
                self._set_load(request)
            case requests.Speed(times):
                self._speed, self._attended_until = times, 0
            case requests.Mains(on) if on != self._mains_on:
                self._mains_on = on
                call("power_on" if on else "power_off")
            case requests.Clock("flatten"):
                call("lose_clock")
            case requests.Clock("set"):
                call("set_clock", *divmod(call("now") // 1000, 86400))
            case requests.Sell(dollars, onto_card):
                self._sell(parse_cents(dollars, "the till"), onto_card)

    def _at_keypad(self, *command: str) -> None:
        if "prepay" not in self._board.setup.services:
            raise WattleError("only a prepaid meter has a keypad and a card slot")
        self._attend()
        self._board.call(*command)

    def _set_load(self, load: requests.Load) -> None:
        watts = {"import": load.watts} | ({"controlled": _HOT_WATER_W} if load.hot_water else {})
        check_load(self._board.setup, {name: each // 2 for name, each in watts.items()}, "the load")
        self._board.call("draw", {name: 1000 * each for name, each in watts.items()})
        self._load = load

    def _sell(self, cents: int, onto_card: bool) -> None:
        if not self._till:
            raise WattleError("this meter has no till: sell its tokens with `wattle vend`")
        held = [] if self._card_used else self._card_tokens
        if onto_card:
            card_image(self._board.setup.serial, [*held, "0"])  # refuses a full card, before the sale
        token = self._till.sell(cents)
        if onto_card:
            self._card_tokens, self._card_used = [*held, token], False
        self._sale = {"cents": cents, "token": None if onto_card else token}
