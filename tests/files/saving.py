"""Tables saved in each of the formats, by other libraries than those that read them."""

import csv
import datetime
import io
import zipfile
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import openpyxl
import xlwt
from odf import opendocument, table, text

ERRORS = {"#REF!", "#DIV/0!", "#VALUE!", "#N/A"}


class Format(NamedTuple):
    code: str
    shows: str
    """What a spreadsheet then shows, and saves as CSV."""
    ods_type: str = "float"


FORMATS = [
    Format("0.000000%", "{:.6%}", "percentage"),
    Format('0.000000"%"', "{:.6f}%"),
    Format("0.000000\\ \\%", "{:.6f} %"),
    Format("0.000000\\ [$€-407];[Red]\\-0.000000\\ [$€-407]", "{:.6f} €", "currency"),
    Format("[$CHF-807] 0.000000", "CHF {:.6f}", "currency"),
    Format('_("$"* 0.000000_)', "${:.6f}"),
    Format("[Blue]0.000000_%", "{:.6f}"),
]


class Styled(NamedTuple):
    number: float
    format: Format

    def __str__(self):
        return self.format.shows.format(self.number)


class Uncalculated:
    """A formula as a library writes it. In the CSV it is what the service calls it, less the formula."""

    def __str__(self):
        return "#NO STORED VALUE"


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
        for number, row in enumerate(rows, 1):
            sheet.append([None] * len(row))
            for position, cell in enumerate(row, 1):
                if isinstance(cell, Styled):
                    sheet.cell(number, position, cell.number).number_format = cell.format.code
                else:
                    sheet.cell(number, position, "=1+1" if isinstance(cell, Uncalculated) else cell)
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
            elif isinstance(cell, Styled):
                sheet.write(number, position, cell.number, xlwt.easyxf(num_format_str=cell.format.code))
            elif isinstance(cell, Uncalculated):
                sheet.write(number, position, xlwt.Formula("1+1"))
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
            elif isinstance(cell, Uncalculated):
                element = table.TableCell(formula="of:=1+1", valuetype="float", value=0)
            elif isinstance(cell, Styled):
                element = table.TableCell(valuetype=cell.format.ods_type, value=cell.number)
                element.addElement(text.P(text=str(cell)))
            elif cell in ERRORS:  # as Excel writes them
                element = table.TableCell(formula="of:=1/0", valuetype="float", value=0)
                element.addElement(text.P(text=cell))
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
        elif isinstance(cell, Uncalculated):
            return f'<Cell ss:Index="{position}" ss:Formula="=1+1"/>'
        elif isinstance(cell, Styled):
            data = f'<Data ss:Type="Number">{cell.number}</Data>'
            return f'<Cell ss:Index="{position}" ss:StyleID="s{FORMATS.index(cell.format)}">{data}</Cell>'
        return f'<Cell ss:Index="{position}"><Data ss:Type="{kind}">{content}</Data></Cell>'

    lines = ("".join(cell_text(*pair) for pair in enumerate(row, 1) if pair[1] is not None) for row in rows)
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    styles = "".join(
        f'<Style ss:ID="s{number}"><NumberFormat ss:Format={quoteattr(each.code)}/></Style>'
        for number, each in enumerate(FORMATS)
    )
    start = f'<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}"><Styles>{styles}</Styles>'
    start += '<Worksheet ss:Name="data"><Table>'
    return (
        start + "".join(f"<Row>{line}</Row>\n" for line in lines) + "</Table></Worksheet></Workbook>"
    ).encode()


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewritten(content, *changes):
    """A zip archive in whose members, and their names, each old text is replaced by a new one."""
    members = unzipped(content)
    for old, new in changes:
        assert any(old.encode() in data for data in members.values()), old
        members = {n.replace(old, new): d.replace(old.encode(), new.encode()) for n, d in members.items()}
    return zipped(**members)
