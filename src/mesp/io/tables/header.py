"""Finding a table's header among titles, comments and units."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import option
from mesp.io.files.cells import DATE, EMPTY, NUMBER, TEXT, is_number
from mesp.io.files.delimited import SPACES
from mesp.io.files.grid import Grid
from mesp.io.tables.names import NAMES_DATES, naming_strength
from mesp.model.arrays import Indices, Mask
from mesp.text import name_some

_MOST_TITLE_ROWS = 200
_MOST_LEVELS = 20  # rows above the data that may each say something of every column
_MOST_COMMENTS = 3  # the header, and perhaps units and a rule below it
_SAMPLE_ROWS = 2000
_LEGEND = re.compile(r"\w\s*=\s*[^\W\d]|^(\.\.\.|…)$")


@dataclass(frozen=True)
class Header:
    names: list[str] | None
    line: int | None  # in the file
    row: int | None  # in the grid; None for a comment too
    start: int  # the first row of data


def find_header(grid: Grid, has_header: bool | None, log: ReadLog) -> Header:
    lower = grid.rows(slice(len(grid.codes) // 2, None, len(grid.codes) // _SAMPLE_ROWS + 1))
    numeric = (lower.kinds == NUMBER).sum(axis=0) > (lower.kinds >= DATE).sum(axis=0)
    if grid.header_line == 0 and not has_header:
        return _header_at(grid, None, 0)
    if grid.header_line is not None:
        kinds = grid.kinds[1:_MOST_LEVELS]
        is_units = (kinds[:, numeric] == TEXT).any(axis=1) & ~np.isin(kinds, (NUMBER, DATE)).any(axis=1)
        return _header_at(grid, 0, 1 + int(np.argmin([*is_units, False])))
    header = _header_at(grid, *_guess_header(grid, has_header, log))
    if has_header is False or header.start >= len(grid.codes):
        return header
    header = _below_another_table(grid, header, log)
    header = _below_descriptions(grid, header, lower, numeric)
    return _in_a_comment(grid, header, int(np.median(lower.widths))) or _with_levels(
        grid, header, numeric, log
    )


def _header_at(grid: Grid, row: int | None, start: int) -> Header:
    if row is None:
        return Header(None, None, None, start)
    return Header(grid.text(row)[: grid.widths[row]], int(grid.lines[row]), row, start)


def looks_like_a_legend(names: Sequence[str]) -> bool:
    """As in 0=low, 1=mid, ..., 8=high."""
    return sum(bool(_LEGEND.search(name)) for name in names) > max(1, len(names) / 2 - 1)


def _below_another_table(grid: Grid, header: Header, log: ReadLog) -> Header:
    """Below a short table and a blank line, a longer one may begin, with its dates in other columns."""
    kinds = grid.kinds[: min(_MOST_TITLE_ROWS, len(grid.codes) // 2)]
    for row in range(len(kinds) - 2, header.start, -1):
        above, own, below = kinds[row - 1 : row + 2]
        if grid.lines[row] == grid.lines[row - 1] + 1 or np.array_equal(above == DATE, below == DATE):
            continue
        are_data = NUMBER in above and NUMBER in below and DATE in below
        is_heading = (own[below == DATE] == TEXT).all() and _are_names(grid.text(row, below != EMPTY))
        if are_data and is_heading and header.names not in (None, _header_at(grid, row, row).names):
            log.warn(
                "doubtful-header",
                f"line {grid.lines[row]} was taken as the header, and the table above it was skipped; to "
                "read that one, save it by itself",
            )
            return _header_at(grid, row, row + 1)
    return header


def _below_descriptions(grid: Grid, header: Header, lower: Grid, numeric: Mask) -> Header:
    """Rows that describe a logger or the sites may hold numbers. The row that titles the dates ends them."""
    if not len(dated := np.flatnonzero((lower.kinds == DATE).mean(axis=0) > 0.5)) or not numeric.any():
        return header
    kinds = grid.kinds[:_MOST_TITLE_ROWS]
    is_data = (kinds[:, dated[0]] == DATE) & (kinds[:, numeric] == NUMBER).any(axis=1)
    first = int(np.argmax(is_data & (np.arange(len(kinds)) >= header.start)))
    for row in range(header.start, first):
        if NAMES_DATES.match(grid.text(row, dated[0])) and (kinds[row, numeric] != EMPTY).all():
            lead = "?" if header.row is None else grid.text(header.row, dated[0])
            is_named = not lead or naming_strength(lead) or NAMES_DATES.match(lead)
            if is_named and _are_names(grid.text(header.row, numeric)):
                return replace(header, start=row + 1)
            return _header_at(grid, row, row + 1 + int(np.argmax(kinds[row + 1 :, dated[0]] == DATE)))
    return header


def _are_names(texts: list[str]) -> bool:
    are_distinct = all(texts) and len({*texts}) == len(texts)
    return are_distinct and not any(is_number(t) and not t.isdecimal() for t in texts)


def _in_a_comment(grid: Grid, header: Header, width: int) -> Header | None:
    """A comment just above the data that names every column, unless a better header stands above it."""
    after = grid.lines[header.start - 1] if header.start else 0
    lines = [line for line in grid.comments if after < line < grid.lines[header.start]][-_MOST_COMMENTS:]
    fitting = []
    for line in lines:
        names = grid.comments[line]
        names = names[:width] if not any(names[width:]) else names
        is_plain = not any(":" in name for name in names) and not looks_like_a_legend(names)
        names_dates = any(map(NAMES_DATES.match, names))
        has_words = grid.separator != SPACES and not any(map(is_number, names))
        is_near = names == grid.comment or names_dates or has_words
        if len({*names}) == len(names) == width and is_plain and is_near:
            fitting.append((names_dates, line, names))
    if not fitting:
        return None
    names_dates, line, names = max(fitting)
    commented = Header(list(names), line, None, header.start)
    if header.names is None or header.line is None or looks_like_a_legend(header.names):
        return commented
    is_set_apart = header.line + 1 not in {*grid.comments, *grid.lines[: header.start + 1]}
    is_better = names_dates or is_set_apart
    return commented if is_better and not any(map(NAMES_DATES.match, header.names)) else None


def _with_levels(grid: Grid, header: Header, numeric: Mask, log: ReadLog) -> Header:
    """Where the columns of numbers repeat a name, another row of the heading tells them apart."""
    if header.names is None or header.row is None or len(header.names) < len(numeric):
        return header
    own, counts = header.names, Counter(grid.text(header.row, numeric))
    repeated = [j for j in np.flatnonzero(numeric).tolist() if counts[own[j]] > 1]
    if not repeated:
        return header
    rows = [row for row in range(max(header.start - _MOST_LEVELS, 0), header.start) if row != header.row]
    rows.sort(key=lambda row: (-naming_strength(grid.text(row, 0)), abs(row - header.row)))  # type: ignore[operator]
    for row in rows:
        other = grid.text(row)
        if row < header.row and all(own[j] for j in repeated) and _are_names([other[j] for j in repeated]):
            log.details.append(f"names from line {grid.lines[row]}")
            if len(titles := dict.fromkeys(own[j] for j in repeated)) > 1:
                log.warn(
                    "mixed-quantities",
                    f"the stations' columns are titled {name_some(titles, 4)}; are they one quantity?",
                )
            return replace(header, names=[other[j] if j in repeated else name for j, name in enumerate(own)])
        upper, under = (other, own) if row < header.row else (own, other)
        groups = list(itertools.accumulate(upper, lambda last, text: text or last))
        joined = {
            j: f"{groups[j]}/{under[j]}" for j in np.flatnonzero(numeric).tolist() if groups[j] and under[j]
        }
        is_grouping = any(upper[1:]) and not any(is_number(t) and not t.isdecimal() for t in upper + under)
        if is_grouping and {*repeated} <= {*joined} and _are_names(list(joined.values())):
            log.warn(
                "doubtful-header",
                f"the columns are named on two lines, as in {joined[repeated[0]]!r}; if one of the two says "
                f"what was measured, keep one quantity, as with {option('columns')} "
                f"'*/{under[repeated[0]]}' or '{groups[repeated[0]]}/*'",
            )
            names = [joined.get(j) or under[j] or upper[j] for j in range(len(own))]
            return replace(header, names=names)
    return header


def _guess_header(grid: Grid, has_header: bool | None, log: ReadLog) -> tuple[int | None, int]:
    """The row of the header, if there is one, and the first row of data."""
    count = len(grid.codes)
    if count == 1:
        return (0, 1) if has_header or (has_header is None and TEXT in grid.kinds) else (None, 0)
    lower = grid.rows(slice(count // 2, None, count // _SAMPLE_ROWS + 1))
    used = (lower.kinds != EMPTY).any(axis=0)
    numeric = (lower.kinds == NUMBER).sum(axis=0) > (lower.kinds >= DATE).sum(axis=0)
    width = int(np.median(lower.widths))
    top = grid.rows(slice(_MOST_TITLE_ROWS))
    kinds = top.kinds
    filled = (kinds != EMPTY).sum(axis=1)

    narrow = filled < max(min(2, used.sum() - 1), 0.6 * used.sum())
    if grid.separator == SPACES:
        narrow = (top.widths < width - 1) | (top.widths > width)
    elif grid.separator:
        narrow |= top.widths < width - 1
    is_title = narrow & ((kinds == TEXT).any(axis=1) | (filled == 1) & (kinds == DATE).any(axis=1))
    for row in reversed(range(len(kinds) - 1)):  # among titles, a legend may have as many commas as the data
        if is_title[row + 1] and looks_like_a_legend(top.text(row, kinds[row] != EMPTY)):
            is_title[row] = narrow[row] = True
    first = int(np.argmin(is_title))
    if has_header is False:
        return None, first
    if not numeric.any():
        return first, first + 1

    words = (kinds[:, numeric] >= DATE).sum(axis=1)
    numbers = (kinds[:, numeric] == NUMBER).sum(axis=1)
    if words[first] <= numbers[first] and not words[first] == numbers[first] > 0:
        return (first, first + 1) if has_header or _is_numeric_header(grid, first, numeric) else (None, first)

    # Group names may stand above the names, and units below them.
    heading = is_title | (words >= min(2, numeric.sum())) & (numbers == 0)
    if numeric.sum() == 1:
        heading &= narrow | (filled < used.sum()) | (filled[first] < used.sum())
    heading |= (kinds[:, np.argmax(used)] == EMPTY) & (words > 0)
    stop = first + 1
    while stop < min(len(kinds), count - 1) and heading[stop] and not numbers[stop]:
        stop += 1
    variety = [
        0 if narrow[row] else len({*top.codes[row, used].tolist()} - {0}) for row in range(first, stop)
    ]
    outdone = stop < count and (max(variety) < numeric.sum() or NAMES_DATES.match(grid.text(stop, 0)))
    if outdone and _is_numeric_header(grid, stop, numeric):
        return stop, stop + 1
    return _likeliest(top, first + np.flatnonzero(np.equal(variety, max(variety))), log), stop


def _likeliest(grid: Grid, rows: Indices, log: ReadLog) -> int:
    """Among rows that could each name every column: one that names the dates, and not one set apart."""
    following = np.diff(grid.lines, append=grid.lines[-1] + 1)
    signs = [
        (
            any(map(NAMES_DATES.match, grid.text(row, slice(3)))),
            not _mixes_in_numbers(grid, row),
            -following[row],
        )
        for row in rows
    ]
    likeliest = [int(row) for row, sign in zip(rows, signs, strict=True) if sign == max(signs)]
    if len(likeliest) > 1:
        used, other = grid.lines[likeliest[:2]]
        log.warn(
            "doubtful-header",
            f"line {used} was taken as the header and line {other} was skipped; if that is wrong, give "
            f"{option('header_line', other)}",
        )
    return likeliest[0]


def _mixes_in_numbers(grid: Grid, row: int) -> bool:
    """As a logger's line does, with its model and serial numbers."""
    return bool(NUMBER in grid.kinds[row] and np.count_nonzero(grid.kinds[row] == TEXT) > 2)


