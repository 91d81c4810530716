"""What the display tells the customer from day to day: two lines of 16 characters."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.host import Host
    from wattle.prepay.account import Account

PRESS = "Power: press #"


def balance(host: "Host", account: "Account") -> str:
    cents = account.balance_cents()
    word, amount = "Owing " if cents < 0 else "Credit ", host.money(abs(cents))
    return word + amount if len(word + amount) <= 16 else host.money(cents)


def typed(digits: str) -> tuple[str, str]:
    """In fours, as a token is printed."""
    groups = [digits[start : start + 4] for start in range(0, len(digits), 4)]
    return " ".join(groups[:3]), " ".join(groups[3:])


def outlook(host: "Host", account: "Account", supply: str) -> str:
    if supply != "on":
        return PRESS if supply == "armed" else "Off: top up" if supply == "off" else "Limited: top up"
    if not account.charging:
        return "Not prepaid"
    if account.usable_cents() <= 0:
        return "Top up now"
    if account.is_low():
        if not account.in_emergency:
            return "Low: top up soon"
        return host.money(account.emergency_left_cents()) + " emergency"
    days = account.days_left()
    if days is None:
        return ""
    return "Under 1 day left" if days < 1 else "About %d day%s" % (min(days, 999), "s" if days > 1 else "")
