"""Turns a workbook into tab-separated text for each sheet.

It runs apart, with bounded memory, because calamine takes memory for the whole rectangle round a
sheet's cells, and ends the process if there is none.
"""

import datetime
import io
import re
import resource
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import cast
from xml.etree import ElementTree

# Memory for Python itself, and for each byte of the limit on a file's size.
BASE_MEMORY, MEMORY_PER_BYTE = 500_000_000, 10
BASE_SECONDS, BYTES_PER_SECOND = 20, 1_000_000  # of CPU; a sound workbook is far quicker
# A time of day that passes 24 h becomes a date at the start of one of Excel's two calendars.
EPOCHS = {1899: (1899, 12, 31), 1900: (1899, 12, 31), 1904: (1904, 1, 1)}
# In an OpenDocument sheet it stays in this form.
DURATION = re.compile(r"PT([0-9]+)H([0-9]{2})M([0-9]{2}(?:\.[0-9]+)?)S")
UNSAVED = "=formula"
Rows = list[list[object]]


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # The point of 1.234 could be a thousands separator, but not that of 1.2340.
        return text + "0" if re.search(r"\.[0-9]{3}$", text) else text
    if isinstance(cell, datetime.date) and cell.year in EPOCHS:
        cell = datetime.datetime.fromisoformat(cell.isoformat()) - datetime.datetime(
            *EPOCHS[cell.year]
        )
    if isinstance(cell, str) and (span := DURATION.fullmatch(cell)):
        return ":".join(span.groups())
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return re.sub(r"[\t\r\n]", " ", str(cell)).replace('"', "''")


@cache
def shown_as(number_format: str) -> tuple[float, str]:
    """The factor and the unit with which a number format shows a cell."""
    section = re.sub(r"\[[^\]]*\]|[_*].", "", number_format.partition(";")[0])
    parts = re.fullmatch(r"(?:General|[-+ #?0.,]*[#?0](?:E[-+]0+)?)(,*)(.*)", section, re.I)
    if not parts:
        return 1, ""
    per_cent = re.sub(r'"[^"]*"|\\.', "", parts[2]).count("%")
    unit = re.sub(r'["\\]', "", parts[2]).strip()
    if not re.fullmatch(r"%|[°º]?[^\W\d][^\s,;|:]{0,11}|[℃℉]", unit):
        return 1, ""
    return 100**per_cent / 1000 ** len(parts[1]), unit


def excel_formats(data: bytes, name: str) -> Iterator[tuple[int, int, str]]:
    """Yield the row, the column and the number format of cells, and UNSAVED for a formula."""
    if not data.startswith(b"PK"):
        import xlrd

        old = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=sys.stderr)
        sheet = old.sheet_by_name(name)
        for i in range(sheet.nrows):
            for j, cell in enumerate(sheet.row(i)):
                yield i, j, old.format_map[old.xf_list[cell.xf_index].format_key].format_str
        return
    import openpyxl

    sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[name]
    sheet.reset_dimensions()
    for i, row in enumerate(sheet.iter_rows()):
        for j, cell in enumerate(row):
            if cell.value is not None:
                yield i, j, cell.number_format
                if cell.data_type == "f":
                    yield i, j, UNSAVED


def opendocument_cells(content: bytes, name: str) -> Iterator[tuple[int, int, dict[str, str]]]:
    """Yield the row, the column and the attributes of cells, with the text that they show."""

    def attributes(element: ElementTree.Element) -> dict[str, str]:
        return {key.rpartition("}")[2]: value for key, value in element.items()}

    tables = ElementTree.fromstring(content).iterfind(".//{*}table")
    i = 0
    for row in next(t for t in tables if attributes(t)["name"] == name).iterfind(".//{*}table-row"):
        rows, j = int(attributes(row).get("number-rows-repeated", 1)), 0
        for cell in row:
            found = attributes(cell) | {"text": "".join(cell.itertext()).strip()}
            columns = int(found.get("number-columns-repeated", 1))
            if found["text"] or "formula" in found:
                yield from ((i + m, j + n, found) for m in range(rows) for n in range(columns))
            j += columns
        i += rows


