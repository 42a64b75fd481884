"""Finding a symmetric matrix among a file's cells: a square, a triangle, or numbers wrapped over lines."""

import itertools
import math
import re
from dataclasses import dataclass

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.io.files.cells import CENSORED, DATE, EMPTY, GAP, NUMBER, TEXT
from mesp.io.files.delimited import SPACES
from mesp.io.files.grid import Grid
from mesp.io.tables.matrices.rounding import mirror_zero_triangle
from mesp.io.tables.table import check_distinct
from mesp.model import tolerances
from mesp.model.arrays import Floats
from mesp.text import name_some

_AUTOMATIC_NAME = re.compile(r"(?:V|X|Var|\[,?)?(\d+)(?:,?\])?")
_GUARDED_FORMULA = re.compile(r"^'(?='*[-=+@])")
_BRACKETED = re.compile(r"[(\[]\s*[\d.,]*\d\s*[)\]]")
_WINDOW = 30  # rows and columns, enough to see a symmetry
_SMALLEST_PACKED = 5  # a smaller rectangle of readings might pass for a triangle by chance


@dataclass(frozen=True, eq=False)
class Matrix:
    values: Floats
    labels: list[str] | None = None


@dataclass(frozen=True)
class Flaw:
    """Why something that looks like a matrix is not one."""

    message: str
    could_be_readings: bool = True


def find_matrix(grid: Grid, log: ReadLog) -> Matrix | Flaw | None:
    """None if the cells do not even look like a matrix."""
    found = _find_alone(grid, log)
    return found if isinstance(found, Matrix) else _find_beside_remarks(grid, log) or _bracketed(grid, found)


def _find_beside_remarks(grid: Grid, log: ReadLog) -> Matrix | None:
    """A labelled square, with further columns of text."""
    first = int(np.argmax((grid.kinds == NUMBER).any(axis=1)))
    below = grid.kinds[first:]
    worded = np.flatnonzero((below == TEXT).any(axis=0) & ~(below == NUMBER).any(axis=0))
    if not first or len(worded) < 2 or len(below) > below.shape[1] + _WINDOW:
        return None
    above = {text.casefold() for text in grid.text(first - 1)}
    labels = max(
        worded, key=lambda j: len(above.intersection(map(str.casefold, grid.text(slice(first, None), j))))
    )
    remarks = [j for j in worded if j != labels]
    kept = [labels, *(j for j in range(below.shape[1]) if j not in worded)]
    found = _find_alone(grid.columns(kept), own := ReadLog())
    if (
        not isinstance(found, Matrix)
        or not found.labels
        or not above.issuperset(map(str.casefold, found.labels))
    ):
        return None
    log.details += [*own.details, f"set aside {name_some(grid.text(first - 1, remarks))}"]
    log.warnings += own.warnings
    return found


def _bracketed(grid: Grid, flaw: Flaw | None) -> Flaw | None:
    """The likelier cause, where numbers stand in brackets as accountants write them."""
    if flaw is None:
        return None
    is_bracketed = grid.kind_of == TEXT
    is_bracketed[is_bracketed] = [bool(_BRACKETED.fullmatch(text)) for text in grid.texts[is_bracketed]]
    if not len(cells := np.argwhere(is_bracketed[grid.codes])):
        return flaw
    return Flaw(
        f"it looks like a matrix, but has numbers in brackets, first {grid.text(*cells[0])!r} on line "
        f"{grid.lines[cells[0, 0]]}; if they are negative, write them with a minus sign",
        could_be_readings=False,
    )


def _find_alone(grid: Grid, log: ReadLog) -> Matrix | Flaw | None:
    numbers = (grid.kinds == NUMBER).sum(axis=1)
    words = (grid.kinds >= DATE).sum(axis=1)
    plain = np.flatnonzero((numbers > 0) & (words <= 1))
    stop = len(numbers) - int(np.argmax((numbers * (words <= numbers))[::-1] > 0))
    if not len(plain) or np.count_nonzero(numbers[stop:]) >= min(3, stop - plain[0]):  # more than footers
        return _damaged(grid, int(np.argmax(numbers > 0)))
    grid = grid.rows(slice(stop))
    grid = grid.columns(grid.codes.any(axis=0))
    flaws = []
    for attempt in (_labelled_square, _bare_square, _stream):
        remarks = ReadLog()
        found = attempt(grid, int(plain[0]), remarks)
        if isinstance(found, Matrix):
            log.details += remarks.details
            log.warnings += remarks.warnings
            return found
        flaws.append(found)
    return next(filter(None, flaws), None) or _damaged(grid, int(plain[0]))


