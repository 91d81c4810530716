"""Replacing the firmware of a meter in service: the real tool, interpreter and littlefs."""

import pytest

from tests.support.pty_board import Chip, at, powered
from wattle.storage.documents import is_sealed
from wattle_sim.provision.bundle import digest, read_bundle
from wattle_sim.vending.acts import Act
from wattle_sim.vending.keys import read_meter_keys

LATER = "2026-03-02 00:05"  # five minutes after the released meter stopped, in UTC
BALANCE = "app.services['prepay'].status()['balance_cents']"
INSTALLED = ["config.json", "data", "keys.json", "main.py", "tariff.bin", "wattle.pack", "wattle_rescue.mpy"]
NAMES = "sorted(name for name in os.listdir() if name != 'wattle-pack')"
HAS_MODULES = """(holds := lambda path: path.endswith('.mpy') or any(
    holds(path + '/' + name) for name in os.listdir(path)
))('wattle') if 'wattle' in os.listdir() else False"""
DIGESTS = """{
    name: __import__('hashlib').sha256(open(name, 'rb').read()).digest().hex()
    for name in ('main.py', 'wattle.pack', 'config.json', 'keys.json', 'tariff.bin') if name in os.listdir()
}"""


@pytest.fixture
def flash(wattle, chip):
    def flash(bundle, *options):
        with powered(chip) as board, at(LATER):
            done = wattle("flash", bundle, "--port", board.port, *options)
        assert done.status == 0 and "Meter  running" in done.out, done.err
        return done

    return flash


@pytest.fixture
def build(wattle, released, tmp_path):
    def build(tariff, *options):
        folder = tmp_path / tariff.replace("/", "-")
        meter = "--keys", released / "M1.keys", "--config", released / "meter.toml"
        with at(LATER):
            done = wattle(
                "build", "--tariff", tariff, "--controlled", "qld-2021/31", *meter, *options, "-o", folder
            )
        assert done.status == 0, done.err
        return folder

    return build


def test_a_released_meter_takes_its_own_bundle_with_todays_firmware_and_keeps_everything(
    chip, released, released_meter, flash
):
    done = flash(released / "bundle")
    assert "from an earlier release" in done.err and "warning" not in done.err
    reported = released_meter
    found = chip.boot(f"""
        {NAMES}, app.history, {BALANCE}, app.services['prepay'].status()['debt_left_cents'],
        sum(app.readings.lifetime_wh()), [bill['total_cents'] for bill in app.readings.bills()],
        app.readings.staged[1], len(list(app.readings.profile(0, 65000))),
        [event[2] for event in app.readings.events(0, 65000)][:{len(reported["events"])}]""")
    assert found == (
        *(INSTALLED, 1, reported["balance_cents"], reported["debt_left_cents"]),
        *(reported["lifetime_wh"], reported["bills_cents"], "qld-2021/12a"),
        *(reported["profile_rows"], reported["events"]),
    )
    tokens = reported["spent_token"], reported["unspent_20_dollars"]
    # A tenth of each top-up goes to the debt.
    assert chip.boot(f"[app.services['prepay'].enter_token(each) for each in {tokens}], {BALANCE}") == (
        ["used", "credited"],
        reported["balance_cents"] + 1800,
    )
    assert all(
        map(is_sealed, chip.boot("[open(name, 'rb').read() for name in ('config.json', 'keys.json')]"))
    )


@pytest.mark.sweep
def test_keys_that_a_bundle_does_not_replace_are_sealed(wattle, chip, released_meter, flash, tmp_path):
    before = chip.boot("__import__('json').load(open('keys.json'))")
    with at(LATER):
        wattle("build", "--tariff", "qld-2021/11", "--serial", "M1", "-o", tmp_path / "bundle")
    flash(tmp_path / "bundle")
    sealed = chip.boot("open('keys.json', 'rb').read()")
    assert is_sealed(sealed) and all(key.encode() in sealed for key in before.values())


