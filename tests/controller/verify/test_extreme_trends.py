"""A small trend file is read, or refused in words, however it strains the reader."""

import io
import re
import subprocess
import sys
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils import get_column_letter

from config.errors import InputError
from tests.controller.verify.trend import HEADER, ROWS, assert_clean, read, text, trend

SHEET = "xl/worksheets/sheet1.xml"
FEW = ROWS[:20]
LONG = trend(count=3000)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")


def workbook(cells=(), rows="", **parts):
    """The trend with further `cells`, further `rows` of XML, and no stated dimension."""
    book = openpyxl.Workbook()
    for row in (HEADER.split(","), *FEW):
        book.active.append(row)
    for address, value in dict(cells).items():
        book.active[address] = value
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()} | parts
    sheet = re.sub("<dimension[^>]*>", "", parts[SHEET])
    parts[SHEET] = sheet.replace("</sheetData>", rows + "</sheetData>")
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in parts.items():
            new.writestr(name, content)
    return {"trend.xlsx": data.getvalue()}


@pytest.mark.parametrize("value", ["x", 5])
@pytest.mark.parametrize("address", ["Z1048576", "XFD9", "XFD1048576"])
def test_a_stray_cell_far_from_the_table_changes_nothing(tmp_path, address, value):
    assert_clean(read(tmp_path, workbook({address: value})), FEW)


@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(6, 16384), st.integers(1, 2**20)), max_size=4))
def test_no_scattered_notes_change_a_workbooks_rows(tmp_path_factory, places):
    notes = {f"{get_column_letter(column)}{row}": "see log" for column, row in places}
    assert_clean(read(tmp_path_factory.getbasetemp(), workbook(notes)), FEW)


def test_a_message_gives_the_sheets_own_row_number(tmp_path):
    with pytest.raises(InputError, match="line 900000: more cells than the header"):
        read(tmp_path, workbook({"D900000": 1, "E900000": 5, "XFD9": "x"}))


def cell(column, row, kind="", value=1):
    return f'<row r="{row}"><c r="{get_column_letter(column)}{row}" {kind}><v>{value}</v></c></row>'


def autumn_nights():
    sundays = (datetime.fromisoformat("1990-10-07") + timedelta(weeks=n) for n in range(400))
    times = (day + timedelta(minutes=m) for day in sundays for m in (0, 30, 0, 30))
    return text(rows=[row._replace(t=time) for row, time in zip(LONG, times, strict=False)])


def spellings():
    names = (
        "".join(c.upper() if n >> at & 1 else c for at, c in enumerate("pumppower"))
        for n in range(200)
    )
    rows = (f"{row.t},{name} (kW),{row.kw}\n" for row, name in zip(LONG, names, strict=False))
    return "time,name,value\n" + "".join(rows)


REFUSED = {
    "zip bomb": (lambda: workbook(rows=" " * 40_000_000), "unpacks to more than the limit"),
    "diagonal": (
        lambda: workbook(rows="".join(cell(n, n + 30) for n in range(1, 6000))),
        "30 million cells",
    ),
    "one long text many times": (
        lambda: workbook(
            rows="".join(cell(1, n, 't="s"', 0) for n in range(30, 2000)),
            **{"xl/sharedStrings.xml": f"<sst><si><t>{'a' * 30_000}</t></si></sst>"},
        ),
        "far too much for its size",
    ),
    "impossible date": (lambda: workbook(rows=cell(1, 30, 's="1"', -1e18)), "not a readable"),
    "wide line": (lambda: "x," * 19_000 + "\n" + text(rows=LONG), "line 1 has 19000 cells"),
    "offset": (lambda: text("{t}+99:00,{hz},{gpm},{kw}"), "is no date and time"),
    "elapsed": (
        lambda: text("{n}e30,{hz},{gpm},{kw}", header=HEADER.replace("time", "time (s)")),
        "has a time that can be true",
    ),
    "huge numbers": (lambda: text("{t},{hz},{gpm},{kw}e300"), "holds no good number"),
    "autumns": (autumn_nights, "over 100 hours come twice"),
    "spellings": (spellings, "spelt in over 100 ways"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_an_extreme_file_is_refused_with_its_cause(tmp_path, case):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=rf"trend\.\w+: .*{cause}"):
        read(tmp_path, content())


def test_tables_beyond_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.verify.trends.layout._MOST_TABLES", 3)
    pastes = (text(rows=FEW, header=HEADER.replace("(Hz)", u)) for u in ("(Hz)", "[Hz]") * 2)
    with pytest.raises(InputError, match="line 64: beyond the limit of 3 tables"):
        read(tmp_path, "".join(pastes))


def with_note(note, heading="note"):
    return text("{t},{hz},{gpm},{kw}," + note, FEW, f"{HEADER},{heading}")


READ = {
    "a wide empty line, and many blank ones": "," * 19_000
    + "\n" * 200
    + text(rows=FEW)
    + "\n" * 20_000,
    "spaces in a cell": with_note("1 a" + " " * 50_000 + "b"),
    "dashes in a cell": with_note("-" * 50_000 + "x"),
    "an endless heading": with_note("1", "é" * 400_000),
    "headings that are only units": text(rows=FEW, header="time,(Hz),(gpm),(kW)"),
    "a time in the year 9999": text(rows=FEW) + "9999-12-31 23:59:59,50,800,10\n",
    "a status for each of 500 points": with_note(
        "1,ok," * 500, "".join(f"c{n}x,c{n}x status," for n in range(500))
    ),
}


@pytest.mark.parametrize("case", READ)
def test_an_extreme_file_gives_the_clean_rows(tmp_path, case):
    assert_clean(read(tmp_path, READ[case]), FEW)


def test_a_first_column_that_only_looks_like_an_exponent_is_no_time(tmp_path):
    assert read(tmp_path, text("1ex5,{hz},{gpm},{kw}")).time is None


@linux_only
def test_under_a_limit_on_memory_a_file_is_read_if_it_fits_and_else_refused(tmp_path):
    def compare(content):
        (path := tmp_path / "trend.csv").write_text(content)
        limited = 'ulimit -v 1100000; OPENBLAS_NUM_THREADS=1 exec "$@"'
        command = ["sh", "-c", limited, "sh", sys.executable, "-m", "controller", "compare", path]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)

    assert compare(text()).returncode == 0
    refused = compare(HEADER + "\n1,2,3,4" * 2_000_000)
    assert refused.returncode == 2 and "Raise the limit" in refused.stderr