def _span(grid: Grid, start: int) -> Grid:
    """The rows from `start`, without the columns that are empty at either side."""
    used = np.flatnonzero(grid.codes[start:].any(axis=0))
    return grid.rows(slice(start, None)).columns(slice(used[0], used[-1] + 1))


def _header(grid: Grid, body_start: int, n: int) -> tuple[list[str] | None, bool]:
    """The column labels above the body, and whether all that stands above the body is accounted for."""
    above = grid.kinds[:body_start]
    names = [text for text in grid.text(body_start - 1) if text] if body_start else list(grid.comment)
    is_header = len(names) in (n, n + 1) and (body_start > 0 or len(set(names)) == len(names) == n > 2)
    if is_header and body_start and grid.separator == SPACES and n > 1:
        spacing = np.diff(grid.lines[body_start - 1 : body_start + 2])
        is_header = spacing[0] <= spacing[1]  # words set off by a blank line are a title
    titles = above[:-1] if is_header else above
    numbers = (titles == NUMBER).sum(axis=1)
    mere_titles = ((titles >= DATE).any(axis=1) & (numbers <= 2)).all() and np.count_nonzero(numbers) < n
    return (names[-n:] if is_header else None), bool(mere_titles and len(titles) < 30)


def _labelled_square(grid: Grid, first: int, log: ReadLog) -> Matrix | Flaw | None:
    block = _span(grid, first)
    n = block.codes.shape[1] - 1
    if not 0 < n <= len(block.codes):
        return None
    body, start = block.rows(slice(-n, None)), len(grid.codes) - n
    columns, tidy = _header(grid, start, n)
    rows = body.text(slice(None), 0)
    if not tidy or not all(rows):
        return None
    if (body.kinds[:, 0] == NUMBER).all():
        above = grid.kinds[start - 1] if columns and start else np.empty(0)
        corner = above[above != EMPTY][:-n]
        if not _are_labels(rows, body.values(columns=0), columns, int(corner[0]) if len(corner) else EMPTY):
            return None
        if NUMBER in corner and grid.values(start - 1)[above != EMPTY][0] != 0:
            return None
    elif set(rows) != set(columns or ()) and _are_out_of_step(grid.rows(slice(start)), rows, columns):
        return Flaw(
            "the matrix is not square: its rows and columns that hold numbers have different labels; "
            "give every variable a row, a column and a number on the diagonal"
        )
    if columns and set(columns) == set(rows) and columns != rows and len(set(rows)) == n:
        row_of = {name: row for row, name in enumerate(rows)}
        if (body.kinds[:, 1:] == NUMBER).all():
            body, rows = body.rows([row_of[name] for name in columns]), columns
    found = _square(body.columns(slice(1, None)), log)
    if isinstance(found, Matrix):
        return _with_labels(found, _choose_labels(rows, columns, log))
    return None if (body.kinds[:, 0] == DATE).all() else found


def _bare_square(grid: Grid, first: int, log: ReadLog) -> Matrix | Flaw | None:
    block = _span(grid, first)
    n = block.codes.shape[1]
    if n > len(block.codes):
        return None
    body = block.rows(slice(-n, None))
    columns, tidy = _header(grid, len(grid.codes) - n, n)
    if not tidy or (body.kinds >= DATE).all(axis=0).any():
        return None
    above = grid.kinds[: len(grid.codes) - n][-1:]
    if columns and len(above) and not (above == TEXT).any() and not all(map(str.isdecimal, columns)):
        return None
    found = _square(body, log)
    return _with_labels(found, columns) if isinstance(found, Matrix) else found


def _are_out_of_step(above: Grid, rows: list[str], columns: list[str] | None) -> bool:
    """Whether the rows' labels stand above, but not each over its own column."""
    pairs = zip(rows, columns or [""] * len(rows), strict=True)
    misplaced = {row for row, column in pairs if row != column}
    return 2 * len(misplaced.intersection(above.texts[above.codes.ravel()])) >= len(rows)


def _are_labels(rows: list[str], numbers: Floats, columns: list[str] | None, corner: int) -> bool:
    """Whether a first column of numbers labels the rows. In a matrix too it equals the first row."""
    if len(rows) == 1:
        return rows == columns
    if _is_automatic(rows):
        return True
    if len(set(rows)) < len(rows) or corner == GAP:
        return False
    if all(map(str.isdecimal, rows)):
        return corner == EMPTY or rows == columns
    return rows == columns and len(rows) > 3 and bool((np.diff(numbers) > 0).all())


