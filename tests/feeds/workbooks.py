"""Small workbooks in each format, with the cells that libraries will not write."""

import io
import struct
import zipfile

import openpyxl
import xlsxwriter
import xlwt

CODES = {"#DIV/0!": 7, "#VALUE!": 15, "#REF!": 23, "#N/A": 42}


def grid(rows):
    return {(r, c): value for r, row in enumerate(rows) for c, value in enumerate(row) if value is not None}


def archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as file:
        for name, member in members.items():
            file.writestr(name, member)
    return content.getvalue()


def rewritten(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as file:
        return archive({name: change(name, file.read(name)) for name in file.namelist()})


def xlsx(cells, formats=None):
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    for (row, column), value in cells.items():
        cell = workbook.active.cell(row + 1, column + 1, value)
        cell.number_format = (formats or {}).get((row, column), cell.number_format)
    workbook.save(content)
    return content.getvalue()


def xlsx_with_results(cells, results=None):
    """XlsxWriter stores the result that it is given for a formula, or else 0."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as workbook:
        sheet = workbook.add_worksheet()
        for (row, column), value in cells.items():
            if value in (results or {}):
                sheet.write_formula(row, column, value, None, results[value])
            else:
                sheet.write(row, column, value)
    return content.getvalue()


def xls(cells, formats=None):
    workbook, content = xlwt.Workbook(), io.BytesIO()
    workbook.add_sheet("About").write(0, 0, "Simulated")
    sheet = workbook.add_sheet("Data")
    for (row, column), value in cells.items():
        if value in CODES:
            sheet.row(row).set_cell_error(column, CODES[value])
        else:
            style = xlwt.easyxf(num_format_str=(formats or {}).get((row, column), "General"))
            sheet.write(row, column, xlwt.Formula(value[1:]) if str(value).startswith("=") else value, style)
    workbook.save(content)
    return content.getvalue()


def ods(cells):
    def element(value):
        if str(value).startswith("<"):
            return value
        if value in CODES:
            kind = 'table:formula="of:=A1" office:value-type="string" office:string-value=""'
            return (
                f'<table:table-cell {kind} calcext:value-type="error">'
                f"<text:p>{value}</text:p></table:table-cell>"
            )
        if str(value).startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    def blanks(count):
        return f'<table:table-cell table:number-columns-repeated="{count}"/>' * (count > 0)

    def blank_rows(count):
        return f'<table:table-row table:number-rows-repeated="{count}">{blanks(1024)}</table:table-row>' * (
            count > 0
        )

    body, next_row = "", 0
    for row in sorted({row for row, _ in cells}):
        body, next_column = body + blank_rows(row - next_row) + "<table:table-row>", 0
        for column in sorted(column for other, column in cells if other == row):
            body, next_column = body + blanks(column - next_column) + element(cells[row, column]), column + 1
        body, next_row = body + blanks(1024 - next_column) + "</table:table-row>", row + 1
    # Spreadsheet programs pad a sheet to its full size.
    body += blank_rows(2**20 - next_row)
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def xlsb(cells, formats=None):
    def record(kind, body=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7]))
            + bytes([len(body)])
            + body
        )

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    formats = formats or {}
    codes = ["General", *dict.fromkeys(formats.values())]
    styles = record(615, struct.pack("<I", len(codes)))
    styles += b"".join(record(44, struct.pack("<H", 164 + n) + text(code)) for n, code in enumerate(codes))
    styles += record(616) + record(617, struct.pack("<I", len(codes)))
    styles += b"".join(record(47, struct.pack("<HH", 0, 164 + n) + bytes(12)) for n in range(len(codes)))

    def element(row, column, value):
        place = struct.pack("<II", column, codes.index(formats.get((row, column), "General")))
        if value in CODES:
            return record(3, place + bytes([CODES[value]]))
        return (
            record(6, place + text(value))
            if isinstance(value, str)
            else record(5, place + struct.pack("<d", value))
        )

    sheet = record(129) + record(148, bytes(16)) + record(145)
    for (row, column), value in sorted(cells.items()):
        sheet += record(0, struct.pack("<I", row) + bytes(13)) + element(row, column, value)
    link = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Data"))
    relation = '<Relationships xmlns="urn:r"><Relationship Id="rId1" Type="{}" Target="{}"/></Relationships>'
    types = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    return archive(
        {
            "[Content_Types].xml": "<Types/>",
            "_rels/.rels": relation.format(types + "officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": record(131)
            + record(143)
            + link
            + record(144)
            + record(157, bytes(26))
            + record(132),
            "xl/_rels/workbook.bin.rels": relation.format(types + "worksheet", "worksheets/sheet1.bin"),
            "xl/styles.bin": styles + record(618),
            "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
        }
    )
