"""config.json and keys.json carry a CRC."""

import json
import subprocess
import zlib

import pytest

from tests.support.setups import meter_setup
from wattle.core.codec import FormatError
from wattle.storage.documents import open_document, seal_document
from wattle_sim.paths import FIRMWARE_PACKAGE

DOCUMENTS = [{}, {"token": "00ff" * 8}, {"serial": "seal", "pins": {"import": 2}, "symbol": "\u20ac"}]
EVERY_BIT = """
import sys
sys.path[:0] = [sys.argv[1]]
from wattle.storage.documents import FormatError, open_document
sealed, refused = sys.stdin.read().encode(), 0
for bit in range(8 * len(sealed)):
    damaged = bytearray(sealed)
    damaged[bit >> 3] ^= 1 << (bit & 7)
    try:
        open_document(bytes(damaged))
    except FormatError:
        refused += 1
print(refused, open_document(sealed)["serial"])
"""


@pytest.mark.parametrize("document", DOCUMENTS)
def test_a_sealed_document_is_plain_json_and_no_changed_bit_or_short_copy_passes(document):
    sealed = seal_document(document)
    assert open_document(sealed) == document
    assert json.loads(sealed) == {"crc32": f"{zlib.crc32(sealed[22:]):08x}", **document, "seal": "01"}
    for at, byte in enumerate(sealed):
        flipped = [sealed[:at] + bytes([byte ^ 1 << bit]) + sealed[at + 1 :] for bit in range(8)]
        for damaged in (sealed[:at], *flipped):
            with pytest.raises(FormatError):
                open_document(damaged)


def test_no_changed_bit_of_a_configuration_passes_micropythons_lax_parser(micropython):
    sealed = meter_setup().files()["config.json"]
    command = [micropython, "-c", EVERY_BIT, FIRMWARE_PACKAGE.parent]
    done = subprocess.run(command, input=sealed, capture_output=True, check=True)
    assert done.stdout.decode().split() == [str(8 * len(sealed)), "WATTLE0001"]


@pytest.mark.parametrize("document", DOCUMENTS)
def test_a_format_1_file_has_no_seal_and_still_opens(document):
    assert open_document(json.dumps(document).encode()) == document


def test_a_later_seal_is_refused():
    rest = b'"seal": "02"}'
    with pytest.raises(FormatError, match="later format"):
        open_document(b'{"crc32": "%08x", ' % zlib.crc32(rest) + rest)