def after_each_cut(chip, image, writes, every, spare_folder):
    """Yields a chip on which the power went after each write, or half-way through it."""
    spare_folder.mkdir()
    cut, image = Chip(chip.micropython, spare_folder), bytearray(image)
    for number, (offset, data) in enumerate(writes):
        for size in (len(data) // 2, len(data)):
            image[offset : offset + size] = data[:size]
            if number % every == 0 and (every == 1 or size < len(data)):
                (spare_folder / "flash").write_bytes(image)
                (spare_folder / "writes").write_bytes(b"")
                (spare_folder / "clock").write_bytes((chip.folder / "clock").read_bytes())
                yield cut


@pytest.mark.parametrize(
    ("first_upgrade", "every"),
    [(True, 19), *(pytest.param(first, 1, marks=pytest.mark.sweep) for first in (True, False))],
)
def test_a_cut_at_any_write_leaves_the_old_meter_or_the_new(
    chip, released, released_meter, build, flash, tmp_path, first_upgrade, every
):
    if not first_upgrade:
        flash(released / "bundle")
    old = chip.boot(DIGESTS)
    (released / "meter.toml").write_text("pulses_per_kwh = 1600\n" + (released / "meter.toml").read_text())
    bundle = build("qld-2021/12a", "--no-readout")
    image = (chip.folder / "flash").read_bytes()
    chip.take_writes()
    flash(bundle)
    writes, new = chip.take_writes(), chip.boot(DIGESTS)
    assert new["wattle.pack"] == digest(read_bundle(bundle)["wattle.pack"]) != old.get("wattle.pack")
    outcomes = []
    for cut in after_each_cut(chip, image, writes, every, tmp_path / "cut"):
        files, names, services, history, cents, modules = cut.boot(
            f"{DIGESTS}, {NAMES}, list(app.services), app.history, {BALANCE}, {HAS_MODULES}"
        )
        assert files in (old, new) and ("readout" in services) == (files == old)
        assert (history, cents) == (1, released_meter["balance_cents"])
        assert (first_upgrade and files == old) or (
            [name for name in names if name != "wattle"],
            modules,
        ) == (INSTALLED, False)
        assert 15 not in cut.take_coil_pulses()
        outcomes.append(files == new)
    assert outcomes == sorted(outcomes) and {*outcomes} == {False, True}


@pytest.mark.sweep
def test_what_a_cut_left_does_not_hinder_the_next_flash(chip, released_meter, build, flash):
    chip.put(dict.fromkeys(("wattle-incoming/main.py", "main.py.wattle-new", "stray.wattle-new"), b"half"))
    flash(build("qld-2021/11"))
    assert chip.boot(f"{NAMES}, {BALANCE}") == (INSTALLED, released_meter["balance_cents"])


@pytest.mark.sweep
def test_a_pico_w_with_no_room_lends_its_oldest_profile_and_gets_it_back(
    chip, released, released_meter, build, flash, tmp_path, monkeypatch
):
    flash(released / "bundle")
    # Eleven more months, each as long as six channels can make one, and then all but 64 KiB of the rest.
    chip.put({f"data/profile-{number}": bytes([number % 256]) * 31_000 for number in range(649, 660)})
    chip.run("with open('rest', 'wb') as file: file.write(bytes(4088 * (os.statvfs('.')[3] - 16)))")
    profile = """{
        name: __import__('binascii').crc32(open('data/' + name, 'rb').read())
        for name in os.listdir('data') if name.startswith('profile')
    }"""
    before = chip.run(f"print({profile})")
    monkeypatch.chdir(tmp_path)
    assert "to make room" in flash(build("qld-2021/12a")).err
    assert chip.run(f"print({profile})") == before and not (tmp_path / "profile-of-M1").exists()


@pytest.mark.sweep
def test_a_setting_that_a_token_made_outlasts_a_reflash_and_is_named(chip, released, released_meter, flash):
    assert "service token" not in flash(released / "bundle").err
    tokens = Act.setting("emergency_cents", 4200).tokens(read_meter_keys(released / "M1.keys").token_key, 1)
    chip.boot(f"[app.services['prepay'].enter_token(each) for each in {tokens}]")
    assert "set by service token, and so not by the bundle: emergency" in flash(released / "bundle").err
