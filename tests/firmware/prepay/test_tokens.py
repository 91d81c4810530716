import hashlib
import hmac
import random
import re
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpaygo.token_encode import OpenPAYGOTokenEncoder
from openpaygo.token_shared import TokenType

from tests.support.prepay import KEY, documented_mac, documented_restart, documented_service, documented_token
from wattle.core.codec import Reader, Writer
from wattle.mac import hmac_sha256, same_bytes
from wattle.prepay import entry, openpaygo, tokens
from wattle.prepay.book import TokenBook
from wattle.prepay.loading import load_book
from wattle.prepay.tokens import credit_token, restart_token
from wattle_sim.vending.keys import MasterKey, MeterKeys, OpenPaygoKey

PAYGO_KEY = bytes(range(100, 116))
DOCS = (Path(__file__).resolve().parents[3] / "docs" / "token-formats.md").read_text()


def outside_token(counter, cents, starting_code=None, kind=TokenType.ADD_TIME):
    _, token = OpenPAYGOTokenEncoder.generate_token(
        PAYGO_KEY.hex(), 2 * counter - 2, cents, kind, starting_code, extended_token=True
    )
    return token


def started_book(paygo=False):
    keys = MeterKeys("M1", KEY, KEY, OpenPaygoKey.of(PAYGO_KEY) if paygo else None).by_name()
    book = TokenBook(KEY, keys.get("openpaygo"))
    entry.restart(book, 0)
    return book


def judge(book, digits):
    return tokens.judge(book, digits, lambda: None)


def enter(book, digits):
    outcome, counter, _ = judge(book, digits)
    if outcome == "credited":
        entry.spend_credit(book, counter)
    return outcome


@pytest.fixture
def hashes(monkeypatch):
    """Grows by one at each link of a chain."""
    counted, siphash = [], openpaygo.siphash
    monkeypatch.setattr(openpaygo, "siphash", lambda *both: counted.append(1) or siphash(*both))
    return counted


def stored(book):
    writer = Writer()
    book.save(writer)
    return bytes(writer.data)


@given(st.binary(max_size=150), st.binary(max_size=150))
def test_hmac_equals_the_standard_library(key, message):
    assert hmac_sha256(key, message) == hmac.digest(key, message, hashlib.sha256)


@given(st.binary(max_size=3), st.binary(max_size=3))
def test_same_bytes_is_equality(first, second):
    assert same_bytes(first, second) == (first == second)
    assert same_bytes(first, first)
    assert not same_bytes(first, first + b"\0")


@given(st.binary(min_size=32, max_size=32), st.integers(1, tokens.MAX_COUNTER), st.integers(1, 99_999))
def test_tokens_follow_the_documented_format(key, counter, cents):
    assert credit_token(key, counter, cents) == documented_token(counter, cents, key)


def test_the_documented_vectors_hold():
    rows = re.findall(r"^\| (credit|restart) \| (\d+) \| (\d+) \| `([\d ]+)` \|$", DOCS, re.MULTILINE)
    assert len(rows) == 5
    for kind, counter, value, printed in rows:
        token, counter = printed.replace(" ", ""), int(counter)
        if kind == "credit":
            assert token == documented_token(counter, int(value)) == credit_token(KEY, counter, int(value))
        else:
            assert token == documented_restart(counter, value)
            assert token == restart_token(KEY, counter, value)


def test_the_documented_service_vectors_hold():
    rows = re.findall(r"^\| service \| (\d+) \| (\d\d) (\d{4}) \| `([\d ]+)` \|$", DOCS, re.MULTILINE)
    assert len(rows) == 3
    for counter, code, group, printed in rows:
        assert printed.replace(" ", "") == documented_service(int(counter), code, int(group))
        assert printed.replace(" ", "") == tokens.service_token(KEY, int(counter), code, group)
    assert tokens.floor_token(KEY, 7, "00123456") == "000000007" + documented_mac("wattle/1/floor/7/00123456")
    assert restart_token(KEY, 41, "00123456", 7)[9:] == documented_mac("wattle/1/restart/41/00123456/7")


