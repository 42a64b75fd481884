"""A table with named columns, from any file that holds one."""

import difflib
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option
from mesp.io.files.cells import DATE, EMPTY, GAP, NUMBER, TEXT, read_cells
from mesp.io.files.delimited import ALIGNED, SPACES
from mesp.io.files.fixed_width import column_spans, cut_column, cut_heading
from mesp.io.files.grid import Grid, clean, grid_of
from mesp.io.tables.header import find_header
from mesp.model.arrays import Floats, Indices
from mesp.text import name_some


@dataclass(frozen=True, eq=False)
class Table:
    """Columns are given by position, or by name through `find`."""

    names: list[str]  # "" where the header has none
    body: Grid
    has_header: bool = True  # if not, the names are the positions, from 0
    header_place: str = ""  # how a message names the header's line
    heading: Grid | None = None  # all rows above the body, some of which may describe the columns
    named_by: tuple[str, ...] = ()  # a column that was added to name the stations
    is_stack: bool = False  # of several files or blocks, which may each have a row for one time

    def __len__(self) -> int:
        return len(self.body.codes)

    def find(self, name: str, option: str) -> int:
        """The position of the column that `option` names, exactly or in another letter case."""
        for spelling in (str, str.casefold):
            found = [j for j, own in enumerate(self.names) if spelling(own) == spelling(clean(name))]
            if len(found) > 1:
                raise InputError(f"{option}: several columns are named {name!r}; rename them")
            if found:
                return found[0]
        near = difflib.get_close_matches(name, self.names, n=1)
        hint = f"did you mean {near[0]!r}?" if near else f"the columns are {name_some(self.names)}"
        raise InputError(f"{option}: there is no column {name!r}; {hint}")

    def text(self, column: int) -> list[str]:
        """A column as it was written."""
        return self.body.text(slice(None), column)

    def given(self, column: int) -> Any:
        """A column as a caller's DataFrame has it, or else as it was written."""
        origin = None if self.is_stack else self.body.origin
        if origin is None or self.names[column] not in origin.columns:
            return self.text(column)
        return origin.columns[self.names[column]].iloc[self.body.lines - 1]

    def label(self, column: int) -> Any:
        """Its name likewise."""
        name = self.names[column]
        return self.body.origin.labels.get(name, name) if self.body.origin else name

    def typed(self, column: int) -> Any:
        """A column as numbers if it holds only those, or else as text."""
        if (self.body.kinds[:, column] <= NUMBER).all():
            return self.body.values(columns=column)
        return [text or None for text in self.text(column)]

    def numbers(self, column: int) -> Floats:
        """A column of numbers, with NaN for empty cells and for words such as n/a. Other text is an error."""
        if len(wrong := np.flatnonzero(self.body.kinds[:, column] > NUMBER)):
            raise InputError(f"{self.cell(wrong[0], column)} is not a number; correct it")
        return self.body.values(columns=column)

    def is_numeric(self, column: int) -> bool:
        """Whether the column holds numbers mainly, or numbers and a few recurring flags."""
        kinds, codes = self.body.kinds[:, column], self.body.codes[:, column]
        numbers, words = codes[(kinds > GAP) & (kinds < DATE)], codes[kinds >= DATE]
        return len(numbers) > len(words) or len(np.unique(numbers)) > 2 * len(np.unique(words))

    def groups(self, columns: Sequence[int]) -> Indices:
        """A number for each row, the same where these columns are written the same."""
        groups = np.zeros(len(self), np.intp)
        for j in columns:
            groups = np.unique(groups * len(self.body.texts) + self.body.codes[:, j], return_inverse=True)[1]
        return groups

    def title(self, column: int) -> str:
        """How a message names a column."""
        return repr(self.names[column]) if self.names[column] else f"unnamed column {column + 1}"

    def cell(self, row: int, column: int) -> str:
        """How a message names a cell."""
        return f"{self.body.text(row, column)!r} ({self.body.place(row)}, {self.title(column)})"

    def rows(self, chosen: Any) -> Self:
        return replace(self, body=self.body.rows(chosen))

    def columns(self, chosen: list[int]) -> Self:
        names, heading = [self.names[j] for j in chosen], self.heading and self.heading.columns(chosen)
        return replace(self, names=names, body=self.body.columns(chosen), heading=heading)

    def with_column(self, name: str, texts: list[str], positions: Indices) -> Self:
        """With one more column, in which row i has `texts[positions[i]]`."""
        body, (kinds, values) = self.body, read_cells(texts, ".")
        body = replace(
            body,
            codes=np.column_stack([body.codes, (len(body.texts) + positions).astype(np.intc)]),
            texts=np.concatenate([body.texts, np.array(texts, dtype=object)]),
            kind_of=np.concatenate([body.kind_of, kinds]),
            value_of=np.concatenate([body.value_of, values]),
        )
        return replace(self, names=[*self.names, name], body=body, heading=None)


