"""Money and quantities as a bill prints them."""

from datetime import date
from decimal import Decimal

from wattle_sim.results import Line


def day_text(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def dollars(cents: int) -> str:
    return f"{'-' if cents < 0 else ''}${abs(cents) // 100:,}.{abs(cents) % 100:02}"


def kwh_text(wh: int) -> str:
    return f"{wh // 1000:,}.{wh % 1000:03} kWh"


def quantity_text(line: Line) -> str:
    quantity = Decimal(line.quantity)
    if line.unit == "$":
        return f"{'-' if quantity < 0 else ''}${abs(quantity):,.2f}"
    if line.unit == "kWh" or quantity != round(quantity, 3):
        quantity = round(quantity, 3)
    is_word = line.unit.endswith(("day", "week", "month", "year", "rebate", "dollar"))
    return f"{quantity:,f} {line.unit}{'s' if is_word and quantity != 1 else ''}"


def rate_text(line: Line) -> str:
    rate = Decimal(line.rate)
    if line.unit == "c":
        return ""
    if line.unit in ("$", "$-year"):
        return f"{(rate * 100).normalize():f}%"
    if abs(rate) < 1:
        return f"{(rate * 100).normalize():f} c"
    return f"{'-' if rate < 0 else ''}${max(f'{abs(rate):,f}', f'{abs(rate):,.2f}', key=len)}"
