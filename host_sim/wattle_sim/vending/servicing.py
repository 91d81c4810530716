"""The acts that an operator asks for, each checked against what the ledger knows of the meter."""

import re
from collections.abc import Mapping

from wattle.prepay import terms, tokens
from wattle_sim.errors import WattleError
from wattle_sim.vending.acts import Act
from wattle_sim.vending.ledger import Fate, IssuedAct, LedgerMeter, Sale
from wattle_sim.vending.office import Office, Scheme

_LOST_SERVICE_COUNTERS = 200  # allowed for, when a ledger turns out to be behind its meter


def digits_of(text: str) -> str:
    return re.sub(r"[\s-]", "", text)


def adjust(office: Office, serial: str, cents: int, reason: str, reference: str | None) -> IssuedAct:
    meter = office.meter_in_service(serial)
    if not cents:
        raise WattleError("an adjustment of $0.00 would change nothing")
    if office.is_vacant(serial):
        if office.ledger.moves(serial)[-1].fate:
            raise WattleError(
                f"meter {meter.serial} is vacant, so it has no balance to adjust until a move-in"
            )
        office.warnings.append("a move-out has been issued: this works only if it is entered before that")
    return office.ledger.issue(serial, Act.adjustment(cents), reason, reference)


def change(office: Office, serial: str, values: Mapping[str, int | str], reason: str) -> list[IssuedAct]:
    """`values` go by the firmware's names."""
    office.meter_in_service(serial)
    issued = [office.ledger.issue(serial, Act.setting(*each), reason) for each in values.items()]
    standing = {name: each.act.number for name, each in office.standing(serial).items()}
    if values.get("debt_cents") and not (standing.get("debt_daily_cents") or standing.get("debt_percent")):
        office.warnings.append("nothing recovers the debt unless the meter has debt_per_day or debt_percent")
    if values.get("debt_cents") and office.is_vacant(serial):
        office.warnings.append(
            "this meter is moving out, so its NEXT occupant will owe this; debt=0 undoes that"
        )
    if values.get("supply_off") and standing.get("life_support"):
        office.warnings.append("this meter is on life support, so its supply stays on until that ends")
    return issued


def change_keys(office: Office, serial: str, reason: str) -> IssuedAct:
    meter = office.meter_in_service(serial)
    issued = office.ledger.issue(serial, Act.key_change(meter.last_counter, meter.generation + 1), reason)
    office.ledger.update(serial, generation=meter.generation + 1)
    office.warnings.append(
        "tokens issued from now on work only once these are entered. "
        f"Then head-ends need a new key: `wattle vend keys {meter.serial} --readout-only --out FILE`"
    )
    if meter.scheme != Scheme.WATTLE:
        office.warnings.append("the OpenPAYGO key is not changed: that takes a new serial number and a flash")
    return issued


def move_out(office: Office, serial: str, reason: str) -> IssuedAct:
    """Asked twice, it gives the same token."""
    meter = office.meter(serial)
    if office.is_vacant(serial):
        return office.ledger.moves(serial)[-1]
    return office.ledger.issue(serial, Act.of(terms.MOVE_OUT, meter.last_counter), reason)


def move_in(office: Office, serial: str, reason: str) -> IssuedAct:
    """A second move-in would wipe the first one's account, so it is never issued without a move-out."""
    meter, moves = office.meter_in_service(serial), office.ledger.moves(serial)
    last_sold = moves[-1].act.number if moves else 0
    if not office.is_vacant(serial):
        since = moves[-1].counter if moves else 0
        later = [each for each in office.ledger.acts(serial) if each.counter > since]
        if meter.last_counter > last_sold or any(each.act.cents for each in later):
            raise WattleError(
                f"meter {meter.serial} has an occupant: run `wattle vend move-out {meter.serial}` first"
            )
        if moves:
            return moves[-1]
        if any(each.act.code in terms.PERSONAL for each in later):
            office.warnings.append("a move-in clears the debt and the concession: set them again after it")
    elif (debt := office.standing(serial).get("debt_cents")) and debt.act.number:
        office.warnings.append(f"the new occupant starts with {debt.act}, which was set after the move-out")
    if (life_support := office.standing(serial).get("life_support")) and life_support.act.number:
        office.warnings.append(
            f"life support stays on; `wattle vend set {meter.serial} life_support=false` ends it"
        )
    return office.ledger.issue(serial, Act.of(terms.MOVE_IN, last_sold), reason)


