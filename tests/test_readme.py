import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_output_shown_is_the_demo_s(wattle, monkeypatch):
    monkeypatch.chdir(ROOT)
    first_command = re.search(r"\$\(BIN\)/wattle (.*)", (ROOT / "Makefile").read_text())[1]
    assert wattle(*first_command.split()).out.startswith(re.search(r"```text\n(.*?)```", README, re.S)[1])


@pytest.mark.sweep
@pytest.mark.parametrize("command", re.findall(r"^wattle (.*)", README, re.M))
def test_each_command_shown_works(wattle, micropython, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "demo").symlink_to(ROOT / "demo")
    done = wattle(*shlex.split(command, comments=True))
    assert done.status == 0, done.err


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda page: page.name
)
def test_each_page_is_listed_and_its_links_lead_somewhere(page):
    assert page.name == "README.md" or f"({page.relative_to(ROOT)})" in README
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
