import pytest

HEAD = """format = 1
[schedule]
name = "Made up"
timezone = "Australia/Sydney"
gst = "included"
[settings]
pumps = { type = "integer", help = "How many pumps" }
[tariffs.mine]
name = "Mine"
"""


@pytest.fixture
def table(tmp_path):
    """Writes a table: the body follows HEAD, after one replacement in that if given."""

    def write(body, old="", new=""):
        path = tmp_path / "mine.toml"
        path.write_text(HEAD.replace(old, new) + body, encoding="utf-8")
        return path

    return write
