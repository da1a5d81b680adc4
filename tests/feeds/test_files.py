"""Encodings, archives, workbooks and the size limit."""

import bz2
import gzip
import io
import lzma
import zipfile

import openpyxl
import pytest

from catrisk_feeds import read, text
from catrisk_models.errors import InputError
from tests.feeds.results import rows, warned

EVENTS = "Date,Name,Loss\n2021-06-21,Grêle à Zürich,€1200.5\n"
SHEET = [["Date", "Loss"], ["2021-06-21", 5]]


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def saved(cells):
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    for address, value in cells.items():
        workbook.active[address] = value
    workbook.save(content)
    return content.getvalue()


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end(load, encoding, line_end):
    reading = load("events", EVENTS.replace("\n", line_end).encode(encoding))
    assert rows(reading, "name", "loss") == [("Grêle à Zürich", 1200.5)]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Наводнение в Крымске", "cp1251"), ("令和元年東日本台風による被害", "cp932")]
)
def test_a_guessed_code_page_is_reported(load, name, encoding):
    reading = load("events", f"Date,Name,Loss\n2012-07-07,{name},5\n".encode(encoding))
    assert rows(reading, "name") == [(name,)]
    assert "--encoding" in warned(reading)


def test_an_encoding_can_be_given(load):
    reading = load("events", "Date,Name,Loss\n2010-05-17,Powódź,5\n".encode("cp1250"), encoding="cp1250")
    assert (rows(reading, "name"), reading.warnings) == ([("Powódź",)], [])


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(events=data)]
)
def test_archives_are_known_by_their_content(load, refusal, pack):
    packed = pack(EVENTS.encode())
    assert rows(load("events", packed), "loss") == [(1200.5,)]
    assert "truncated" in refusal("events", packed[:-12])


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (gzip.compress(b""), "empty"),
        (b"\n<!DOCTYPE html><title>429 Too Many Requests</title>", "HTML"),
        (b"<html>\n<body>Date,Loss\n2021-06-21,5", "HTML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b'{"error": "rate limit"}', "rate limit"),
        (b'[{"date": "2021-06-21", "loss": 5}, {"date"', "line 1"),
        (b'[{"date": "2021-06-21", "loss": 5, "loss": 6}]', "twice"),
        (b"[" * 100_000, "JSON"),
        (EVENTS.encode() * 2 + b"\xff", "line 5"),
        (zipped(a="x", b="y"), "2 files"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
        (saved({"A1": "Date"})[:-40], "truncated"),
        (saved({"A1": "Date", "XFD1048576": 1}), "size limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused(refusal, content, told):
    message = refusal("events", content)
    assert "data.csv" in message
    assert told in message


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda data: zipped(a=data), lambda data: zipped(mimetype="", sheet=data)]
)
def test_the_size_limit_holds_after_unpacking(refusal, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    assert "size limit of 1 MiB" in refusal("events", pack(EVENTS.encode() * 30_000))


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot be read"):
            read("events", path)


def test_a_book_saved_by_notepad(tmp_path):
    path = tmp_path / "book.toml"
    path.write_bytes('name = "Zürich"\r\n'.encode("utf-16"))
    assert text.read_text(path) == 'name = "Zürich"\n'


def test_two_fitting_sheets_need_a_choice(load, refusal):
    sheets = {"2021": SHEET, "Restated": [SHEET[0], ["2021-06-21", 7]], "Template": SHEET[:1]}
    assert "--sheet 2021" in refusal("events", sheets)
    assert "'Restated'" in refusal("events", sheets, sheet="Other")
    for sheet, loss in (("restated", 7), (2, 7), ("2021", 5), (2021, 5)):
        assert rows(load("events", sheets, sheet=sheet), "loss") == [(loss,)]


def test_a_summary_sheet_does_not_stand_in_for_a_damaged_one(refusal):
    assert "several sheets" in refusal("events", {"Summary": SHEET, "All": [*SHEET, ["2021-07-01", "5o"]]})


def test_stored_numbers_ignore_the_decimal_setting(load):
    sheets = {"A": [["Date", "Loss"], ["2021-06-21", 1.234], ["2021-06-22", "1.234"]]}
    assert rows(load("events", sheets, decimal=","), "loss") == [(1.234,), (1234,)]


@pytest.mark.parametrize(
    "content",
    [
        "Date,Loss\n" + "2021-06-21,5\n" * 3000 + "," * 9000,
        "Date,Loss\n" + '2021-06-21,"5,0"\n' * 3000 + "," * 9000,
        "Date,Loss\n2021-06-21,5" + "," * 30_000,
        "[" + ",".join(f'{{"k{number}": 1}}' for number in range(3000)) + "]",
    ],
    ids=["one long row", "with quotation marks", "too many columns", "records with no key in common"],
)
def test_a_small_file_that_spans_a_vast_rectangle(refusal, content):
    assert "size limit" in refusal("events", content)
