"""The PIO program, on a model of the few instructions of the RP2040 data sheet that it uses."""

import sys
from types import FunctionType, SimpleNamespace
from unittest.mock import Mock

import pytest

from wattle_sim.simulator.rig import machine

MASK = 0xFFFFFFFF


def asm_pio(autopush, push_thresh):
    def assemble(function):
        program, labels = [], {}
        names = {name: name for name in ("pin", "x", "y", "osr", "x_dec", "y_dec")}
        names |= {
            op: lambda *operands, op=op: program.append((op, *operands)) for op in ("wait", "mov", "jmp")
        }
        FunctionType(function.__code__, names | {"label": lambda name: labels.update({name: len(program)})})()
        return program, labels, autopush and push_thresh

    return assemble


class StateMachine:
    def __init__(self, unit, program, freq, in_base, jmp_pin):
        assert in_base is jmp_pin and freq >= 1908  # the slowest that 125 MHz divides to
        self.program, self.labels, self.pushed_at = program
        self.cycles_per_ms, self.at, self.registers = freq // 1000, 0, {"x": 99, "y": 99}

    def put(self, word):
        self.sent = word

    def active(self, on):
        self.on = on

    def exec(self, instruction):
        if isinstance(instruction, str):
            self.registers |= {"pull()": {"osr": self.sent}, "set(x, 0)": {"x": 0}}[instruction]
        else:
            assert (instruction >> 13, instruction >> 5 & 7, instruction & 31) == (
                2,
                1,
                self.pushed_at,
            )  # IN, X
            self.pushed = self.registers["x"] & (1 << self.pushed_at) - 1

    def get(self):
        return vars(self).pop("pushed")

    def hold(self, level, ms):
        for _ in range(ms * self.cycles_per_ms * self.on):
            (op, *operands), following = self.program[self.at], (self.at + 1) % len(self.program)
            if op == "wait":
                following = following if level == operands[0] else self.at
            elif op == "mov":
                self.registers[operands[0]] = self.registers[operands[1]]
            elif len(operands) == 1 or self._is_true(operands[0], level):
                following = self.labels[operands[-1]]
            self.at = following

    def _is_true(self, condition, level):
        if condition == "pin":
            return level
        before = self.registers[condition[0]]
        self.registers[condition[0]] = before - 1 & MASK
        return before


@pytest.fixture
def counted(monkeypatch):
    """The pulses in a line that takes these levels for these times, while the processor does nothing."""
    from wattle.board import pulses

    monkeypatch.setitem(
        sys.modules,
        "rp2",
        SimpleNamespace(
            asm_pio=asm_pio,
            StateMachine=StateMachine,
            PIO=Mock(),
            asm_pio_encode=lambda text, sideset_count: text,
        ),
    )
    monkeypatch.delitem(sys.modules, "wattle.board.pio", raising=False)
    monkeypatch.setattr(pulses, "sys", SimpleNamespace(platform="rp2"))
    monkeypatch.setattr(machine, "wiring", machine.Wiring())

    def counted(*levels, debounce_ms=10, already=0):
        source = pulses.PulseInput(2, 0, debounce_ms)
        source.counter._machine.registers["x"] -= already
        source.take()
        for level, ms in levels:
            source.counter._machine.hold(level, ms)
        assert not machine.wiring.interrupts
        return source.take()

    return counted


@pytest.mark.parametrize("debounce_ms", [0, 10, 25])
def test_the_fastest_s0_pulses_all_count_through_an_erase(counted, debounce_ms):
    assert counted(*[(1, 30), (0, 30)] * 7, debounce_ms=debounce_ms) == 7  # 420 ms


def test_bounce_at_both_ends_counts_once(counted):
    assert counted((1, 50), (0, 1), (1, 2), (0, 90), (1, 1), (0, 3), (1, 9), (0, 1), (1, 50)) == 1


def test_a_line_that_starts_low_is_no_pulse(counted):
    assert counted((0, 50), (1, 50)) == 0


def test_the_count_wraps(counted):
    assert counted(*[(1, 30), (0, 30)] * 5, already=(1 << 28) - 2) == 5
