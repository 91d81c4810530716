"""A customer's steps at a prepaid meter, in a scenario."""

import re
from typing import Any

from wattle.prepay import openpaygo, tokens
from wattle_sim.errors import WattleError
from wattle_sim.simulator.step_context import Context
from wattle_sim.vending.amounts import check_token_cents, parse_cents
from wattle_sim.vending.cards import MAX_TOKENS, read_card


def _keys(value: object, context: Context) -> tuple[Any, ...]:
    keys = re.sub(r"[\s-]", "", value) if isinstance(value, str) else ""
    if not re.fullmatch("[0-9*#]{1,200}", keys):
        raise WattleError(f'{context.where}: keys must be 1 to 200 of 0-9, * and #, in quotes, such as "#"')
    return "keys", keys


def _token(value: object, context: Context) -> tuple[Any, ...]:
    digits = re.sub(r"[\s-]", "", value) if isinstance(value, str) else ""
    if not re.fullmatch("[0-9]{1,40}", digits):
        raise WattleError(f"{context.where}: a token must be its digits, in quotes")
    return "keys", digits + "#"


def _sale_cents(value: object, context: Context) -> int:
    cents = parse_cents(value, context.where)
    scheme = openpaygo if "openpaygo" in (context.setup.keys or ()) else tokens
    check_token_cents(cents, scheme.MAX_CENTS, context.where)
    return cents


def _top_up(value: object, context: Context) -> tuple[Any, ...]:
    return "top_up", _sale_cents(value, context)


def _card(value: object, context: Context) -> tuple[Any, ...]:
    if isinstance(value, str):
        try:
            return "card", read_card(context.folder / value)[1].hex()
        except WattleError as error:
            raise WattleError(f"{context.where}: {error}") from None
    if not (isinstance(value, list) and 0 < len(value) <= MAX_TOKENS):
        raise WattleError(
            f"{context.where}: a card is an image's path, or a list of 1 to {MAX_TOKENS} amounts"
        )
    return "sell_card", [_sale_cents(amount, context) for amount in value]


ACTIONS = {"keys": _keys, "token": _token, "top_up": _top_up, "card": _card}
