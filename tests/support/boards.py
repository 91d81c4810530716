"""A simulated meter in this process, with its insides in reach."""

from tests.support.setups import meter_setup, ms_at
from wattle.core.calendar import LAST_DAY, date_text, half_hour_text
from wattle.core.registers import FIRST_BAND
from wattle.service import Service
from wattle_sim.simulator.rig.bench import HALF_HOUR_MS, MINUTE_MS, Bench
from wattle_sim.simulator.rig.flash import Flash


class Meter(Bench):
    """Commissioned and running from `start`."""

    def __init__(self, start="2021-03-01 10:00", setup=None, **options):
        super().__init__((setup or meter_setup(**options)).files(), ms_at(start), Flash())
        self.bundle, self.data = self.flash.mount()
        self.select()
        self.power_on()

    def until(self, text, wh_a_minute=0):
        end_ms = ms_at(text)
        while wh_a_minute and self.now_ms < end_ms:
            self.use("import", wh_a_minute, self.now_ms, self.now_ms + MINUTE_MS)
            self.run_to(self.now_ms + MINUTE_MS, MINUTE_MS)
        self.run_to(end_ms, HALF_HOUR_MS)

    def take(self, wh, channel="import"):
        self.use(channel, wh, self.now_ms, self.now_ms)
        self.step()

    def outage(self, until=None, warned=True):
        self.power_off(warned)
        if until:
            self.until(until)
        self.power_on()

    def set_clock(self, text):
        self.app.orders.set_clock(*divmod(ms_at(text) // 1000, 86400))

    def cut_supply(self):
        self.app.services["cutter"] = cutter = Service()
        cutter.supply_on = False

    def import_wh(self):
        return sum(self.app.readings.lifetime_wh()[FIRST_BAND:])

    def event_names(self):
        return [name for _, _, name, _ in self.app.readings.events(0, LAST_DAY)]

    def rows(self):
        """{"2021-03-01T10:00": (flags, import Wh)}"""
        return {
            half_hour_text(at): (flags, wh[0]) for at, flags, wh in self.app.readings.profile(0, LAST_DAY)
        }

    def periods(self):
        return [
            (date_text(bill["first_day"]), date_text(bill["last_day"])) for bill in self.app.readings.bills()
        ]

    def damage(self, name, at=-8):
        content = bytearray(self.data.files[name])
        content[at] ^= 0x10
        self.data.files[name] = bytes(content)
