"""Mode C on the wire: timing, speeds, and everything that can go wrong with a frame."""

import pytest
from iec62056_21.utils import bcc_valid

from tests.support.readout import ACK, IDENTIFICATION, NAK, START, Reader, command, error_of, readout_board
from tests.support.sites import random_site

READ_SERIAL = command("R1", "C.1.0()")


@pytest.fixture
def reader():
    with readout_board() as board:
        yield Reader(board)


def listen(board, baud, ms, data=b""):
    """Over a real line: what arrives in `ms`, for a reader set to `baud` and 7E1."""
    return bytes.fromhex(board.call("serial", data.hex(), 0, baud) + board.call("serial", "", ms, baud))


def test_a_real_line_signs_on_at_300_baud_and_reads_out_at_9600():
    with readout_board(reply_delay_ms=1000) as board:
        assert listen(board, 9600, 1000, b"/?!\r\n") == b""
        # A character's ten bits take 33 ms at 300 baud: 167 ms for the request, 500 ms for the answer.
        assert listen(board, 300, 210, b"/?!\r\n") == b""
        assert listen(board, 300, 470) == IDENTIFICATION[:14]
        assert listen(board, 300, 40) == IDENTIFICATION[14:]
        assert listen(board, 300, 220, b"\x06050\r\n") == b""
        assert listen(board, 9600, 980) == b""
        message = listen(board, 9600, 1500)
        assert message.startswith(b"\x02F.F(00000000)\r\n") and message[-5:-1] == b"!\r\n\x03"
        assert bcc_valid(message)
        assert listen(board, 300, 800, b"/?!\r\n") == IDENTIFICATION


@pytest.mark.parametrize(
    ("options", "baud"),
    [(b"\x06020\r\n", 1200), (b"\x06060\r\n", 300), (b"\x06252\r\n", 300), (b"\x06x\r\n", 300), (b"", 300)],
    ids=["slower", "faster than offered", "binary mode", "nonsense", "none"],
)
def test_the_speed_of_a_read_out_follows_the_options(reader, options, baud):
    listen(reader.board, 300, 800, b"/?!\r\n")
    listen(reader.board, 300, (100 * len(options) + 2) // 3, options)
    assert bcc_valid(listen(reader.board, baud, 30_000))


@pytest.mark.parametrize(
    ("ending", "wait_ms"), [(b"\x01B0\x03q", 20), (b"", 90_100)], ids=["break", "silence"]
)
def test_programming_mode_ends_and_the_port_goes_back_to_300_baud(reader, ending, wait_ms):
    reader.program()
    assert listen(reader.board, 300, 800, b"/?!\r\n") == b""
    listen(reader.board, 9600, wait_ms, ending)
    assert listen(reader.board, 300, 800, b"/?!\r\n") == IDENTIFICATION


def test_the_meter_goes_on_metering_through_a_long_answer():
    with readout_board() as board:
        board.play(random_site(START.date(), 3))
        reader = Reader(board).program()
        before_wh = sum(board.call("app", "lifetime_wh"))
        blocks = [listen(board, 9600, 700, command("R6", "P.01(;)"))]
        while blocks[-1][-2] == 0x04:
            board.call("use", {"import": 7})
            assert sum(board.call("app", "lifetime_wh")) == before_wh + 7 * len(blocks)
            blocks.append(listen(board, 9600, 700, ACK))
        assert len(blocks) > 5
        assert blocks == reader.blocks("P.01(;)")


@pytest.mark.parametrize(
    ("address", "answers"), [("M1", True), ("00M1", True), ("0000", True), ("M2", False)]
)
def test_only_the_meter_that_is_addressed_answers(reader, address, answers):
    assert reader.send(f"/?{address}!\r\n".encode()) == IDENTIFICATION * answers


def test_a_wake_up_sequence_and_noise_before_a_sign_on_do_no_harm(reader):
    assert reader.send(b"\0" * 70 + b"\xff\x02junk/junk\x01R/?!\r\n") == IDENTIFICATION


@pytest.mark.parametrize(
    "damaged",
    [
        READ_SERIAL[:-1] + bytes([READ_SERIAL[-1] ^ 1]),
        command("R1", "C.1.0(" + "1" * 5000 + ")"),
        READ_SERIAL.replace(b"C", b"\xc3"),
        command("R1", "C.1\x00.0()"),
        command("R", "C.1.0()"),
        b"\x01\x03\x03",
    ],
    ids=["check character", "oversized", "eighth bit", "control character", "short header", "empty"],
)
def test_a_damaged_command_gets_a_nak_and_can_be_sent_again(reader, damaged):
    reader.program()
    assert reader.send(damaged, 500) == NAK
    assert reader.lines("C.1.0()") == ["C.1.0(M1)"]


@pytest.mark.parametrize("length", [1, 6, len(READ_SERIAL) - 1])
def test_a_half_sent_command_gets_a_nak_after_a_second_and_a_half(reader, length):
    reader.program()
    assert reader.send(READ_SERIAL[:length], 1400) == b""
    assert reader.send(b"", 200) == NAK
    assert reader.lines("C.1.0()") == ["C.1.0(M1)"]


def test_a_command_may_come_a_character_at_a_time(reader):
    reader.program()
    replies = [reader.send(bytes([byte]), 1000) for byte in READ_SERIAL]
    assert replies[-1][1:-2] == b"C.1.0(M1)" and not any(replies[:-1])


def test_commands_outside_programming_mode_are_ignored(reader):
    assert reader.send(READ_SERIAL + READ_SERIAL[:-1] + b"?", 3000) == b""


def test_an_unknown_command_gets_an_error(reader):
    assert error_of(reader.program().send(command("E2", "0.0.0()"))) == "ER01 unknown command"
    assert error_of(reader.send(command("R1", "1.8.0("))) == "ER02 not a data set"


def test_a_nak_repeats_a_block_and_a_burst_of_acks_skips_none(reader):
    reader.board.play(random_site(START.date(), 2))
    blocks = reader.program().blocks("P.01(;)")
    assert reader.send(command("R6", "P.01(;)")) == blocks[0]
    assert reader.send(NAK) == blocks[0]
    assert reader.send(ACK * 3) == blocks[1]
    assert reader.send(NAK) == blocks[1]


def test_an_optical_head_that_echoes_the_meter_draws_no_reply(reader):
    reader.board.play(random_site(START.date(), 2))
    for message in (b"/?!\r\n", b"\x06051\r\n", command("R6", "P.01(;)"), ACK, b"\x01R1\x03?", READ_SERIAL):
        reply = reader.send(message)
        assert reply
        assert reader.send(reply, 1600) == b""
