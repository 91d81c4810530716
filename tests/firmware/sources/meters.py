"""A simulated meter whose import comes from a Modbus unit."""

from dataclasses import replace

from tests.support.setups import meter_setup
from wattle_sim.provision import source_settings
from wattle_sim.testing import SimulatedMeter

KINDS = ("pzem-004t", "sdm120", "sdm630")
PASS_MS = 100


def source_setup(section, tariff="qld-2021/11", **options):
    services = {"sources": source_settings.settings(section, "test")}
    services["readout"] = {"baud": 9600, "reply_delay_ms": 0}
    return replace(meter_setup(tariff, **options), services=services)


class SourceMeter(SimulatedMeter):
    """It has taken up its unit, which had `total_wh` on it, by the time that it is made."""

    def __init__(self, kind="pzem-004t", total_wh=180_200, start="2021-03-01 10:00", section=None, **options):
        super().__init__(source_setup(section or {"import": {"kind": kind}}, **options), start=start)
        self.models = self.rig.bench.commands["unit"].__self__
        self.unit = self.models.units["import"]
        self.unit.totals_wh[0] = total_wh
        self.used_wh = 0
        self.wait(seconds=20)

    @property
    def service(self):
        return self.rig.app.services["sources"]

    def draw(self, seconds, wh_a_second=1):
        """With the loop's passes close together, as on a board."""
        bench = self.rig.bench
        for _ in range(seconds):
            bench.use("import", wh_a_second, bench.now_ms, bench.now_ms + 1000)
            bench.run_to(bench.now_ms + 1000, PASS_MS)
            self.used_wh += wh_a_second

    def off(self, until, used_wh=0):
        """The meter alone is off, so energy still passes through the unit."""
        self.rig.call("power_off", False)
        self.unit.add(0, used_wh)
        self.wait(until=until)
        self.rig.call("power_on")

    def settled_wh(self):
        self.wait(seconds=3)
        return self.import_wh

    def source_events(self):
        return [name.removeprefix("source_") for name in self.rig.event_names() if name.startswith("source_")]
