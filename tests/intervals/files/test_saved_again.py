"""The same data after a trip through Windows, a spreadsheet or an archive."""

import io
import pickle
import random
import re
import subprocess
import sys
import tracemalloc
import zipfile
from datetime import datetime, time

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.intervals.made_up import (
    DAY,
    OTHER_DAY,
    channel,
    day,
    energy,
    meter_read,
    nem12,
    stamped,
    wide,
    wide_day,
)
from wattle_sim.errors import WattleError
from wattle_sim.intervals import iter_sites, limits, read_intervals
from wattle_sim.intervals.files import rows
from wattle_sim.intervals.options import checked_options
from wattle_sim.intervals.reader import unread_sites

SAMPLES = {
    "nem12": nem12(channel(), day(14), day(15, OTHER_DAY)),
    "wide": wide(wide_day(), wide_day(date="15/07/2025", values=OTHER_DAY)),
    "long": ["Date,Time,kWh", *(f"{a:%d/%m/%Y,%H:%M},{value}" for a, _, value in stamped(DAY + OTHER_DAY))],
}


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def typed(cell):
    for parse in (int, float, time.fromisoformat, lambda text: datetime.strptime(text, "%d/%m/%Y")):
        try:
            return cell if " " in cell else parse(cell)
        except ValueError:
            continue
    return cell or None


def workbook(text, cells_of=lambda line: [None, *map(typed, line.split(","))]):
    book = openpyxl.Workbook()
    book.active.append(["Notes, which are not data"])
    sheet = book.create_sheet("Data")
    for line in text.splitlines():
        sheet.append(cells_of(line))
    book.save(packed := io.BytesIO())
    return packed.getvalue()


