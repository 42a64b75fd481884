"""Rows of cells from a spreadsheet: xlsx, xls or ods."""

import datetime
import io
import re
from collections.abc import Iterator
from typing import IO, Any

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.io.files.delimited import Row
from mesp.io.files.limits import check_cells
from mesp.io.files.source import DAMAGE, peek, read_all, zip_members
from mesp.io.files.workbook_size import check_workbook
from mesp.text import name_some

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def is_workbook(stream: IO[bytes]) -> bool:
    names = [member.filename for member in zip_members(stream)]
    if names and _WORKBOOK_PARTS.isdisjoint(names):
        raise InputError(
            f"it is a zip archive of {name_some(names)}; unpack it, and give the folder or one file"
        )
    return bool(names) or peek(stream, 4) == _XLS_MARK


def workbook_rows(stream: IO[bytes], sheet: str | None, log: ReadLog) -> Iterator[Row]:
    """The rows of the chosen sheet, or of the only one that holds a table of numbers."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        check_workbook(stream)
        book = CalamineWorkbook.from_filelike(io.BytesIO(read_all(stream)))
        shown = [own.name for own in book.sheets_metadata if own.visible == SheetVisibleEnum.Visible]
        names = shown if sheet is None else [_find_sheet(sheet, book.sheet_names)]
        sheets = {name: _unmerged(book.get_sheet_by_name(name)) for name in names}
    except (CalamineError, *DAMAGE) as error:
        raise InputError(
            f"the workbook cannot be read ({error}); save it again without a password, or as CSV"
        ) from None
    tables = [name for name in sheets if _holds_numbers(sheets[name])]
    tables = tables or [name for name in sheets if sheets[name]]
    if len(tables) > 1:
        raise InputError(f"the sheets {name_some(tables)} all hold tables; choose one with {option('sheet')}")
    hidden = [name for name in book.sheet_names if name not in shown and sheet is None]
    if hidden and not any(_holds_numbers(sheets[name]) for name in tables):
        raise InputError(
            f"no visible sheet holds a table of numbers, and {name_some(hidden)} is hidden; choose a sheet "
            f"with {option('sheet')}"
        )
    if not tables:
        return iter(())
    log.details.append(f"sheet {tables[0]!r}" + (f", not the hidden {name_some(hidden)}" if hidden else ""))
    return ((line, [_as_text(cell) for cell in row]) for line, row in enumerate(sheets[tables[0]], 1))


def _unmerged(sheet: Any) -> list[list[Any]]:
    """The rows, with a cell that is merged over several repeated in each."""
    rows = sheet.to_python(skip_empty_area=False)
    merged = [(top, bottom, left) for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()]
    check_cells(sum(len(range(len(rows))[top:bottom]) for top, bottom, _ in merged))
    for top, bottom, left in merged:
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = rows[top][left : left + 1]
    return rows


def _find_sheet(wanted: str, names: list[str]) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{option('sheet')}: there is no sheet {wanted!r}; the sheets are {name_some(names)}")


def _holds_numbers(rows: list[list[Any]]) -> bool:
    return sum(sum(isinstance(cell, int | float) for cell in row) > 1 for row in rows[:1000]) > 1


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return str(cell)
