"""Modbus energy sources, on the Pico's second UART."""

import json

import pytest

pytestmark = pytest.mark.pico


@pytest.mark.parametrize("kind", ["pzem-004t", "sdm120", "sdm630"])
def test_a_cut_without_warning_loses_and_doubles_nothing(pico, build, kind, tmp_path):
    """The Eastrons are on RS-485, whose driver must let go of the line before they answer."""
    direction = "" if kind == "pzem-004t" else "[pins]\nmodbus_direction = 18\n"
    (tmp_path / "meter.toml").write_text(f'{direction}[sources.import]\nkind = "{kind}"\n')
    board = pico(build("--tariff", "qld-2021/11", "--config", tmp_path / "meter.toml"))
    unit, total = board.modbus.channels["import"]
    unit.totals_wh[total] = 1_234_000

    def use(seconds):
        for _ in range(seconds):
            board.modbus.add("import", 1)  # 3,600 W for a second
            board.run(1000)

    board.boot()
    board.run(11_000)  # a unit's total is believed once it has been steady for ten seconds
    use(3)
    board.power_off()
    use(30)
    board.boot()
    board.run(12_000)
    registers = json.loads(board.ask("read", "--json", "--registers"))["registers"]
    assert (registers["1.8.0"]["value"], registers["1.7.0"]["value"]) == ("0.033", "3.600")
    assert board.modbus.answers > 20
    assert board.modbus.collisions == 0
