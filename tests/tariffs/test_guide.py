from tests.support.guides import run_guide


def test_the_guide_to_testing_a_tariff(micropython, tmp_path):
    said = run_guide("test-a-tariff.md", tmp_path)
    assert "$166.50" in said and "1 passed, 0 failed" in said
    _, on_cpython, on_micropython = said.split("Site MADEUP0001")
    assert "17 Mar 2021 to 16 Apr 2021 (31 days)" in on_cpython and on_cpython == on_micropython
