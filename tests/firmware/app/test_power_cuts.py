from datetime import datetime

import pytest

from tests.support.power_cuts import every_cut
from tests.support.setups import meter_setup, ms_at
from tests.support.tariffs import day, image
from wattle.core.registers import FIRST_BAND

WH_A_MINUTE = 10


# In the longer run, littlefs compacts its directories many times.
@pytest.mark.parametrize(
    "start", ["2021-01-31 23:25", pytest.param("2021-01-31 18:00", marks=pytest.mark.sweep)]
)
def test_a_cut_at_every_write_across_a_half_hour_a_bill_and_a_tariff_change(micropython, start):
    minutes = (ms_at("2021-02-01 00:30") - ms_at(start)) // 60_000

    def script(board):
        def names():
            return [event[2] for event in board.call("app", "events", 0, 99_999)]

        while "tariff_staged" not in names():  # a request that was cut short is made again
            board.call("stage_tariff", image("qld-2021/12a").hex(), day("2021-02-01"))
        for each in (day("2021-01-31"), day("2021-02-01")):
            board.call("load", each, {"import": [30 * WH_A_MINUTE] * 48})
        board.call("run_to", ms_at("2021-02-01 00:30"), 60_000)
        board.call("power_off")
        board.call("power_on")
        return (
            sum(board.call("app", "lifetime_wh")[FIRST_BAND:]),
            board.call("app", "bills"),
            board.call("app", "running_bill"),
            board.call("app", "profile", 0, 99_999),
            names(),
            board.call("result")["metered_wh"]["import"],
        )

    losses = []
    for cut, outcome in every_cut(meter_setup(), datetime.fromisoformat(start), script):
        total_wh, bills, running, profile, events, used_wh = outcome
        assert abs(used_wh - minutes * WH_A_MINUTE) <= 1
        losses.append(used_wh - total_wh)
        assert 0 <= losses[-1] <= (0 if cut.warned else 5 * WH_A_MINUTE + 1), cut
        assert [(bill["first_day"], bill["last_day"]) for bill in bills] == [(day("2021-01-31"),) * 2], cut
        for bill in (*bills, running):
            rows = [wh[0] for at, _, wh in profile if at // 48 == bill["first_day"]]
            assert bill["energy_wh"]["import"] == sum(rows), cut
        assert bills[0]["energy_wh"]["import"] + running["energy_wh"]["import"] == total_wh, cut
        assert len(bills[0]["registers"]) < len(running["registers"]), cut  # tariff 12A has more bands
        for once in ("commissioned", "tariff_staged", "tariff_changed", "bill_closed"):
            assert events.count(once) == 1, (cut, once)
        assert not [
            name for name in events if name.endswith(("lost", "damaged", "back", "full", "failed"))
        ], cut
    assert len(losses) > 150 and max(losses) >= 4 * WH_A_MINUTE
