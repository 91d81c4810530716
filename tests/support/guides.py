"""Running a guide as its reader would."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_BLOCK = re.compile(r"^```(\w+)(?: +title=\"([^\"\n]+)\")? *\n(.*?)^```", re.M | re.S)


def run_guide(name, folder, *, replace=None, environment=None, timeout_seconds=300):
    """Run every `sh` block of docs/guides/`name` in one shell, in `folder`. Returns what they printed.

    A block that opens like ```toml title="meter.toml" is saved under that name when the reader comes to it.
    `demo` and `examples` are at hand, as in a checkout. `replace` maps text that cannot run here, such as a
    board's port, to what can. The first command to fail fails the test, and background jobs are ended.
    """
    page = (ROOT / "docs" / "guides" / name).read_text(encoding="utf-8")
    for old, new in (replace or {}).items():
        assert old in page, f"{name} no longer says {old!r}"
        page = page.replace(old, str(new))
    blocks = _BLOCK.findall(page)
    assert any(language == "sh" for language, _, _ in blocks), f"{name} has no sh block"
    script = ["set -e -o pipefail", "trap 'echo \"failed: $BASH_COMMAND\" >&2' ERR"]
    for language, title, text in blocks:
        if title:
            script.append(f"cat > '{title}' <<'END_OF_BLOCK'\n{text}END_OF_BLOCK")
        elif language == "sh":
            script.append(text)
    for shipped in ("demo", "examples"):
        if (ROOT / shipped).is_dir() and not (folder / shipped).exists():
            (folder / shipped).symlink_to(ROOT / shipped)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    out, err = folder / ".guide-out", folder / ".guide-err"
    with out.open("w") as stdout, err.open("w") as stderr:
        shell = subprocess.Popen(
            ["bash", "-c", "\n".join(script)],
            cwd=folder,
            env=os.environ | {"PATH": path} | (environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
        try:
            status = shell.wait(timeout_seconds)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)
    assert status == 0, err.read_text()[-4000:]
    return out.read_text()
