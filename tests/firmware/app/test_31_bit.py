import json

from tests.support.setups import meter_setup, ms_at
from tests.support.tariffs import day, image
from tests.support.wasm import run_31_bit
from wattle_sim.simulator.board import RIG_PARENT
from wattle_sim.simulator.rig.commands import Commands

SCRIPT = """
import json, os, sys
os.mkdir("/scratch/rig")
for name, text in {rig!r}.items():
    with open("/scratch/rig/" + name, "w") as file:
        file.write(text)
sys.path.append("/scratch")
from rig.commands import Commands
commands = Commands()
print(json.dumps([commands.call(name, arguments) for name, *arguments in {steps!r}]))
"""


def test_the_app_gives_the_same_answers_with_a_boards_small_integers():
    """21 MWh a half-hour passes 2**30 Wh in a day and a half, and the pulse count wraps several times."""
    files = {
        name: data.hex() for name, data in meter_setup(board="esp32", hardware_counter=True).files().items()
    }
    steps = [
        ("start", files, ms_at("2021-03-30"), None, False),
        ("power_on",),
        ("stage_tariff", image("qld-2021/12a").hex(), day("2021-03-31")),
        *(("load", day("2021-03-30") + each, {"import": [21_000_000] * 48}) for each in range(2)),
        ("run_to", ms_at("2021-04-01 00:30"), 1_800_000),
        ("power_off",),
        ("power_on",),
        ("app", "profile", 0, 99_999),
        ("result",),
    ]
    rig = {path.name: path.read_text() for path in (RIG_PARENT / "rig").glob("*.py")}
    answers = json.loads(run_31_bit(SCRIPT.format(rig=rig, steps=steps), heap="256m").out)
    commands = Commands()
    assert answers == json.loads(json.dumps([commands.call(name, arguments) for name, *arguments in steps]))
    assert answers[-1]["value"]["bills"][0]["energy_wh"]["import"] == 96 * 21_000_000
