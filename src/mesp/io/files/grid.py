"""A file's cells, before anything is known about headers or meaning."""

import itertools
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO, Any, Self

import numpy as np
from numpy.typing import NDArray

from mesp.covariance.read_log import ReadLog
from mesp.effects import took_effect
from mesp.errors import InputError, option
from mesp.io.files import cells
from mesp.io.files.characters import plain_forms
from mesp.io.files.decoding import decode
from mesp.io.files.delimited import ALIGNED, SEPARATOR_NAMES, SPACES, Row, split_text
from mesp.io.files.limits import check_cells
from mesp.io.files.source import read_all
from mesp.io.files.workbook import is_workbook, workbook_rows
from mesp.io.options import Format
from mesp.model.arrays import Floats, Indices

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_NOT_A_TABLE = re.compile(r"\s*(?:<[!?]|<html|<table|\{\s*\"|\[\s*[\[{]|version https://git-lfs)", re.I)
_POWER_CASES = {
    re.compile(
        r"(?i)\A@!IC\b|\A\s*[01][, ]+\d+\.\d*[, ]+[23]\d[, ][-\d., ]*/|^\s*0\s*/\s*end of bus", re.M
    ): (
        "a power network in PSS/E's RAW format; convert it in MATPOWER with psse2mpc('grid.raw', 'grid.m'), "
        "and give that file to mesp pmu"
    ),
    re.compile(r"^BUS DATA FOLLOWS", re.M): (
        "a power network in the IEEE Common Data Format; convert it in MATPOWER with cdf2mpc('grid.txt', "
        "'grid.m'), and give that file to mesp pmu"
    ),
    re.compile(r'"pandapowerNet"'): (
        "a pandapower network; save it with pandapower's to_mpc(net, 'grid.mat'), and give "
        "that file to mesp pmu"
    ),
    re.compile(
        r"^ *mpc\.bus *= *\[", re.M
    ): "a MATPOWER case; give it to mesp pmu, under a name that ends in .m",
}
WGS84 = "OGC:CRS84"
_TELLING_START = 1 << 16  # characters
LINES_A_FILE = 10**9  # in a stack of files, the lines of file k count from k times this


@dataclass(frozen=True)
class Geometry:
    """The columns that a GIS file's points were put in."""

    axes: tuple[str, str]
    geographic: bool
    system: str | None  # of planar coordinates, as PROJ names it
    spare_key: str | None = None  # the layer's primary key, where an attribute names the sites

    @classmethod
    def stated_in(cls, attrs: Mapping[Any, Any]) -> Self | None:
        """As `Sites.to_frame` leaves it with a DataFrame."""
        if not {"crs", "coordinates"} <= attrs.keys():
            return None
        return cls(
            attrs["coordinates"], attrs["crs"] == WGS84, None if attrs["crs"] == WGS84 else attrs["crs"]
        )


@dataclass(frozen=True, eq=False)
class Origin:
    """The caller's DataFrame that the cells came from. Line k is its row k, from 1."""

    labels: dict[str, Any]  # of the columns, by their names in the table
    columns: dict[str, Any]
    index: Any
    levels: frozenset[str]  # the names of the columns that hold the index


@dataclass(frozen=True, eq=False)
class Grid:
    """Each distinct text is stored and interpreted once; `codes` says where it stands. Code 0 is empty."""

    codes: NDArray[np.intc]
    lines: Indices  # where each row starts in the file, from 1
    widths: Indices  # how many fields each row had
    texts: NDArray[np.object_]
    kind_of: cells.Kinds
    value_of: Floats
    separator: str | None  # None for a spreadsheet
    comment: tuple[str, ...] = ()  # the cells of a comment just above the first row
    comments: Mapping[int, tuple[str, ...]] = field(default_factory=dict)  # the early ones, by line
    written: Sequence[str] = ()  # the file's lines, where spaces separate and so may also align
    header_line: int | None = None  # of the first row, if the user or the format says so; 0 for none
    geometry: Geometry | None = None
    origin: Origin | None = None
    files: tuple[str, ...] = ()  # where the rows come from several

    @cached_property
    def kinds(self) -> cells.Kinds:
        return self.kind_of[self.codes]

    def values(self, rows: Any = slice(None), columns: Any = slice(None)) -> Floats:
        return self.value_of[self.codes[rows, columns]]

    def text(self, rows: Any, columns: Any = slice(None)) -> Any:
        """The text of one cell, or a list for a row or a column."""
        found = self.texts[self.codes[rows, columns]]
        return found if isinstance(found, str) else found.tolist()

    def place(self, row: Any) -> str:
        """How a message names a row."""
        file, line = divmod(int(self.lines[row]), LINES_A_FILE)
        noun = "row" if self.origin else "line"
        return f"line {line} of {self.files[file]}" if self.files else f"{noun} {line}"

    def rows(self, chosen: Any) -> Self:
        return replace(self, codes=self.codes[chosen], lines=self.lines[chosen], widths=self.widths[chosen])

    def columns(self, chosen: Any) -> Self:
        return replace(self, codes=self.codes[:, chosen])