def _is_numeric_header(grid: Grid, row: int, numeric: Mask) -> bool:
    """Whether a row of mostly numbers names the columns, as station ids do."""
    below = grid.rows(slice(row + 1, row + 1 + _SAMPLE_ROWS))
    if not len(below.codes):
        return False
    kinds = grid.kinds[row]
    labels = [text for text in grid.text(row, numeric) if text]
    lead = int(np.argmax((below.kinds != EMPTY).any(axis=0)))
    if (below.kinds[:, lead] == DATE).mean() > 0.5:
        return bool(kinds[lead] != DATE)
    if len(set(labels)) < len(labels) or len(labels) < numeric.sum() - 1:
        return False
    if (kinds[~numeric] == TEXT).any() and (below.kinds[:, ~numeric] == DATE).mean(axis=0).max() > 0.5:
        return not (kinds == DATE).any()
    if grid.widths[row] == np.median(below.widths) - 1:
        return True
    ids = [
        label for label, kind in zip(labels, kinds[numeric & (kinds != EMPTY)], strict=True) if kind != TEXT
    ]
    whole = all(label.isdecimal() for label in ids)
    if kinds[lead] != NUMBER and (below.kinds[:, lead] == NUMBER).all():
        return whole or bool(kinds[lead] == EMPTY and (np.diff(below.values(columns=lead)) > 0).all())
    if kinds[lead] == EMPTY and (below.kinds[:, lead] == TEXT).all():
        return True
    named = numeric & (kinds == NUMBER)
    values, body = grid.values(row, named), below.values(columns=named)
    body = body[~np.isnan(body)]
    if not len(values) or (values % 1).any():
        return False
    if not len(body) or values.min() > body.max() + np.ptp(body):
        return True
    return whole and bool(
        len(ids) < len(labels)
        or (len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all())
        or (body % 1 == 0).mean() ** len(values) < 0.01
    )
