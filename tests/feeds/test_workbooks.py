"""Error cells, formulas, percent cells and stray cells, in every format of workbook."""

import random
import re

import pytest

from catrisk_models.errors import InputError
from tests.feeds.results import rows, warned
from tests.feeds.workbooks import grid, ods, rewritten, xls, xlsb, xlsx, xlsx_with_results

every_format = pytest.mark.parametrize("save", [xlsx, xls, xlsb, ods])


def bonds(coupon):
    return grid([[], [None, "id", "quantity", "coupon"], [None, "a", 1, 0.11], [None, "b", 2, coupon]])


@every_format
def test_sound_cells(load, save):
    assert [record["coupon"] for record in load("positions", save(bonds(0.07))).records] == [0.11, 0.07]


@every_format
@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#N/A"])
def test_an_error_is_no_blank(refusal, save, error):
    message = refusal("positions", save(bonds(error)))
    assert f"row 4, column 'coupon': holds the spreadsheet error {error}" in message


@pytest.mark.parametrize("save", [xlsx, xlsx_with_results, xls, ods])
def test_a_formula_that_was_never_calculated(refusal, save):
    assert "row 4, column 'coupon': holds a formula with no stored" in refusal(
        "positions", save(bonds("=1/8"))
    )


def test_calculated_formulas_are_values(load, refusal):
    cells = bonds("=1-1") | {(2, 3): "=1/8"}
    saved = xlsx_with_results(cells, {"=1/8": 0.125})
    assert [record["coupon"] for record in load("positions", saved).records] == [0.125, 0]
    assert "#VALUE!" in refusal("positions", xlsx_with_results(cells, {"=1/8": "#VALUE!"}))


def test_a_formula_may_give_empty_text(load):
    blank = rewritten(xlsx(bonds('=""')), lambda _, xml: xml.replace(b'<c r="D4"', b'<c r="D4" t="str"'))
    assert "coupon" not in load("positions", blank).records[1]


def test_cells_need_no_addresses_and_tags_may_have_a_prefix(refusal):
    def change(name, xml):
        if "worksheets/" in name:
            xml = re.sub(rb' r="\w+"', b"", xml).replace(b"xmlns=", b"xmlns:x=")
            return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml)
        return xml

    content = rewritten(xlsx(grid([["id", "quantity", "coupon"], ["a", 1, "#REF!"]])), change)
    assert "row 2, column 'coupon'" in refusal("positions", content)


@every_format
@pytest.mark.parametrize(
    ("kind", "header", "row"),
    [
        ("events", ["date", "peril", "loss"], ["2024-01-16", "Wind", 5]),
        ("quotes", ["date", "position", "source", "bid", "ask"], ["2024-01-16", "a", "A", 99, 100]),
        ("event-table", ["event", "rate", "loss", "sd", "exposure"], [1, 0.01, 5, 1, 50]),
        ("rates", ["date", "3M", "1Y"], ["2024-01-16", 5.25, 5.5]),
    ],
)
def test_an_error_in_any_column_that_is_read(refusal, save, kind, header, row):
    for column, name in enumerate(header):
        message = refusal(kind, save(grid([header, row, row]) | {(2, column): "#REF!"}))
        assert f"row 3, column {name!r}: holds the spreadsheet error #REF!" in message


@every_format
def test_errors_that_do_no_harm(load, save):
    cells = [["Date", "Close", "Return"], ["2024-01-16", 5, "#DIV/0!"], ["2024-01-17", "#N/A", "#N/A"]]
    reading = load("prices", save(grid(cells)))
    assert rows(reading, "close") == [(5,)]
    assert "the close is missing" in warned(reading)


@pytest.mark.parametrize(
    ("save", "corner"),
    [
        (xlsx, (900_000, 40)),
        (xlsx, (2**20 - 1, 16_000)),
        (xlsb, (900_000, 40)),
        (ods, (900_000, 40)),
        (xls, (65_000, 250)),
    ],
)
def test_a_stray_cell_is_refused_before_the_sheet_is_laid_out(refusal, save, corner):
    message = refusal("positions", save(bonds(0.07) | {corner: "x"}))
    assert "size limit" in message
    assert f"row {corner[0] + 1:,} and column {corner[1] + 1:,}" in message


def test_a_long_text_that_is_stored_once(refusal):
    cells = {(row, 0): "x" * 32_000 for row in range(17_000)}
    assert "size limit" in refusal("events", xlsx_with_results(cells))


@pytest.mark.parametrize("save", [xlsx, xls, xlsb])
def test_a_cell_shown_as_a_percentage(load, save):
    def shown(kind, cells, form, **settings):
        return load(kind, save(grid(cells), {(1, len(cells[0]) - 1): form}), **settings)

    for form in ("0.00%", "0.000%"):
        assert rows(
            shown("quotes", [["date", "id", "mark"], ["2024-01-16", "a", 1.0225]], form), "price"
        ) == [(102.25,)]
        assert rows(
            shown("rates", [["date", "3M"], ["2024-01-16", 0.05]], form, units="percent"), "rate"
        ) == [(0.05,)]
    assert shown("positions", [["id", "EL (%)"], ["a", 0.45]], "0%").records[0]["expected_loss"] == 0.45
    assert shown("positions", [["id", "EL (%)"], ["a", 0.45]], '0.0"%"').records[0]["expected_loss"] == 0.0045
    sides = grid([["date", "id", "bid", "ask"], ["2024-01-16", "a", 1, 1.25]])
    assert rows(load("quotes", save(sides, {(1, 2): "0%", (1, 3): "0%"})), "bid", "ask") == [(100, 125)]


def test_a_percentage_in_ods(load):
    cell = '<table:table-cell office:value-type="percentage" office:value="0.995"/>'
    assert rows(load("quotes", ods(grid([["date", "id", "bid"], ["2024-01-16", "a", cell]]))), "bid") == [
        (99.5,)
    ]


@every_format
def test_damage_is_refused_or_read(load, save):
    """No traceback, whichever bytes of the sheet are hit."""
    generator = random.Random(7)

    def damaged(content):
        content = bytearray(content)
        content[generator.randrange(len(content))] = generator.choice(b'\x00\x07<>"9')
        return bytes(content)

    whole, refused = save(bonds(0.07)), 0
    for _ in range(40):
        try:
            load(
                "positions",
                whole[: generator.randrange(9, len(whole))]
                if save is xls
                else rewritten(whole, lambda _, part: damaged(part)),
            )
        except InputError:
            refused += 1
    assert refused > 10
