"""Seeded mixes of everything that a bus and a unit can do wrong."""

import random

import pytest

from tests.firmware.sources.meters import KINDS, SourceMeter
from wattle_sim.simulator.rig.modbus_units import framed


class Mischief:
    def __init__(self, meter, seed):
        self.meter, self.unit = meter, meter.unit
        self.numbers = random.Random(seed)
        self.done = set()
        self._answers_since_spike = 0
        meter.models.line.spoil = self.spoil

    def spoil(self, answer, after_us):
        numbers = self.numbers
        fault = numbers.choice(["crc", "short", "late", "exception", "noise", "spike", *[None] * 34])
        self._answers_since_spike += not fault
        if fault == "crc":
            at = numbers.randrange(len(answer))
            answer = answer[:at] + bytes([answer[at] ^ 1 << numbers.randrange(8)]) + answer[at + 1 :]
        elif fault == "short":
            answer = answer[: numbers.randrange(len(answer))]
        elif fault == "late":
            after_us = numbers.randrange(400_000, 3_000_000)
        elif fault == "exception":
            answer = framed(bytes((answer[0], answer[1] | 0x80, 4)))
        elif fault == "noise":
            answer = numbers.randbytes(9) + answer
        elif fault == "spike" and answer[1] == 4 and self._answers_since_spike > 8:
            self._answers_since_spike = 0
            jump_wh = numbers.choice((-1, 1)) * int(10 ** numbers.uniform(0, 6.7))
            totals_wh = [max(0, self.unit.totals_wh[0] + jump_wh), *self.unit.totals_wh[1:]]
            answer = framed(answer[:3] + self.unit.input_registers(totals_wh))
        self.done.add(fault)
        return answer, after_us

    def upset(self, losing):
        """Something that lasts. A `losing` one may take energy out of the unit's total."""
        numbers, unit = self.numbers, self.unit
        fault = numbers.choice(["cut", "silence", "stuck", *["reset", "swap", "near the top"] * losing])
        unit.is_silent = fault == "silence"
        unit.shown_wh = None
        if fault == "cut":
            self.meter.outage(warned=False)
        elif fault == "stuck":
            # A false total that keeps pace with the true one cannot be told from a swapped unit.
            high_wh = unit.totals_wh[0] + 500_000 if losing else 5_000_000
            unit.shown_wh = [numbers.choice((0, high_wh)), *unit.totals_wh[1:]]
        elif fault == "reset":
            unit.totals_wh[0] = 0
        elif fault == "swap":
            unit.totals_wh[0] = (unit.totals_wh[0] + numbers.randrange(1, 9) * 500_000) % 8_000_000
        elif fault == "near the top":
            unit.totals_wh[0] = unit.top_wh - 60
        self.done.add(fault)


def run_mischief(kind, seed, rounds, losing):
    # An Eastron's floats are coarser than 1 Wh long before its top, so only a PZEM is wrapped here.
    meter = SourceMeter(kind, section={"import": {"kind": kind}, "baud": 9600})
    mischief = Mischief(meter, seed)
    if kind != "pzem-004t":
        meter.unit.top_wh = 8_000_000
    for _ in range(rounds):
        mischief.upset(losing)
        wh_a_second = mischief.numbers.randrange(4)
        for _ in range(mischief.numbers.randrange(1, 45)):
            meter.draw(1, wh_a_second)
            assert meter.import_wh <= meter.used_wh
    meter.models.line.spoil, meter.unit.shown_wh, meter.unit.is_silent = None, None, False
    meter.draw(20)
    meter.use(6000, minutes=10)  # enough to pass any top, and to catch up after any fall
    meter.used_wh += 1000
    meter.draw(20)
    meter.wait(seconds=3)
    lost_wh = meter.used_wh - meter.import_wh
    assert lost_wh >= 0 if losing else lost_wh == 0
    meter.draw(5)
    meter.wait(seconds=3)
    assert meter.used_wh - meter.import_wh == lost_wh
    return mischief.done | set(meter.source_events())


def test_the_household_is_never_billed_for_more_than_it_used():
    done = run_mischief("pzem-004t", 1, 25, losing=True)
    assert {"crc", "short", "late", "exception", "spike", "reset", "wrap", "swapped", "cut"} <= done


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_lost_while_the_unit_keeps_its_total(kind):
    run_mischief(kind, 2, 5, losing=False)


@pytest.mark.sweep
@pytest.mark.parametrize("losing", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_at_length(kind, losing):
    for seed in range(3, 11):
        run_mischief(kind, seed, 40, losing)
