"""The room that a workbook would take. Its reader fills in every cell, each with a copy of its text."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO

from mesp.io.files.limits import check_cells, check_size, check_text
from mesp.io.files.source import zip_members

_CELL_ADDRESS = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d+)["']""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[\s/>]")
_USE_OF_TEXT = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})<""")
_REPEATS = re.compile(rb"""[^<>]*?-repeated=["'](\d{1,18})""")
_TAG = re.compile(rb"<[^<>]*>")


def check_workbook(stream: IO[bytes]) -> None:
    if not (members := zip_members(stream)):
        return
    check_size(sum(member.file_size for member in members))
    names = [member.filename for member in members]
    with zipfile.ZipFile(stream) as archive:
        if "content.xml" in names:
            _check_repeats(archive.read("content.xml"))
        shared = next((archive.read(name) for name in names if name.lower() == "xl/sharedstrings.xml"), b"")
        lengths = dict(enumerate(len(_TAG.sub(b"", own)) for own in _SHARED_TEXT.split(shared)[1:]))
        size = 0
        for name in (name for name in names if name.startswith("xl/worksheets/")):
            with archive.open(name) as sheet:
                check_text(size := size + _check_sheet(sheet, lengths))


def _check_sheet(sheet: IO[bytes], lengths: dict[int, int]) -> int:
    """Of xlsx. One far cell widens the whole rectangle. Return the bytes of the shared texts in its cells."""
    letters, last_row, size = b"", 0, 0
    while chunk := sheet.read(1 << 22) + sheet.readline(1 << 10):
        size += sum(lengths.get(int(number), 0) for number in _USE_OF_TEXT.findall(chunk))
        for column, row in _CELL_ADDRESS.findall(re.sub(rb"<c\s[^<>]*/>", b"", chunk)):
            last_row = max(last_row, int(row))
            if (len(column), column) > (len(letters), letters):
                letters = column
    check_cells(last_row * sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters))))
    return size


def _check_repeats(content: bytes) -> None:
    """Of ods, which writes equal rows and cells once, with their number."""
    cells = size = 0
    for rows, row in _repeated(content, b"table:table-row"):
        for columns, cell in _repeated(row, b"table:table-cell") if b"value-type" in row else ():
            if b"value-type" in cell:
                cells += rows * columns
                size += rows * columns * len(_TAG.sub(b"", cell.partition(b">")[2]))
    check_cells(cells)
    check_text(size)


def _repeated(content: bytes, tag: bytes) -> Iterator[tuple[int, bytes]]:
    for element in content.split(b"<" + tag)[1:]:
        yield int(found[1]) if (found := _REPEATS.match(element)) else 1, element