def _is_automatic(names: list[str]) -> bool:
    """Whether the names only count, as R's and pandas' do where none were given."""
    numbers = [int(match[1]) if (match := _AUTOMATIC_NAME.fullmatch(name)) else -1 for name in names]
    return numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(names)))


def _choose_labels(rows: list[str], columns: list[str] | None, log: ReadLog) -> list[str]:
    def as_r_spells(name: str) -> str:
        return re.sub(r"\W", ".", name).removeprefix("X")

    if columns is None or list(map(as_r_spells, rows)) == list(map(as_r_spells, columns)):
        return rows
    if _is_automatic(rows):
        return columns
    if not _is_automatic(columns):
        row, column = next(pair for pair in zip(rows, columns, strict=True) if pair[0] != pair[1])
        log.warn("differing-labels", f"row {row!r} stands for column {column!r}; the rows' labels are used")
    return rows


def _with_labels(matrix: Matrix, labels: list[str] | None) -> Matrix:
    if labels:
        labels = [_GUARDED_FORMULA.sub("", label) for label in labels]
        check_distinct(labels, "variable")
    return Matrix(matrix.values, labels)


def _square(body: Grid, log: ReadLog) -> Matrix | Flaw:
    values, filled = body.values(), body.kinds == NUMBER
    n, lower = len(values), np.tri(len(values), dtype=bool)
    if n > 1 and not (body.kinds >= CENSORED).any():
        if np.array_equal(filled, lower[::-1]):  # an upper triangle, with each row starting at the margin
            values[lower.T], filled = values[filled], lower.T
        for triangle, name in ((lower, "lower"), (lower.T, "upper")):
            if np.array_equal(filled, triangle):
                log.details.append(f"{name} triangle")
                return Matrix(np.where(triangle, values, values.T))
    if not filled.all():
        i, j = np.argwhere(body.kinds >= CENSORED if (body.kinds >= CENSORED).any() else ~filled)[0]
        what = "empty" if body.kinds[i, j] == EMPTY else repr(body.text(i, j))
        return Flaw(
            f"entry {j + 1} of the matrix row on line {body.lines[i]} is {what}, not a finite number (no NaN "
            "or infinite entry is allowed); fill it in or remove the variable"
        )
    values = mirror_zero_triangle(values, log)
    if (pair := _asymmetry(values)) is None:
        return Matrix(values)
    i, j = pair
    return Flaw(
        f"the matrix is square but not symmetric: entry {j + 1} on line {body.lines[i]} is "
        f"{body.text(i, j)}, and entry {i + 1} on line {body.lines[j]} is {body.text(j, i)}; correct it"
    )


def _asymmetry(values: Floats) -> tuple[int, int] | None:
    """The first pair that differs by more than a last digit might."""
    deviations = np.sqrt(np.abs(values.diagonal()))
    noise = len(values) * tolerances.EPS * deviations.max() ** 2
    for i, row in enumerate(values):
        differs = (
            np.abs(row / 2 - values[:, i] / 2)
            > tolerances.LAST_DIGIT * deviations[i] * deviations / 2 + noise
        )
        if differs.any():
            return i, int(np.argmax(differs))
    return None


def _numbers_in_order(grid: Grid, first: int) -> tuple[Floats, Grid] | None:
    """All numbers below the titles, if nothing else stands there."""
    worded = np.flatnonzero((grid.kinds >= CENSORED).any(axis=1))
    body = grid.rows(slice(worded[-1] + 1 if len(worded) else first, None))
    if (
        not len(body.codes)
        or len(grid.codes) - len(body.codes) > 30
        or (~np.isin(body.kinds, (EMPTY, NUMBER))).any()
    ):
        return None
    numbers = body.values()[body.kinds == NUMBER]
    skipped = np.count_nonzero(grid.kinds == NUMBER) - len(numbers)
    return (numbers, body) if skipped**2 < len(numbers) else None  # a title holds a few numbers at most