SAVES = {
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-16 tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page title": lambda text: f"Caf\u00e9 report,,\n,,\n{text}\x1a".encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text).encode(),
    "sep line": lambda text: ("sep=|\n" + text.replace(",", "|")).encode(),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
    "one cell a row": lambda text: re.sub(r".+", r'"\g<0>"', text).encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "blank rows and a total": lambda text: (text.replace("\n", "\n,,\n\n") + "Total,,91.488\n").encode(),
    "twice over": lambda text: (text + text).encode(),
    "exponents": lambda text: re.sub(r"\d+\.\d+", lambda m: f"{float(m[0]):.3E}", text).encode(),
    "zip": lambda text: zipped(**{"read me.txt": "Hello", "a/data.CSV": text, "__MACOSX/._data": b"\0"}),
    "zip in a zip": lambda text: zipped(inner=zipped(data=text)),
    "xlsx": workbook,
    "xlsx in one column": lambda text: workbook(text, lambda line: [line]),
    "zipped xlsx": lambda text: zipped(book=workbook(text)),
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("sample", SAMPLES)
def test_the_energy_survives(read, sample, save):
    site = read(SAVES[save]("\n".join(SAMPLES[sample]) + "\n"))
    assert (str(site.first_day), site.quality) == ("2025-07-14", b"A" * 96)
    assert energy(site) == {"import": DAY + OTHER_DAY}


def test_thousands_marks_are_read_on_evidence_or_refused(read, refusal):
    assert energy(read(["Start,Wh", '2025-07-14 00:00,"1,234"']))["import"][0] == 1234
    evident = ["Start;Wh", "2025-07-14 00:00;1.234", "2025-07-14 00:30;2.000,5"]
    assert energy(read(evident))["import"][:2] == [1234, 2000]
    assert "--column decimal=" in refusal(evident[:2])
    assert energy(read(evident[:2], columns={"decimal": "comma"}))["import"][0] == 1234


def test_a_site_may_be_spread_over_the_members_of_a_zip(read):
    members = {"one": f"{channel()}\n{day(1)}", "two": f"{channel()}\n{day(2, OTHER_DAY)}"}
    assert energy(read(zipped(**members))) == {"import": DAY + OTHER_DAY}


REFUSED = {
    "empty": b"\xef\xbb\xbf\r\n",
    "a PDF": b"%PDF-1.7",
    "save it as .xlsx": b"\xd0\xcf\x11\xe0\xa1",
    "binary": bytes(range(256)) * 2,
    "web page": b"<!DOCTYPE html><title>Sign in</title>",
    "zip is damaged": zipped(data=channel())[:-9],
    "workbook is damaged": zipped(**{"xl/workbook.xml": "<"}),
    "nested deeper": zipped(a=zipped(b=zipped(c=zipped(d="")))),
    "too large when unzipped": zipped(data=bytes(limits.SMALL_ARCHIVE_BYTES + 1)),
    "line 2: the line is longer": [channel(), "300," + "1," * limits.MAX_LINE_CHARACTERS],
    "limit of 40 years": [channel(), day(), day().replace("20250701", "19800701")],
    "limit of 1970 to 2099": [channel(), day().replace("20250701", "99990701")],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_other_files_and_files_past_the_limits_are_refused(refusal, cause):
    assert cause in refusal(REFUSED[cause])


def test_a_zip_over_the_limit_is_refused_before_any_row_is_read(refusal, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_ARCHIVE_BYTES", 10_000)
    faulty, filler = f"{channel()}\n300,tomorrow", random.Random(1).randbytes(5000)
    assert "too large" in refusal(zipped(first=f"{faulty}\n301,1,2", last=zipped(data=bytes(10**6))))
    assert "too large" in refusal(zipped(first=faulty, filler=filler, last=bytes(10**5)))
    assert "without data" in refusal([channel(), *["900"] * limits.MAX_ROWS_BETWEEN_DATA])


def test_an_oversized_or_absent_file_is_refused(saved, monkeypatch, tmp_path):
    with pytest.raises(WattleError, match="No such file"):
        read_intervals(tmp_path / "absent.csv")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(WattleError, match="file size is over the limit"):
        read_intervals(saved(SAMPLES["nem12"]))


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([*SAMPLES.values(), [meter_read(11, 1, 2, 1)]]),
    st.integers(0, 2),
    st.integers(0, 20),
    st.text('0123456789.,:;/-+"eEAN \u00b2\u0663\n', max_size=12),
)
def test_a_damaged_cell_never_crashes(saved, sample, line, column, text):
    table = [row.split(",") for row in sample]
    cells = table[line % len(table)]
    cells[column % len(cells)] = text
    try:
        sites = read_intervals(saved([",".join(row) for row in table]))
    except WattleError as refused:
        assert "meter.csv" in str(refused)
    else:
        assert all(len(values) == site.days * 48 for site in sites for values in site.channels.values())


def test_memory_follows_one_site_when_records_are_scattered(saved, monkeypatch):
    monkeypatch.setattr(rows, "_BUFFER_CELLS", 2000)

    def peak_bytes(count):
        days = [(number, site) for number in range(1, 21) for site in range(count)]
        path = saved(
            [line for n, site in days for line in (channel(nmi=f"N{site}"), day(n, [site + n] * 48))]
        )
        tracemalloc.start()
        totals = [sum(site.channels["import"]) for site in iter_sites(path)]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert totals == [48 * (20 * site + 210) for site in range(count)]  # 1 + ... + 20 = 210
        return peak

    assert peak_bytes(60) < 1.3 * peak_bytes(10)


@pytest.mark.parametrize("sample", SAMPLES)
def test_an_unread_site_can_be_sent_to_another_process(monkeypatch, sample):
    monkeypatch.setattr(rows, "_BUFFER_CELLS", 55)
    content = "\n".join(SAMPLES[sample]).encode()
    (unread,) = unread_sites("not on disk", checked_options("Australia/Sydney", {}, {}), content=content)
    assert energy(pickle.loads(pickle.dumps(unread)).read()) == {"import": DAY + OTHER_DAY}


def test_a_pipe_is_read_and_openpyxl_is_not_loaded_for_text():
    script = (
        "import sys; from wattle_sim.intervals import read_intervals;"
        "print(read_intervals('/dev/stdin')[0].days, 'openpyxl' in sys.modules)"
    )
    text = "\n".join(SAMPLES["nem12"])
    done = subprocess.run([sys.executable, "-c", script], input=text, capture_output=True, text=True)
    assert done.stdout == "2 False\n"
