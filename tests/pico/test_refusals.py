"""What `wattle meter --runtime pico` says of a wrong image or a missing tool. The images are made up."""

import struct

import pytest

RP2040, RP2350 = 0xE48BFF56, 0xE48BFF59
# What the rp2 port holds of its filesystem: a type's address, a start and a size.
FILESYSTEM = struct.pack("<3I", 0x1000_0100, 0xA0000, 0x160000)


def uf2(payload=FILESYSTEM, family=RP2040, address=0x1000_0000, blocks=1):
    head = 0x0A324655, 0x9E5D5157, 0x2000, address, 256, 0, blocks, family
    return struct.pack("<8I476sI", *head, payload, 0x0AB16F30)


@pytest.fixture
def refusal(wattle, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", str(tmp_path))

    def run(content, *options):
        if content is not None:
            (tmp_path / "image.uf2").write_bytes(content)
        image = "--runtime", "pico", "--image", tmp_path / "image.uf2"
        outcome = wattle("meter", "--tariff", "qld-2021/11", *image, *options)
        assert (outcome.status, outcome.out) == (2, "")
        return outcome.err.splitlines()

    return run


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"", "is not a UF2 file"),
        (b"<!DOCTYPE html>" * 100, "is not a UF2 file"),
        (uf2(family=RP2350), "another chip"),
        (uf2()[:300], "cut short"),
        (uf2(blocks=2), "cut short"),
        (uf2(address=0x2000_0000), "block 0 is damaged"),
        (uf2(b"blink"), "is not MicroPython"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_image_is_named(refusal, content, cause):
    (line,) = refusal(content)
    assert "image.uf2" in line
    assert cause in line


def test_missing_node_is_one_line_and_nothing_is_installed(refusal, tmp_path):
    (line,) = refusal(uf2())
    assert "Node.js" in line
    assert not (tmp_path / "cache").exists()


def test_an_install_that_fails_says_why_and_leaves_nothing(refusal, tmp_path):
    for name in ("node", "npm"):
        (tmp_path / name).write_text("#!/bin/sh\necho 'npm error code ENOTFOUND' >&2\nexit 1\n")
        (tmp_path / name).chmod(0o755)
    line = refusal(uf2())[-1]
    assert "rp2040js" in line
    assert "ENOTFOUND" in line
    assert not [*(tmp_path / "cache/wattle/pico").iterdir()]


def test_a_meter_for_another_board_is_refused(refusal, tmp_path):
    (tmp_path / "meter.toml").write_text('board = "esp32"\n')
    (line,) = refusal(uf2(), "--config", tmp_path / "meter.toml")
    assert "esp32" in line
