"""Tokens for a simulated meter, from a vendor that needs no ledger."""

from wattle_sim.errors import WattleError
from wattle_sim.simulator.board import SimulatedBoard
from wattle_sim.vending.keys import MeterKeys, OpenPaygoKey
from wattle_sim.vending.office import make_token


class Till:
    """Its counters follow on from its own last sale, or from the meter's highest if that is later."""

    def __init__(self, board: SimulatedBoard) -> None:
        self._board = board
        self._counter = 0

    def _keys(self) -> MeterKeys:
        keys = self._board.setup.keys or {}
        if "token" not in keys:
            raise WattleError("this meter has no token key")
        both = keys.get("openpaygo")
        openpaygo = OpenPaygoKey(both[:16], int.from_bytes(both[16:])) if both else None
        return MeterKeys(self._board.setup.serial, keys["token"], keys.get("readout", b""), openpaygo)

    def sell(self, cents: int) -> str:
        counter = max(self._counter, self._board.call("highest_counter")) + 1
        token = make_token(self._keys(), counter, cents)
        self._counter = counter
        return token
