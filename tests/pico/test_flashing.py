"""The real `wattle flash`, over the emulated USB port."""

import json

from tests.pico.cables import PORT, USB


def test_a_bare_board_becomes_a_meter(pico, wattle, tmp_path):
    assert wattle("build", "--tariff", "qld-2021/11", "--output", tmp_path).status == 0
    board = pico(tmp_path, bare=True)
    board.power_on()
    board.run(500)
    flashed = board.wattle("flash", tmp_path, "--port", USB)
    assert flashed.status == 0, flashed.err
    board.wait_for(lambda: board.shows("WATTLE0001"), 5000)
    board.pulse("import", 7)
    board.run(1000)
    read = board.wattle("read", PORT, "--json", "--registers")
    assert read.status == 0, read.err
    assert json.loads(read.out)["registers"]["1.8.0"]["value"] == "0.007"
