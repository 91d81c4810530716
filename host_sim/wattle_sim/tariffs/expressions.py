"""The `{placeholders}` and `when` conditions of a table: a little of Python's syntax, worked exactly."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any

from wattle.core.arithmetic import decimal_text
from wattle_sim.tariffs.notation import number
from wattle_sim.tariffs.places import TableError, at

Value = Fraction | str | bool
Lookup = Callable[[str], Value]

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
_MAX_LENGTH = 300
_ARITHMETIC: dict[type, Callable[[Fraction, Fraction], Fraction]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_FUNCTIONS: dict[str, Callable[..., Fraction | int]] = {
    "min": min,
    "max": max,
    "ceil": math.ceil,
    "round_half_even": lambda value, places: round(value, max(0, min(12, int(places)))),
}


@lru_cache(maxsize=512)
def _parse(source: str) -> ast.expr:
    try:
        if len(source) <= _MAX_LENGTH:
            return ast.parse(source.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        pass
    raise TableError(f"cannot read the expression {source!r}")


def _evaluate(node: ast.expr, lookup: Lookup) -> Value:
    def value(child: ast.expr) -> Value:
        return _evaluate(child, lookup)

    def figure(child: ast.expr) -> Fraction:
        found = value(child)
        return number(found) if isinstance(found, str) else Fraction(found)

    match node:
        case ast.Constant(str() | bool() as constant):
            return constant
        case ast.Constant(int() | float() as constant):
            return number(repr(constant))
        case ast.Name(name):
            return lookup(name)
        case ast.UnaryOp(ast.Not(), operand):
            return not value(operand)
        case ast.UnaryOp(ast.USub(), operand):
            return -figure(operand)
        case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
            return _ARITHMETIC[type(sign)](figure(left), figure(right))
        case ast.Compare(left, [sign], [right]) if type(sign) in _COMPARISONS:
            return _COMPARISONS[type(sign)](value(left), value(right))
        case ast.BoolOp(sign, [*firsts, last]):
            for child in firsts:
                if bool(found := value(child)) == isinstance(sign, ast.Or):
                    return found
            return value(last)
        case ast.IfExp(condition, then, otherwise):
            return value(then if value(condition) else otherwise)
        case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
            return Fraction(_FUNCTIONS[name](*map(figure, arguments)))
    raise TableError(f"{ast.unparse(node)!r} is not allowed in a table")


def evaluate(source: str, lookup: Lookup) -> Value:
    try:
        return _evaluate(_parse(source), lookup)
    except (TypeError, ZeroDivisionError):
        raise TableError(f"cannot work out {source!r} from these values") from None


def _as_text(value: Value) -> str:
    if not isinstance(value, Fraction):
        return str(value).lower() if isinstance(value, bool) else value
    if 1_000_000 % value.denominator:
        raise TableError(f"{value} would lose precision as a decimal of six places")
    return decimal_text(value.numerator, value.denominator)


def fill_text(text: str, lookup: Lookup) -> str:
    """A doubled brace stands for itself."""
    return _PLACEHOLDER.sub(
        lambda match: match[0][0] if match[1] is None else _as_text(evaluate(match[1], lookup)), text
    )


def literal(text: str) -> str:
    """How a tariff's entry must hold this text for it to stay as it is."""
    return text.replace("{", "{{").replace("}", "}}")


def _is_plain(raw: Any) -> bool:
    return "{" not in raw and "}" not in raw if isinstance(raw, str) else not isinstance(raw, dict | list)


def filled(raw: Any, lookup: Lookup) -> Any:
    """A copy with placeholders filled, and without the list entries whose `when` is false."""
    if isinstance(raw, str):
        return fill_text(raw, lookup)
    if isinstance(raw, dict):
        entries = dict(raw)
        for key, value in raw.items():
            if not _is_plain(value):
                with at(key):
                    entries[key] = filled(value, lookup)
        return entries
    if not isinstance(raw, list):
        return raw
    kept = []
    for index, entry in enumerate(raw):
        with at(f"[{index}]"):
            if isinstance(entry, dict) and "when" in entry:
                entry = dict(entry)
                if not evaluate(str(entry.pop("when")), lookup):
                    continue
            kept.append(filled(entry, lookup))
    return kept


def names_in(raw: Any, is_condition: bool = False) -> Iterator[str]:
    """Every name that a placeholder or a condition reads, whether or not it would be reached."""
    if isinstance(raw, dict):
        for key, value in raw.items():
            if key == "when" or not _is_plain(value):
                yield from names_in(value, key == "when")
    elif isinstance(raw, list):
        for entry in raw:
            yield from names_in(entry)
    elif isinstance(raw, str):
        for source in [raw] if is_condition else (match[1] for match in _PLACEHOLDER.finditer(raw)):
            yield from () if source is None else _names(source)


@lru_cache(maxsize=512)
def _names(source: str) -> tuple[str, ...]:
    return tuple(node.id for node in ast.walk(_parse(source)) if isinstance(node, ast.Name))
