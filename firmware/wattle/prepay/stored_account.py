"""Reading what `Account.save` wrote: at boot, and to go back when a wrong clock is put right."""

from wattle.core.codec import Reader
from wattle.prepay.account import SUPPLY_STATES, Account
from wattle.prepay.supply import STATE_VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.prepay.records import Settings
    from wattle.prepay.supply import Supply


def load_account(settings: "Settings", reader: Reader, version: int) -> Account:
    account, number = Account(settings), reader.big_number
    account.added_cents, account.billed_cents = number(), number()
    account.running_cents, account.recovered_cents = number(), number()
    account.in_emergency, account.supply = reader.flag(), SUPPLY_STATES[reader.number(0, 2)]
    account.day, account.week_recovered_cents = number(), number()
    account.spent_by_day, account.at_close = reader.big_numbers(), reader.big_numbers()
    if version > 1:
        account.adjusted_cents, account.invoiced_cents, account.shares_cents = number(), number(), number()
        account.warned_ms, account.disconnections, account.disconnected_minutes = number(), number(), number()
    elif account.at_close:
        account.at_close += [0, account.billed_cents]
    return account


def go_back(supply: "Supply") -> None:
    """To the account before a false step of the clock, with what people have done since."""
    now, then = supply.account, load_account(supply.settings, Reader(supply.before_step), STATE_VERSION)
    now.billed_cents, now.running_cents = then.billed_cents, then.running_cents
    now.invoiced_cents, now.at_close = then.invoiced_cents, then.at_close
    now.recovered_cents, now.week_recovered_cents = then.recovered_cents, then.week_recovered_cents
    now.day, now.spent_by_day = then.day, then.spent_by_day
    # A false balance and false weeks limited the top-ups' debt shares, so they are taken again.
    now.recover(now.shares_cents - then.shares_cents)