def as_table(grid: Grid, has_header: bool | None, log: ReadLog) -> Table:
    """Split off the header, and leave out titles, footers and empty columns."""
    grid = _aligned(grid, log) or grid
    header = find_header(grid, has_header, log)
    names, heading, body = header.names, grid.rows(slice(header.start)), grid.rows(slice(header.start, None))
    body = body.rows(slice(len(body.codes) - _count_footers(body)))
    if header.row is not None:  # the heading may return, as on each page
        for row in range(header.row, header.start):
            if row == header.row or NUMBER not in grid.kinds[row]:
                body = body.rows((body.codes != grid.codes[row]).any(axis=1))
    if not len(body.codes):
        raise InputError("it has no rows of data below its header; check the export")
    width = int(np.median(body.widths))
    if names is not None and len(names) == width - 1 and body.codes[:, width - 1].any():
        names = ["", *names]  # R writes no name above the row names
    if skipped := len(grid.codes) - len(body.codes) - (header.row is not None):
        log.details.append(f"{counted(skipped, 'row')} of titles, units or notes skipped")
    _check_widths(body, width if names is None else len(names), log)

    used = np.count_nonzero(body.codes, axis=0) > 0
    if names is None:
        body = body.columns(used)
        return Table([str(j) for j in range(used.sum())], body, has_header=False)
    names = [" ".join(name.split()) for name in names] + [""] * (len(used) - len(names))
    table = Table(names, body, header_place=f"line {header.line}", heading=heading)
    return table.columns([j for j in range(len(used)) if used[j] or names[j]])


def _aligned(grid: Grid, log: ReadLog) -> Grid | None:
    """The cells cut by position, where spaces alone would split names or miss blanks."""
    if not grid.written:
        return None
    is_data = np.count_nonzero(np.isin(grid.kinds, (NUMBER, DATE)), axis=1) > 0
    middle, stop = len(is_data) // 2, len(is_data) - int(np.argmax(is_data[::-1]))
    above = np.flatnonzero(~is_data[: middle + 1])
    start = 1 if grid.header_line else int(above[-1]) + 1 if len(above) else 0
    widths, is_text = grid.widths[start:stop], grid.kinds[start:stop] == TEXT
    if len(widths) < 3 or not is_data.any():
        return None
    is_titled = start > 0 and grid.widths[start - 1] == widths[0]
    if not np.ptp(widths) and (is_titled or not is_text.any()):
        return None
    lines = [grid.written[line - 1] for line in grid.lines[:stop]]
    spans = column_spans(lines[start:], lines[start - 1] if start else None)
    if spans is None or (not np.ptp(widths) and len(spans) == widths[0] >= grid.widths[max(start - 1, 0)]):
        return None
    heading = [cut_heading(line, spans) or [line] for line in lines[:start]]
    if start and len(heading[-1]) == 1 and grid.widths[start - 1] >= len(spans) - 1:
        return None
    body = zip(*(cut_column(lines[start:], span) for span in spans), strict=True)
    rows = zip(grid.lines.tolist(), [*heading, *map(list, body)], strict=False)
    has_commas = any("," in text for text in grid.texts[grid.value_of % 1 > 0][:100] if "." not in text)
    log.details.append("columns of fixed width")
    cut = grid_of(rows, ALIGNED, "comma" if has_commas else "point", ReadLog())
    return replace(cut, comment=grid.comment, comments=grid.comments, header_line=grid.header_line)


def check_distinct(names: Iterable[Hashable], what: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{name_some(repeated)} names more than one {what}; rename or remove the repeats")


def _count_footers(body: Grid) -> int:
    """Last rows that hold a remark and nothing else."""
    filled = (body.kinds != EMPTY).sum(axis=1)
    if not len(filled) or np.median(filled) < 3:
        return 0
    remark = (body.kinds == TEXT).any(axis=1) & ~(body.kinds == NUMBER).any(axis=1)
    if body.separator == SPACES:
        remark &= body.widths != np.median(body.widths)
    else:
        remark &= filled == 1
    count = int(np.argmin(remark[::-1]))
    # A lone word under a column of words is one more name, with nothing known about it.
    names_above = (body.kinds[: len(filled) - count, 0] == TEXT).all()
    return 0 if count and names_above and " " not in body.text(-1, 0) and filled[-1] == 1 else count


def _check_widths(body: Grid, width: int, log: ReadLog) -> None:
    uneven = body.codes[:, width:].any(axis=1)
    short = body.widths < width
    if body.separator == SPACES:
        uneven |= short
    if len(wrong := np.flatnonzero(uneven)):
        row = wrong[0]
        cure = (
            f"write NA in each gap and quote names that hold spaces, or give {option('separator')}"
            if body.separator == SPACES
            else "quote cells that hold the separator, decimal commas included, or give "
            + option("separator")
        )
        raise InputError(
            f"line {body.lines[row]} has {counted(body.widths[row], 'field')}, not {width}; {cure}"
            + (
                f"; if the wrong line was taken as the header, give {option('header_line')}"
                if 2 * len(wrong) > len(body.codes)
                else ""
            )
        )
    if short.any() and body.codes[:, body.widths.min() :].any():
        log.warn(
            "short-rows",
            f"{counted(short.sum(), 'row')} had fewer than {width} fields, first line "
            f"{body.lines[np.argmax(short)]}, and the last cells were taken as empty; is one cut off?",
        )