def test_keys_are_derived_as_documented():
    keys = MasterKey(KEY).meter_keys("M1", openpaygo=True)
    assert keys.token_key == hmac.digest(KEY, b"wattle/1/token/M1", "sha256")
    assert keys.readout_key == hmac.digest(KEY, b"wattle/1/readout/M1", "sha256")
    assert keys.openpaygo.key == hmac.digest(KEY, b"wattle/1/openpaygo/M1", "sha256")[:16]
    assert keys.token_key.hex() in DOCS


def test_a_guess_has_one_chance_in_more_than_2_to_the_36(monkeypatch):
    tried = []
    monkeypatch.setattr(tokens, "hmac_sha256", lambda *both: tried.append(both) or hmac_sha256(*both))
    book = started_book()
    for head in "0123456789":
        tried.clear()
        assert judge(book, head + "0010200012345678901")[0] == "invalid"
        assert len(tried) == 1
    check_digits = len(credit_token(KEY, 1, 1)) - 9
    most_likely = Fraction(-(-(2**64) // 10**check_digits), 2**64)
    assert most_likely < Fraction(1, 2**36)


@pytest.mark.parametrize(
    ("token", "verdict"),
    [
        (documented_token(3, 2000), ("credited", 3, 2000)),
        (documented_service(3, 20, 2000), ("applied", 3, 0)),
    ],
)
def test_every_one_digit_slip_is_refused(token, verdict):
    book = started_book()
    for place in range(20):
        for digit in set("0123456789") - {token[place]}:
            assert judge(book, token[:place] + digit + token[place + 1 :])[0] == "invalid"
    assert judge(book, token) == verdict


@pytest.mark.parametrize(
    ("paygo", "make", "ahead", "window"), [(False, documented_token, 900, 64), (True, outside_token, 32, 8)]
)
def test_a_token_works_once_and_out_of_order_within_the_window(paygo, make, ahead, window):
    book = started_book(paygo)
    assert enter(book, make(ahead + 1, 500)) == "invalid"
    assert enter(book, make(ahead, 500)) == "credited"
    assert enter(book, make(ahead - window, 500)) == "too_old"
    assert enter(book, make(ahead - window + 1, 500)) == "credited"
    assert enter(book, make(ahead - window + 1, 500)) == "used"
    assert enter(book, make(ahead, 500)) == "used"


@given(st.lists(st.integers(-120, 150), max_size=60))
def test_the_book_agrees_with_a_set_of_spent_counters(steps):
    book, spent = started_book(), {0}
    for step in steps:
        counter = max(1, max(spent) + step)
        usable = counter not in spent and counter > max(spent) - 64
        assert (enter(book, documented_token(counter, 100)) == "credited") == usable
        if usable:
            spent.add(counter)
        state, book = stored(book), started_book()
        load_book(book, Reader(state), 2)


def test_a_token_does_not_come_back_when_its_three_digits_come_round():
    book = started_book()
    assert [enter(book, documented_token(counter, 100)) for counter in (5, 800)] == ["credited"] * 2
    assert enter(book, documented_token(5, 100)) == "invalid"
    assert enter(book, documented_token(1005, 100)) == "credited"


def test_a_token_works_on_one_meter():
    other = MasterKey(KEY).meter_keys("M2").token_key
    assert enter(started_book(), documented_token(1, 100, other)) == "invalid"


def test_a_restart_token_answers_one_code_only():
    book = TokenBook(KEY, None)
    assert enter(book, documented_token(8, 100)) == "needs_restart"
    token = restart_token(KEY, 7, book.code)
    assert judge(book, token) == ("restarted", 7, 0)
    entry.restart(book, 7)
    assert judge(book, token)[0] == "used"
    assert [enter(book, documented_token(counter, 100)) for counter in (7, 8)] == ["too_old", "credited"]
    book.stop()
    assert judge(book, token)[0] == "invalid"


def test_new_keys_need_a_restart():
    book = started_book()
    enter(book, documented_token(9, 100))
    rekeyed = started_book(paygo=True)
    load_book(rekeyed, Reader(stored(book)), 2)
    assert enter(rekeyed, outside_token(1, 100)) == "needs_restart"


def test_the_lockout_doubles_from_the_third_failure():
    book, minutes = started_book(), []
    for _ in range(14):
        entry.fail(book)
        minutes.append(book.lockout_ms // 60_000)
    assert minutes == [0, 0, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 512, 512]


def test_siphash_gives_the_reference_vector():
    # The 8-byte entry of the vectors published with SipHash: key 00..0f, message 00..07.
    assert openpaygo.siphash(bytes(range(16)), bytes(range(8))) == 0x93F5F5799A932462


@given(st.integers(1, 32), st.integers(1, 999_999), st.none() | st.integers(1, 10**12 - 1))
def test_openpaygo_agrees_with_the_outside_encoder(counter, cents, starting_code):
    token = outside_token(counter, cents, starting_code)
    code = OpenPaygoKey.of(PAYGO_KEY, starting_code).starting_code
    assert openpaygo.encode(PAYGO_KEY, code, counter, cents) == token
    book = TokenBook(KEY, PAYGO_KEY + code.to_bytes(8))
    assert openpaygo.decode(book, int(token), lambda: None) == (counter, cents)


def test_openpaygo_takes_no_replay_of_999_no_count_0_and_no_set_token():
    book = started_book(paygo=True)
    assert [enter(book, outside_token(1, 999)) for _ in range(2)] == ["credited", "used"]
    code = OpenPaygoKey.of(PAYGO_KEY).starting_code
    assert enter(book, f"{code // 10**6:06}{(code + 5000) % 10**6:06}") == "invalid"
    assert enter(book, outside_token(2, 500, kind=TokenType.SET_TIME)) == "invalid"


def test_openpaygo_takes_as_long_over_a_right_guess_as_a_wrong_one(hashes):
    book = started_book(paygo=True)
    for token, outcome in ((outside_token(1, 500), "credited"), ("123456789012", "invalid")):
        hashes.clear()
        assert (judge(book, token)[0], len(hashes)) == (outcome, 2 * 32)


def test_openpaygo_costs_the_same_at_any_age_for_an_amount_that_was_bought_lately(hashes):
    book, amounts = started_book(paygo=True), (2000, 500)
    costs = {}
    for age in (100, 1000):
        entry.restart(book, age - 4)
        for counter in range(age - 3, age + 1):
            hashes.clear()
            assert enter(book, outside_token(counter, amounts[counter % 2])) == "credited"
            state, book = stored(book), started_book(paygo=True)
            load_book(book, Reader(state), 2)
        costs[age] = len(hashes)
    # Two hashes for each counter: 64 behind, 32 ahead, and the 2 since this amount was last bought.
    assert costs == {100: 2 * (64 + 32 + 2), 1000: 2 * (64 + 32 + 2)}
    assert [enter(book, outside_token(counter, amounts[counter % 2])) for counter in (997, 990)] == [
        "used",
        "too_old",
    ]


def test_openpaygo_keeps_its_place_for_eight_amounts():
    book = started_book(paygo=True)
    for counter in range(1, 11):
        assert enter(book, outside_token(counter, counter)) == "credited"
    assert len(book.places) == 8


@pytest.mark.parametrize("paygo", [False, True])
def test_fuzzed_entries_change_nothing_and_earn_nothing(paygo):
    chance, book = random.Random(5), started_book(paygo)
    genuine = outside_token(1, 2000) if paygo else documented_token(1, 2000)
    before, outcomes = stored(book), set()
    alphabet = "0123456789" * 6 + " -+_.#*\0\n\xb2\u0663\uff11e\ud800"
    for _ in range(300 if paygo else 8000):
        text = list(genuine if chance.random() < 0.7 else "9" * chance.choice((0, 12, 20, 5000)))
        for _ in range(chance.randint(1, 4)):
            place = chance.randint(0, len(text))
            text[place : place + chance.choice((0, 1, 1, 1))] = chance.choices(
                alphabet, k=chance.choice((0, 1, 1, 1))
            )
        if "".join(text) != genuine:
            outcomes.add(judge(book, "".join(text))[0])
    assert outcomes == {"invalid", "malformed"}
    assert stored(book) == before
