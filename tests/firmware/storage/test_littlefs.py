import json
import subprocess

from tests.support.setups import meter_setup, ms_at
from wattle_sim.paths import FIRMWARE_PACKAGE
from wattle_sim.simulator.board import RIG_PARENT

FILL_THE_DISK = """
import json, os, sys
sys.path[:1] = sys.argv[-3:-1]
from rig.bench import Bench, DAY_MS
from rig.flash import NorFlash
files = {name: bytes.fromhex(data) for name, data in json.load(sys.stdin).items()}
bench = Bench(files, int(sys.argv[-1]), NorFlash())
bench.select()
bench.power_on()

def days(count):
    for _ in range(count):
        bench.use("import", 10, bench.now_ms, bench.now_ms)
        bench.run_to(bench.now_ms + DAY_MS)

def fill(name):
    try:
        with open("/flash/" + name, "wb") as file:
            while True:
                file.write(bytes(4096))
                file.flush()
    except OSError:
        pass

days(12)
fill("junk")
days(25)
full = bench.app.state.store.failing, sum(bench.app.readings.lifetime_wh())
os.remove("/flash/junk")
days(1)
bench.power_off(False)
bench.power_on()
events = [event[2] for event in bench.app.readings.events(0, 99999)]
readings = bench.app.readings
print(json.dumps([full, sum(readings.lifetime_wh()), len(list(readings.bills())), events]))
"""


def test_a_really_full_littlefs_gives_up_old_profile_and_meters_on(micropython):
    files = json.dumps({name: data.hex() for name, data in meter_setup().files().items()})
    arguments = [FIRMWARE_PACKAGE.parent, RIG_PARENT, str(ms_at("2021-03-05"))]
    command = [micropython, "-X", "heapsize=4M", "-c", FILL_THE_DISK, *arguments]
    done = subprocess.run(command, input=files, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    (_, wh_while_full), wh, bills, events = json.loads(done.stdout)
    assert (wh_while_full, wh, bills) == (370, 380, 1)
    assert {"profile_trimmed", "storage_full", "storage_restored"} <= {*events}
    assert "state_fell_back" not in events