def read_grid(stream: IO[bytes], form: Format, log: ReadLog) -> Grid:
    """The rows that are not empty, from text or from a spreadsheet."""
    _check_format(form)
    if is_workbook(stream):
        first = max(form.skip_lines + 1, form.header_line or 0)
        rows = workbook_rows(stream, form.sheet, log)
        kept = (row for row in rows if row[0] >= first or row[0] == form.header_line)
        grid = grid_of(kept, None, form.decimal, log)
        took_effect(*form.given() - {"encoding", "separator"})
    elif form.sheet is not None:
        raise InputError(f"it is not a workbook, so it has no sheets; leave out {option('sheet')}")
    else:
        text = split_text(_table_text(stream, form, log), form)
        took_effect(*form.given())
        grid = replace(
            grid_of(text.rows, text.separator, form.decimal, log),
            comment=tuple(map(clean, text.comment)),
            comments={line: tuple(map(clean, own)) for line, own in text.comments.items() if any(own)},
            written=text.lines if text.separator == SPACES else (),
        )
    if form.header_line not in (None, grid.lines[0]):
        raise InputError(f"{option('header_line')}: line {form.header_line} is empty; lines count from 1")
    return replace(grid, header_line=form.header_line)


def _check_format(form: Format) -> None:
    if form.header_line is not None and (form.header_line < 1 or form.header is False):
        raise InputError(f"{option('header_line')} takes a line from 1, in a file that has a header")
    if form.skip_lines < 0:
        raise InputError(f"{option('skip_lines')} takes a number of lines, not {form.skip_lines}")


def grid_of(rows: Iterable[Row], separator: str | None, decimal: str | None, log: ReadLog) -> Grid:
    codes, lines, widths, texts = _encode(rows)
    if not len(codes):
        raise InputError("it is empty; give a matrix, a table of readings or a table of sites")
    mark = decimal_mark(texts, separator, decimal, log)
    if separator not in (None, ",", SPACES, ALIGNED):
        log.details.append(f"{SEPARATOR_NAMES.get(separator or '', repr(separator))}-separated")
    if mark == ",":
        log.details.append("decimal commas")
    kind_of, value_of = cells.read_cells(texts, mark)
    return Grid(codes, lines, widths, np.array(texts, dtype=object), kind_of, value_of, separator)


def decimal_mark(texts: list[str], separator: str | None, decimal: str | None, log: ReadLog) -> str:
    if decimal not in (None, *_DECIMAL_MARKS):
        raise InputError(f"{option('decimal')} takes point or comma, not {decimal!r}")
    return _DECIMAL_MARKS[decimal] if decimal else cells.find_decimal_mark(texts, separator, log)


def clean(text: str) -> str:
    """Without spaces round it, and with accents in one spelling, so that equal names compare equal."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.replace("\xa0", " ").replace("\u200b", "")).strip()


def _table_text(stream: IO[bytes], form: Format, log: ReadLog) -> str:
    text = decode(read_all(stream), form.encoding, log)
    for mark, what in _POWER_CASES.items():
        if mark.search(text, 0, _TELLING_START):
            raise InputError(f"it is {what}")
    if _NOT_A_TABLE.match(text) and not (form.skip_lines or form.header_line):
        raise InputError(f"it is not a table, as it begins {text.lstrip()[:24]!r}; save the data as CSV")
    return text


def _encode(rows: Iterable[Row]) -> tuple[NDArray[np.intc], Indices, Indices, list[str]]:
    code_of: dict[str, int] = defaultdict(itertools.count(1).__next__, {"": 0})
    flat, lines, widths = array("i"), array("q"), array("q")
    for line, row in rows:
        if any(row):
            check_cells(len(flat) + len(row))
            tidy = str.strip if "".join(row).isascii() else clean
            flat.extend(map(code_of.__getitem__, map(tidy, row)))
            lines.append(line)
            widths.append(len(row))
    counts = np.array(widths, dtype=np.intp)
    width = int(counts.max(initial=0))
    check_cells(len(counts) * width)
    codes = np.zeros((len(counts), width), np.intc)
    # Where a table has both, 101 in full-width digits is the station 101.
    plainest = [
        code if text.isascii() else code_of.get(plain_forms(text), code) for text, code in code_of.items()
    ]
    codes[np.arange(width) < counts[:, None]] = np.array(plainest, np.intc)[flat]
    filled = codes.any(axis=1)
    return codes[filled], np.array(lines, dtype=np.intp)[filled], counts[filled], list(code_of)