def _stream(grid: Grid, first: int, log: ReadLog) -> Matrix | Flaw | None:
    if (found := _numbers_in_order(grid, first)) is None:
        return None
    numbers, body = found
    counts = (body.kinds == NUMBER).sum(axis=1)
    headed = (
        len(body.codes) < len(grid.codes)
        and np.count_nonzero(grid.codes[-len(body.codes) - 1]) >= counts.max()
    )
    is_table = counts.max() > 1 and (headed or np.ptp(counts) == 0 or np.ptp(body.widths) == 0)
    if counts[0] <= 2 and numbers[0] == numbers[counts[0] - 1] and 1 < numbers[0] < len(numbers):
        size, rest = numbers[0], len(numbers) - counts[0]
        if rest in (size * size, size * (size + 1) / 2):  # the first line gives the size
            numbers, is_table = numbers[counts[0] :], False
    count = len(numbers)
    n = math.isqrt(count)
    square = numbers[: n * n].reshape(n, n)
    if n * n == count and np.ptp(numbers) > 0 and square.diagonal().any() and _asymmetry(square) is None:
        log.details.append(f"from {count:,} numbers in sequence")
        return Matrix(square)
    n = math.isqrt(2 * count)
    if n * (n + 1) == 2 * count and (n >= _SMALLEST_PACKED or not is_table) and not (headed and is_table):
        fitting = _unpack_triangles(numbers, n)
        if len(fitting) == 1 or (fitting and np.array_equal(fitting["lower"], fitting["upper"])):
            name, matrix = fitting.popitem()
            log.details.append(f"{name} triangle, from {count:,} numbers in sequence")
            return Matrix(matrix)
        if fitting:
            return Flaw(
                "its numbers fit both a lower and an upper triangle; write each row on a line of its own"
            )
    if is_table and (headed or not _begins_symmetric(numbers)):
        return None
    return Flaw(
        f"its {count:,} numbers form neither a symmetric matrix nor a triangle of a covariance; "
        "check that none is missing or wrong"
    )


def _unpack_triangles(numbers: Floats, n: int) -> dict[str, Floats]:
    """The ways of reading a triangle row by row that give about a covariance."""
    fitting = {}
    for name, (rows, columns) in (("lower", np.tril_indices(n)), ("upper", np.triu_indices(n))):
        matrix = np.empty((n, n))
        matrix[rows, columns] = matrix[columns, rows] = numbers
        deviations = np.sqrt(np.maximum(matrix.diagonal(), 0))
        if deviations.all():
            correlation = matrix / np.outer(deviations, deviations)
            bounded = np.abs(correlation).max() < 1 + tolerances.LAST_DIGIT
            if bounded and np.linalg.eigvalsh(correlation)[0] > -tolerances.LARGEST_REPAIR:
                fitting[name] = matrix
    return fitting


def _begins_symmetric(numbers: Floats) -> bool:
    """Whether the numbers start as a symmetric matrix would, whatever happened to the rest."""
    rows, columns = np.triu_indices(4, 1)
    sizes = np.arange(4, len(numbers) // 4)[: 2 * math.isqrt(len(numbers)), None]
    upper, lower = numbers[rows * sizes + columns], numbers[columns * sizes + rows]
    return any(len(set(pairs)) > 3 for pairs in upper[(upper == lower).all(axis=1)])


def _damaged(grid: Grid, first: int) -> Flaw | None:
    """A matrix with a stray cell, row or column would otherwise pass for readings."""
    top = grid.rows(slice(first + _WINDOW))
    rows = {text for text in top.text(slice(first, None), 0) if text}
    heads = [set(top.text(row)) for row in range(max(first - 2, 0), first)]
    named_alike = TEXT in top.kinds[first:, 0] and any(
        len(rows & head) > max(1, 0.7 * len(rows)) for head in heads
    )
    values = top.values()
    if not (named_alike or _mirrors_itself(values, first) or _mirrors_itself(values[:, ::-1], first)):
        return None
    balance = (grid.kinds == NUMBER).astype(np.int8) - (grid.kinds == TEXT)
    numeric, in_body = balance.sum(axis=0) > 0, (balance.sum(axis=1) > 0) & (grid.kinds[:, 0] != EMPTY)
    stray = np.argwhere((grid.kinds > NUMBER) & numeric & in_body[:, None])
    if len(stray):
        i, j = stray[0]
        cause = f"{grid.text(i, j)!r} on line {grid.lines[i]} is not a finite number; correct it"
    else:
        cause = (
            f"is not square: {in_body.sum()} rows and {numeric.sum()} columns hold numbers; "
            "keep only the matrix, with any labels above it and on its left"
        )
    return Flaw(f"it looks like a matrix, but {cause}")


def _mirrors_itself(values: Floats, first: int) -> bool:
    """Whether most numbers near the top left have an equal twin across some diagonal."""
    for row, column in itertools.product(range(max(first - 3, 0), first + 2), range(3)):
        size = min(_WINDOW, len(values) - row, values.shape[1] - column)
        if size < 3:
            continue
        window = values[row : row + size, column : column + size]
        upper, lower = window[np.triu_indices(size, 1)], window.T[np.triu_indices(size, 1)]
        known = ~np.isnan(upper + lower) & ((upper != 0) | (lower != 0))
        twins = upper[known & (upper == lower)]
        if len(twins) > 0.7 * known.sum() and len(np.unique(twins)) > 2:
            return True
    return False