def restart(office: Office, serial: str, code: str, after: int | None) -> list[str]:
    """The tokens that start a meter, and then give it back what service tokens had set."""
    meter, ledger, code = office.meter(serial), office.ledger, digits_of(code)
    if not re.fullmatch("[0-9]{8}", code):
        raise WattleError("the restart code is the 8 digits that the meter shows")
    if is_unstarted := after is None and _is_unstarted_replacement(office, meter):
        after = 0
    if after is None and meter.scheme == Scheme.OUTSIDE:
        raise WattleError("give --after: half of the last count that the other system has issued")
    void_up_to = meter.last_counter if after is None else after
    floor = 0 if after == 0 else meter.last_service_counter
    if floor and void_up_to > meter.last_counter and meter.scheme != Scheme.OUTSIDE:
        floor += _LOST_SERVICE_COUNTERS
    if not is_unstarted:
        _warn_of_restart(office, meter, void_up_to, floor)
    ledger.record_restart(meter, void_up_to)
    ledger.update(
        serial, service_void_up_to=floor, last_service_counter=max(floor, meter.last_service_counter)
    )
    key = office.token_keys(serial)[0]
    made = [tokens.floor_token(key, floor, code)] if meter.last_service_counter else []
    made.append(tokens.restart_token(key, void_up_to, code, floor))
    return made + office.tokens_of(*_restore(office, meter, void_up_to)) if floor else made


def _is_unstarted_replacement(office: Office, meter: LedgerMeter) -> bool:
    """What was carried over to it must not be voided. An earlier restart may have had a mistyped code."""
    ledger = office.ledger
    issued: list[IssuedAct | Sale] = [*ledger.acts(meter.serial), *ledger.sales(meter.serial)]
    has_run = meter.service_void_up_to or any(each.fate == Fate.TAKEN for each in issued)
    if has_run or not any(each.carried_from for each in issued):
        return False
    if ledger.was_restarted(meter.serial) and not all(each.carried_from for each in issued):
        raise WattleError(
            f"nothing shows that meter {meter.serial} took the account that was carried over to it. Give "
            f"--after 0 if it has never started, or --after {meter.last_counter or 1} if it has lost its data"
        )
    return True


def _warn_of_restart(office: Office, meter: LedgerMeter, void_up_to: int, floor: int) -> None:
    if void_up_to:
        office.warnings.append(
            f"this voids tokens up to counter {void_up_to}; sell again any that were not used"
        )
    if void_up_to < meter.last_counter:
        office.warnings.append(
            f"counters {void_up_to + 1} to {meter.last_counter} will work, even if used before"
        )
    if meter.last_service_counter and not floor:
        office.warnings.append("every service token issued so far will work, even if used before")
    for each in office.ledger.acts(meter.serial):
        if each.act.cents and meter.service_void_up_to < each.counter <= floor and each.fate != Fate.TAKEN:
            office.warnings.append(
                f"this voids act {each.counter} ({each.act}); issue it again if it is still due"
            )


def _restore(office: Office, meter: LedgerMeter, void_up_to: int) -> list[IssuedAct]:
    """A meter that needs a restart is back on its flashed keys, so their change comes last."""
    ledger, serial, standing = office.ledger, meter.serial, office.standing(meter.serial)
    acts = [Act.of(terms.MOVE_OUT, ledger.moves(serial)[-1].act.number)] if office.is_vacant(serial) else []
    acts += [
        standing[name].act
        for name in sorted(standing, key=lambda name: name != "life_support")
        if name != "debt_cents"
    ]
    if ledger.moves(serial) or "debt_cents" in standing:
        # How much had been recovered went with the store, and no debt is collected twice.
        acts.append(Act.setting("debt_cents", 0))
    if "debt_cents" in standing and standing["debt_cents"].act.number:
        office.warnings.append(
            f"this clears the debt: give what is left with `wattle vend set {serial} debt=DOLLARS`"
        )
    if meter.generation:
        acts.append(Act.key_change(void_up_to, meter.generation))
    ledger.update(serial, generation=0)
    issued = [ledger.issue(serial, act, "restart") for act in acts]
    ledger.update(serial, generation=meter.generation)
    return issued
