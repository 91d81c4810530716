import re
import socket

import pytest

from tests.support.guides import run_guide


@pytest.mark.sweep
def test_the_operators_walkthrough_runs(tmp_path):
    with socket.socket() as first, socket.socket() as second:
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
        ports = {"6211": first.getsockname()[1], "6212": second.getsockname()[1]}
    printed = run_guide("run-a-prepayment-scheme.md", tmp_path, replace=ports)
    assert re.search(r"M1001 +\$70\.00 +\$50\.00 +\$20\.00", printed)
    # $70 and a $5 adjustment, less a day or two of supply at $1 and with their concession.
    assert re.search(r"Refund due +\$7[345]\.\d\d", printed)