def show(rows: Rows, merged: list[tuple[tuple[int, int], ...]], data: bytes, name: str) -> None:
    """Change the cells to what the user sees. Calamine gives only their values."""
    formats = []
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    if archive and "content.xml" in archive.namelist():
        for i, j, cell in opendocument_cells(archive.read("content.xml"), name):
            unit = re.sub(r"^[-−+\d\s.,']*(?:E[-+]\d+)?", "", cell["text"])
            formats += [(i, j, "0%" if cell.get("value-type") == "percentage" else f'0"{unit}"')]
            formats += [(i, j, UNSAVED)] * ("formula" in cell)
            size = [int(cell.get(f"number-{x}-spanned", 1)) - 1 for x in ("rows", "columns")]
            merged += [((i, j), (i + size[0], j + size[1]))] * any(size)
    elif not archive or "xl/workbook.xml" in archive.namelist():
        formats = [x for x in excel_formats(data, name) if x[2] != "General"]
    formats = [(i, j, text) for i, j, text in formats if i < len(rows) and j < len(rows[i])]
    formulas = [(i, j) for i, j, text in formats if text == UNSAVED]
    # A program that writes formulas without computing them leaves them empty, or 0.
    if not any(rows[i][j] for i, j in formulas):
        for i, j in formulas:
            rows[i][j] = UNSAVED
    for i, j, text in formats:
        factor, unit = shown_as(text)
        if unit and isinstance(value := rows[i][j], int | float):
            rows[i][j] = f"{as_text(float(f'{value * factor:.15g}'))} {unit}"
    for (top, left), (bottom, right) in merged:
        if top < len(rows) and left < len(rows[top]):
            # A title or a remark that has its row to itself stays one cell.
            alone = sum(cell != "" for cell in rows[top]) == 1 and not any(
                row[j] != "" for row in rows[top : top + 3] for j in range(left)
            )
            for row in rows[top : bottom + 1] if not alone else ():
                row[left : right + 1] = [rows[top][left]] * len(row[left : right + 1])


def convert(data: bytes, max_bytes: int, wanted: str | None) -> dict[str, str | dict[str, str]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        names = [s.name for s in sheets if s.name.strip().casefold() == wanted.strip().casefold()]
        if not names:
            listing = ", ".join(repr(sheet.name) for sheet in sheets)
            return {"error": f"has no sheet {wanted!r}; its sheets are {listing}"}
    too_large = (
        f"holds more than {max_bytes:,} bytes as text; shorten it, or raise limits.file_size"
    )
    texts, size = {}, 0
    for name in names:
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        if size + last_row * last_column > max_bytes:
            return {"error": too_large}
        lines, rows = [], cast(Rows, sheet.to_python(skip_empty_area=False))
        merged: list[tuple[tuple[int, int], ...]] = []
        with suppress(CalamineError):  # it does not know those of every format
            merged += sheet.merged_cell_ranges or ()
        show(rows, merged, data, name)
        for row in rows:
            lines.append("\t".join(map(as_text, row)))
            size += len(lines[-1]) + 1
            if size > max_bytes:
                return {"error": too_large}
        texts[name] = "\n".join(lines)
    return {"sheets": texts}


class Reader:
    def read(
        self, data: bytes, max_bytes: int, wanted: str | None
    ) -> dict[str, str | dict[str, str]]:
        for kind, limit in (
            (resource.RLIMIT_AS, BASE_MEMORY + MEMORY_PER_BYTE * max_bytes),
            (resource.RLIMIT_CPU, BASE_SECONDS + max_bytes // BYTES_PER_SECOND),
            (resource.RLIMIT_CORE, 0),
        ):
            with suppress(ValueError, OSError, OverflowError):  # a stricter limit is in force
                resource.setrlimit(kind, (limit, limit))
        from python_calamine import CalamineError

        try:
            return convert(data, max_bytes, wanted)
        except CalamineError as error:
            return {"error": f"cannot be read as a spreadsheet ({error}); save the table as CSV"}
