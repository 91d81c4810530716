"""How long bills are, and the day of the month on which they start."""

from wattle.core.calendar import PERIODS
from wattle_sim.errors import WattleError


def check_period(period: str, billing_day: int = 1) -> None:
    if period not in PERIODS:
        raise WattleError(f"there is no billing period {period!r}: choose from {', '.join(PERIODS)}")
    if type(billing_day) is not int or not 1 <= billing_day <= 31:
        raise WattleError(f"the billing day is {billing_day!r}; it must be a day of the month, from 1 to 31")
    if billing_day != 1 and period not in ("month", "quarter"):
        raise WattleError(f"a billing day is for monthly and quarterly bills, and the period is {period}")
