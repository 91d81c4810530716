"""The distribution works outside a checkout. Dependencies come from the test environment."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.support.sites import nem12_file, steady_site

CHECKOUT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]
USERS_TESTS = """
import sys

import freezegun
import pytest


@pytest.fixture(autouse=True)
def frozen():
    with freezegun.freeze_time("2030-01-01"):
        yield


def test_nothing_is_loaded_yet():
    assert not [name for name in sys.modules if name.startswith("wattle")]


def test_a_top_up(simulated_meter):
    meter = simulated_meter("qld-2021/11", credit=20)
    meter.enter_token(meter.vend(50))
    assert meter.balance_cents == 6900  # less a day's 91 c and its GST
    assert "installed" in sys.modules["wattle_sim"].__file__
"""


def wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, CHECKOUT], check=True)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (shutil.which("git") and (CHECKOUT / ".git").exists()):
        pytest.skip("not a git checkout")
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_bills_serves_its_panel_and_gives_pytest_its_fixture(source, tmp_path, micropython):
    target = tmp_path / "installed"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", target, source(tmp_path)], check=True)
    # -S keeps the editable install's path file, and so the checkout, out of reach.
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(target), str(Path(pytest.__file__).parents[1])]),
        "WATTLE_MICROPYTHON": micropython,
    }

    def installed(*arguments):
        command = [sys.executable, "-S", target / "bin" / "wattle", *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE
        ).stdout

    usage = nem12_file(tmp_path / "usage.csv", steady_site("2021-01-01", 1, 1000))
    out = installed("bill", usage, "--tariff", "qld-2021/11", "--runtime", "micropython", "--json")
    assert json.loads(out)["sites"][0]["total_cents"] == 1044 + 91 + 114  # 48 x 21.756, 90.676 and GST

    (tmp_path / "test_mine.py").write_text(USERS_TESTS)
    python = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
    done = subprocess.run([sys.executable, "-S", "-m", "pytest", "-q", "test_mine.py"], **python)
    assert "2 passed" in done.stdout, done.stdout

    command = [sys.executable, "-S", target / "bin" / "wattle", "meter", "--tariff", "qld-2021/11", "--web"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **python) as meter:
        try:
            meter.stdout.readline()
            host = urlsplit(meter.stdout.readline().strip()).netloc
            named = re.findall(r'(?:src|href)="(.*?)"', page(host, ""))
            assert "panel.js" in named and all(page(host, name) for name in [*named, "chart.js", "state"])
        finally:
            meter.terminate()


def page(host, name):
    with closing(HTTPConnection(host, timeout=60)) as connection:
        connection.request("GET", f"/{name}")
        response = connection.getresponse()
        assert response.status == 200
        return response.read().decode()
