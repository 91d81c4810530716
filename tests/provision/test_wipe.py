"""`wattle wipe`, with the real mpremote against a real MicroPython."""

import stat

from tests.support.pty_board import at, powered


def test_a_meter_is_saved_whole_and_its_board_is_left_blank(wattle, chip, released, released_meter, tmp_path):
    saved = tmp_path / "saved"
    with powered(chip) as board, at("2026-03-02 00:05"):
        refused = wattle("wipe", released, "--port", board.port)
        assert refused.status == 2 and "is not empty" in refused.err
        chip.take_coil_pulses()
        done = wattle("wipe", saved, "--port", board.port)
        assert done.status == 0 and "meter M1" in done.out, done.err
        board.wait_for_boot()
        assert chip.take_coil_pulses()[-1] == 14  # which closes the supply relay
        assert "holds no Wattle meter" in wattle("wipe", tmp_path / "again", "--port", board.port).err
    assert chip.boot("os.listdir()") == []

    assert stat.S_IMODE((saved / "keys.json").stat().st_mode) == 0o600
    chip.put(
        {
            str(path.relative_to(released / "bundle")): path.read_bytes()
            for path in (released / "bundle").rglob("*.*py")
        }
    )
    chip.put({str(path.relative_to(saved)): path.read_bytes() for path in saved.rglob("*") if path.is_file()})
    assert chip.boot(
        "app.history, app.services['prepay'].status()['balance_cents'], len(list(app.bills()))"
    ) == (1, released_meter["balance_cents"], 2)
