"""Seeded noise and mangled frames must not crash the meter, hang it, or change what it holds."""

import random
from datetime import timedelta

import pytest
from iec62056_21.utils import add_bcc

from tests.support.readout import ACK, NAK, START, Reader, command, readout_board
from tests.support.sites import random_site
from wattle.readout.parser import DAMAGED, MAX_MESSAGE, Parser
from wattle_sim.days import day_of

READS = [
    "1.8.0()",
    "1-0:1.6.0*255(1)",
    "P.01(2103010000;2103020000)",
    "P.01(221-03-01,00:00)(20210301)",
    "P.98(0210301;;8)",
    "98.1.0*01()",
]
WRITES = ["1.0.0(210305000000)", "C.61.0()", "C.64.0(off;5)", "C.65.1(00)", "C.60.0(1)", "(00000000)"]
SPECIAL = b"\x00\x01\x02\x03\x04\x06\x15\r\n/?!()*;%-09\xff"


def mangled(numbers, data, alphabet):
    data = bytearray(data)
    for _ in range(numbers.randrange(4)):
        at = numbers.randrange(len(data) + 1)
        piece = bytes(numbers.choices(alphabet, k=numbers.choice((0, 1, 1, 1, 3, 250))))
        data[at : at + numbers.randrange(3)] = piece
    return bytes(data)


def fuzz(numbers):
    """Noise, a damaged frame, or a sound frame around damaged contents, which gets past the parser."""
    name = numbers.choice(("R1", "R6", "R6", "W1", "P2"))
    data = numbers.choice(READS if name[0] == "R" else WRITES)
    kind = numbers.randrange(10)
    if kind == 0:
        return numbers.randbytes(numbers.randrange(300))
    if kind == 1:
        return mangled(numbers, numbers.choice((b"/?!\r\n\x06050\r\n", ACK, NAK, b"\x01B0\x03q")), SPECIAL)
    if kind < 5:
        return mangled(numbers, command(name, data), SPECIAL)
    return command(name, mangled(numbers, data.encode(), b"0123456789;()*-:%. T").decode())


def holdings(board):
    names = {name for _, _, name, _ in board.call("result")["events"]} - {"readout_denied", "readout_locked"}
    registers = {
        code: text for code, text in Reader(board).registers().items() if code not in ("0.9.1", "1.0.0")
    }
    return (
        names,
        registers,
        board.call("app", "bills"),
        board.call("app", "profile", 0, day_of(START.date()) + 7),
    )


def run_fuzz(runtime, seed, rounds):
    numbers = random.Random(seed)
    with readout_board(period="week", runtime=runtime) as board:
        board.play(random_site(START.date(), 8))
        board.run_to(START + timedelta(days=8, hours=1))
        reader = Reader(board)
        before = holdings(board)
        replies = set()
        for _ in range(rounds // 10):
            reader.send(b"\0\0" * 300, 60)  # drains the line, and ends a frame that lacks only its check
            reader.program()
            for _ in range(10):
                reply = reader.send(fuzz(numbers), numbers.choice((0,) * 20 + (1600,)))
                replies.add(reply[:6])
        assert ACK not in replies
        assert {b"", NAK, b"\x02(ER01", b"\x02(ER02", b"\x02(ER03", b"\x02(ER04", b"\x02P.01("} <= replies
        reader.send(b"\0\0" * 300, 60)
        assert holdings(board) == before
        assert board.call("clock_ms") // 1000 == board.call("now") // 1000


def test_fuzzing_the_port():
    run_fuzz("cpython", 1, 1500)


def test_fuzzing_the_port_on_micropython(micropython):
    run_fuzz("micropython", 2, 600)


@pytest.mark.sweep
@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_fuzzing_the_port_at_length(micropython, runtime):
    run_fuzz(runtime, 3, 30_000)


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_key_holders_nonsense_is_obeyed_or_refused(micropython, runtime):
    numbers = random.Random(5)
    values = {
        "1.0.0": "0210301120000",
        "C.62.0": "210302",
        "C.64.0": "on;5",
        "C.65.1": "00ff",
        "C.65.0": "210401",
    }
    with readout_board("wa-2018/mypower-res-3", runtime=runtime) as board:
        reader = Reader(board)
        reader.log_in()
        replies = set()
        for address in numbers.choices(list(values), k=400):
            value = mangled(numbers, values[address].encode(), b"0123456789;-: Tf")[:128].decode()
            replies.add(reader.write(f"{address}({value})")[:6])
    assert replies == {ACK, b"\x02(ER02"}


def test_the_parser_passes_only_what_was_sent_with_its_check_character():
    numbers, parser = random.Random(4), Parser()
    stream = b"".join(fuzz(numbers) for _ in range(2000))
    commands = 0
    for end, byte in enumerate(stream, 1):
        message = parser.feed(byte, False)
        assert parser.size <= MAX_MESSAGE
        if message and message[0] == 1:
            commands += 1
            assert stream.endswith(add_bcc(message + b"\x03"), 0, end)
    assert commands > 500


def test_no_single_wrong_bit_gets_through():
    sound = command("W1", "C.64.0(off;5)")
    for bit in range(8 * len(sound)):
        damaged, parser = bytearray(sound), Parser()
        damaged[bit // 8] ^= 1 << bit % 8
        assert {parser.feed(byte, False) for byte in damaged} <= {None, DAMAGED, ACK}
