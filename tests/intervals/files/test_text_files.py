import pytest

from wattle_sim.errors import WattleError
from wattle_sim.text_files import read_toml


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_toml_however_it_was_saved(saved, encoding, line_end):
    text = f'name = "Caf\u00e9"{line_end}beds =\u00a04{line_end}'
    assert read_toml(saved(text.encode(encoding))) == {"name": "Caf\u00e9", "beds": 4}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("beds 4", "beds 4"),
        ("a = \u201cb\u201d", "straight quotes"),
        ("a = [", "a = ["),
    ],
)
def test_a_toml_fault_names_the_file_and_the_line(saved, line, cause):
    with pytest.raises(WattleError, match=r"site\.toml, line 2: not valid TOML") as refused:
        read_toml(saved(["ok = 1", line], "site.toml"))
    assert cause in str(refused.value)
