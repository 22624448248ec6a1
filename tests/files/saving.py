"""Tables saved in each of the formats, by other libraries than those that read them."""

import csv
import datetime
import io
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import xlwt
from odf import opendocument, table, text

ERRORS = {"#REF!", "#DIV/0!", "#VALUE!", "#N/A"}


def as_csv(rows, separator=","):
    """As a spreadsheet saves it: every row has the full width."""
    width = max(map(len, rows))
    writer = csv.writer(content := io.StringIO(), delimiter=separator)
    writer.writerows([*row, *[None] * (width - len(row))] for row in rows)
    return content.getvalue().encode()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_xlsx(rows):
    return workbook(data=rows)


def as_xls(rows):
    book, day = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD.MM.YY")
    sheet = book.add_sheet("data")
    for number, row in enumerate(rows):
        for position, cell in enumerate(row):
            if cell in ERRORS:
                sheet.row(number).set_cell_error(position, "#N/A!" if cell == "#N/A" else cell)
            elif cell is not None:
                sheet.write(number, position, cell, *[day] * isinstance(cell, datetime.date))
    return saved(book)


def as_ods(rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="data")
    book.spreadsheet.addElement(sheet)
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            if isinstance(cell, datetime.date):
                element = table.TableCell(valuetype="date", datevalue=cell.isoformat())
            elif isinstance(cell, int | float):
                element = table.TableCell(valuetype="float", value=cell)
            elif cell:
                element = table.TableCell(valuetype="string")
                element.addElement(text.P(text=cell))
            else:
                element = table.TableCell()
            line.addElement(element)
        line.addElement(table.TableCell(numbercolumnsrepeated=16_000))
    sheet.addElement(table.TableRow(numberrowsrepeated=1_000_000))
    return saved(book)


def as_xml(rows):
    def cell_text(position, cell):
        kind, content = "Error" if cell in ERRORS else "String", escape(str(cell))
        if isinstance(cell, datetime.date):
            kind, content = "DateTime", f"{cell}T00:00:00.000"
        elif isinstance(cell, int | float):
            kind = "Number"
        return f'<Cell ss:Index="{position}"><Data ss:Type="{kind}">{content}</Data></Cell>'

    lines = ("".join(cell_text(*pair) for pair in enumerate(row, 1) if pair[1] is not None) for row in rows)
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    start = f'<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="data"><Table>'
    return (
        start + "".join(f"<Row>{line}</Row>\n" for line in lines) + "</Table></Worksheet></Workbook>"
    ).encode()


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()
