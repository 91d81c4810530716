"""main.py and the pack, on a real interpreter and littlefs."""

from dataclasses import replace

import pytest

from tests.support.pty_board import RUN_MAIN
from tests.support.setups import meter_setup
from wattle_sim.provision.bundle import bundle_files
from wattle_sim.provision.pack import pack_modules

CLOSE, OPEN = 14, 15
TRY_MAIN = """
try:
    exec(open('main.py').read())
    print(repr(app.halted))
except BaseException:
    print(None)
"""


@pytest.fixture(scope="module")
def files():
    return bundle_files(replace(meter_setup(), services={"readout": {"baud": 9600, "reply_delay_ms": 0}}))


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]


def test_a_traceback_names_the_module_and_its_line(chip, files):
    pack = pack_modules({"wattle/a/b.py": b"\n\ndef c(): raise KeyError", "wattle/a/d.py": b"e = 5"})
    chip.put({"main.py": files["main.py"], "wattle.pack": pack})
    code = "import main; main.mount_pack(); from wattle.a import d, b; import io\n"
    code += "try: b.c()\nexcept KeyError as error: sys.print_exception(error, text := io.StringIO())\n"
    value, text = chip.run(code + "print((d.e, text.getvalue()))")
    assert value == 5 and 'wattle/a/b.py", line 3, in c' in text


@pytest.mark.parametrize(
    ("harm", "halted"),
    [
        (lambda pack: flipped(pack, pack.rindex(b"wattle.readout.service")), "Firmware damaged"),
        (lambda pack: flipped(pack, pack.index(b"Meter halted:")), None),
        (lambda pack: flipped(pack, 4), "Firmware damaged"),  # its version
        (lambda pack: flipped(pack, 6), None),  # the size of its index
        (lambda pack: pack[: len(pack) // 2], None),
        (lambda pack: b"", None),
    ],
)
def test_a_damaged_pack_closes_the_supply_relay_and_writes_nothing(chip, files, harm, halted):
    chip.put(files | {"wattle.pack": harm(files["wattle.pack"]), "data/state-a": b"kept"})
    chip.take_writes()
    assert chip.run(TRY_MAIN, b"\x03") == halted
    assert {*chip.take_coil_pulses()} == {CLOSE} and chip.take_writes() == []


@pytest.mark.parametrize(("spare", "pulses"), [(True, [CLOSE]), (False, [])])
def test_with_no_pack_a_damaged_configuration_moves_no_relay(chip, files, spare, pulses):
    swapped = files["config.json"].replace(b"[14, 15]", b"[15, 14]")
    chip.put(
        files
        | {
            "wattle.pack": b"",
            "config.json": swapped,
            "data/config.json": files["config.json"] if spare else b"",
        }
    )
    assert chip.run(TRY_MAIN) is None and chip.take_coil_pulses() == pulses


def test_with_no_pack_a_relay_on_one_pin_is_held_on(chip, files):
    config = meter_setup(pins={"supply_relay": 14}).files()["config.json"]
    chip.put(files | {"wattle.pack": b"", "config.json": config})
    assert chip.run(f"{TRY_MAIN}print(wiring.levels[14])") == 1


def test_a_module_that_goes_bad_in_service_is_not_run(chip, files):
    chip.put(files | {"commission": b"1"})
    at = files["wattle.pack"].rindex(b"wattle.readout.writes")
    code = f"""{RUN_MAIN}
with open('wattle.pack', 'r+b') as file:
    file.seek({at})
    file.write(b'W')
app.services['readout'].poll = lambda: __import__('wattle.readout.writes')
serve()
print(repr(app.halted))"""
    assert chip.run(code, b"\x03 \x03") == "Firmware damaged"  # the space lets one pass run


def test_one_bad_reading_of_the_flash_is_not_believed(chip, files):
    chip.put(files | {"commission": b"1"})
    code = f"""
read, misreads = _Chip.readblocks, [1]
def misread(self, block, into, offset):
    read(self, block, into, offset)
    if b'wattle.app.loop' in bytes(into) and misreads:
        into[bytes(into).index(b'wattle.app.loop')] ^= misreads.pop()
_Chip.readblocks = misread
vfs.umount('/')
vfs.mount(vfs.VfsLfs2(_Chip(), progsize=256), '/')
os.chdir('/')
{RUN_MAIN}print((app.halted, misreads))"""
    assert chip.run(code, b"\x03") == ("", [])
