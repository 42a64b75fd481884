"""Finding a table's header among titles, comments and units."""

import re

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.io.files.cells import DATE, EMPTY, NUMBER, TEXT
from mesp.io.files.delimited import SPACES
from mesp.io.files.grid import Grid
from mesp.model.arrays import Indices, Mask

_MOST_TITLE_ROWS = 200
_SAMPLE_ROWS = 2000
_NAMES_DATES = re.compile(r"(date|time|datetime|timestamp)\b", re.IGNORECASE)


def find_header(grid: Grid, has_header: bool | None, log: ReadLog) -> tuple[int | None, int]:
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
    variety = [0 if narrow[row] else len(set(top.codes[row].tolist()) - {0}) for row in range(first, stop)]
    outdone = stop < count and (max(variety) < numeric.sum() or _NAMES_DATES.match(grid.text(stop, 0)))
    if outdone and _is_numeric_header(grid, stop, numeric):
        return stop, stop + 1
    return _likeliest(top, first + np.flatnonzero(np.equal(variety, max(variety))), log), stop


def _likeliest(grid: Grid, rows: Indices, log: ReadLog) -> int:
    """Among rows that could each name every column: one that names the dates, and not one set apart."""
    following = np.diff(grid.lines, append=grid.lines[-1] + 1)
    signs = [(bool(_NAMES_DATES.match(grid.text(row, 0))), -following[row]) for row in rows]
    likeliest = [int(row) for row, sign in zip(rows, signs, strict=True) if sign == max(signs)]
    if len(likeliest) > 1:
        used, other = grid.lines[likeliest[:2]]
        log.warnings.append(
            f"line {used} was taken as the header and line {other} was skipped; if that is wrong, remove "
            f"line {used}"
        )
    return likeliest[0]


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
