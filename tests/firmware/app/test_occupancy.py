import pytest

from tests.support.meters import running
from tests.support.tariffs import day


def obey(meter, order):
    getattr(meter.rig.app.orders, order)()
    assert meter.rig.app.state.commit(order)


def lived_in():
    meter = running("2021-03-30 10:00")
    meter.rig.take(5000)
    meter.wait(until="2021-04-02 10:10")
    meter.rig.take(1000)
    return meter


def test_a_vacant_meter_registers_energy_and_bills_no_one():
    meter = lived_in()
    obey(meter, "end_occupancy")
    meter.rig.take(700)
    meter.outage(until="2021-06-02 10:00")
    assert meter.rig.periods() == [("2021-03-30", "2021-03-31"), ("2021-04-01", "2021-04-02")]
    assert [bill["energy_wh"]["import"] for bill in meter.rig.app.readings.bills()] == [5000, 1000]
    assert meter.rig.app.readings.running_bill()["total_cents"] == 0 and meter.import_wh == 6700
    with pytest.raises(ValueError, match="vacant"):
        meter.rig.app.orders.close_period()


@pytest.mark.parametrize(
    ("moves_in", "first_day"), [("2021-04-02 10:20", "2021-04-03"), ("2021-04-09 08:20", "2021-04-09")]
)
def test_a_new_occupant_pays_and_sees_nothing_of_the_last(moves_in, first_day):
    meter = lived_in()
    obey(meter, "end_occupancy")
    meter.wait(until=moves_in)
    meter.rig.take(700)
    obey(meter, "begin_occupancy")
    meter.rig.take(30)
    meter.outage()
    assert meter.rig.periods() == [] and "bill_closed" not in meter.rig.event_names()
    meter.wait(until="2021-05-01 00:00")
    (bill,) = meter.rig.app.readings.bills()
    assert (bill["first_day"], bill["energy_wh"]["import"]) == (day(first_day), 30)
    assert sum(wh for _, wh in meter.rig.rows().values()) == 30 and meter.import_wh == 6730


def test_two_accounts_that_end_on_one_day_each_keep_their_bill():
    meter = running()
    meter.rig.take(100)
    meter.rig.app.orders.close_period()
    meter.rig.take(20)
    obey(meter, "end_occupancy")
    assert [bill["energy_wh"]["import"] for bill in meter.rig.app.readings.bills()] == [0, 120]


def test_a_move_out_that_cannot_be_saved_never_happened(monkeypatch):
    meter = lived_in()
    meter.rig.app.suspend()
    meter.rig.app.orders.end_occupancy()
    with monkeypatch.context() as patch:
        patch.setattr(meter.rig.app.state.store, "commit", lambda *_: False)
        assert not meter.rig.app.state.commit("moved_out")
    meter.rig.bench.step()
    assert (
        not meter.rig.app.readings.account.vacant
        and len(meter.rig.periods()) == 1
        and meter.import_wh == 6000
    )


def test_a_move_out_with_no_believable_time_charges_the_energy_and_no_day():
    meter = running()
    meter.rig.bench.power_off()
    meter.rig.data.files.clear()
    meter.rig.bench.clock.lose_battery()
    meter.rig.bench.power_on()
    meter.rig.take(2000)
    obey(meter, "end_occupancy")
    # 2 kWh at 21.756 c is 44 c, and 4 c of GST.
    assert [bill.total_cents for bill in meter.bills] == [48]


def test_a_move_in_with_no_believable_time_is_not_charged_for_the_vacancy():
    meter = lived_in()
    obey(meter, "end_occupancy")
    meter.clock_fault()
    meter.outage(days=90)
    obey(meter, "begin_occupancy")
    meter.rig.take(2000)
    meter.set_clock(meter.now)
    # One day at 90.676 c, and 2 kWh at 21.756 c: 91 + 44 c, and 14 c of GST.
    assert meter.rig.periods() == [] and meter.running_bill.total_cents == 149


def test_the_last_occupants_records_stay_hidden_when_the_state_is_lost():
    meter = lived_in()
    obey(meter, "begin_occupancy")
    meter.use(100, hours=24)
    rows = meter.rig.rows()
    meter.rig.bench.power_off()
    del meter.rig.data.files["state-a"], meter.rig.data.files["state-b"]
    meter.rig.bench.power_on()
    assert meter.rig.periods() == [] and set() < set(meter.rig.rows()) <= set(rows)
