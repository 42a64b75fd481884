"""Correlations as statistics programs print them: with stars, rows of significance, or in panels."""

import fnmatch
import itertools
import re

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError
from mesp.io.files.cells import TEXT
from mesp.io.files.delimited import SPACES
from mesp.io.files.grid import Grid
from mesp.io.tables.matrices.text import Flaw, Matrix
from mesp.io.tables.table import check_distinct
from mesp.model import tolerances

_COEFFICIENT = re.compile(
    r"([-−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(?:[*†]+(?:,?[a-d])?|[a-d])?|(--|—)"
)
_SIGNIFICANCE = re.compile(r"sig(\.|nifi[ck])|p[- ]value", re.IGNORECASE)
_NUMBERED = re.compile(r"\(?(\d+)[.)]\s*(\D.*)")
_STARRED = re.compile(r"[-−]?0?[.,]\d+\*+")
_MOST_CELLS = 250_000
_FIRST_ROWS = 40  # the first coefficient stands within these


def find_printed(grid: Grid, log: ReadLog) -> Matrix | Flaw | None:
    """The coefficients alone; all other rows and columns are passed over."""
    if grid.codes.size > _MOST_CELLS:
        return None
    return _find_named(grid, log) or _find_numbered(grid, log) or _unreadable(grid)


def _unreadable(grid: Grid) -> Flaw | None:
    """Starred fractions beside rows of significance would otherwise pass for readings."""
    words = grid.texts[grid.kind_of == TEXT].tolist()
    starred = [text for text in words if _STARRED.fullmatch(text)]
    if len(grid.codes) > 5 * grid.codes.shape[1] or not (
        len(starred) > 2 or (starred and any(map(_SIGNIFICANCE.match, words)))
    ):
        return None
    return Flaw(
        f"it looks like printed correlations, such as {starred[0]!r}, but its rows and columns do not make a "
        "whole matrix; give each variable a row and a column, in the same order and under the same name"
    )


def _find_numbered(grid: Grid, log: ReadLog) -> Matrix | None:
    """As journals print them: rows such as "2. Pay", numbers for titles, and nothing on the diagonal."""
    numbered = {
        row: found
        for row, text in enumerate(grid.text(slice(None), 0))
        if (found := _NUMBERED.fullmatch(text))
    }
    rows, numbers = list(numbered), [found[1] for found in numbered.values()]
    if len(rows) < 2 or not rows[0] or numbers != [str(k + 1) for k in range(len(rows))]:
        return None
    titles = [title.rstrip(".") for title in grid.text(rows[0] - 1)]
    values = np.full((len(rows), len(rows)), np.nan)
    for (i, row), (j, number) in itertools.product(enumerate(rows), enumerate(numbers)):
        found = _COEFFICIENT.fullmatch(grid.text(row, titles.index(number)) if number in titles else "")
        values[i, j] = _value(found) if found and found[1] else np.nan
    values = np.where(np.isnan(values), values.T, values)
    np.fill_diagonal(values, np.where(np.isnan(values.diagonal()), 1, values.diagonal()))
    if not (np.abs(values) <= 1).all() or not (values.diagonal() == 1).all() or (values != values.T).any():
        return None
    log.details.append("the columns numbered like its rows")
    check_distinct(labels := [found[2] for found in numbered.values()], "variable")
    return Matrix(values, labels)


def _value(coefficient: re.Match[str]) -> float:
    return float(coefficient[1].replace(",", ".").replace("−", "-")) if coefficient[1] else 1.0


def _find_named(grid: Grid, log: ReadLog) -> Matrix | None:
    """From the rows whose label also stands in the header above them."""
    entries: dict[tuple[str, str], float] = {}
    pending: list[str] = []  # the last row of words alone, which may head a panel
    header: list[str] = []
    names: list[str] = []  # of all panels, as their headers spell them
    names_statistic = False  # beside each label, as SPSS does
    for row in range(len(grid.codes)):
        if row > _FIRST_ROWS and not entries:
            return None
        words, numbers = _split_row(grid, row)
        if any(map(_SIGNIFICANCE.match, words)):
            continue
        if not numbers:
            pending = words
            continue
        names_statistic = names_statistic if entries else len(words) > 1
        label = _find_label(words[:-1], names + pending) if names_statistic else "".join(words[:1])
        if not label:
            continue
        first = next((j for j, name in enumerate(pending) if _spells(name, label)), None)
        if first is not None or (pending and entries):
            header = pending[-len(numbers) if first is None else first :]
            names, pending = names + header, []
        if header and len(numbers) > len(header):
            return None
        if header and (label, header[0]) not in entries:  # else a count, beside a label that was merged down
            entries.update(zip(((label, name) for name in header), numbers, strict=False))
    return _assemble(entries, list(dict.fromkeys(label for label, _ in entries)), names, log)


def _split_row(grid: Grid, row: int) -> tuple[list[str], list[float]]:
    """The leading words, and the numbers that follow them."""
    cells = [text for text in grid.text(row) if text]
    if grid.separator in ("|", SPACES):
        cells = " ".join(cells).replace("|", " ").split()
    numbers: list[float] = []
    while cells and (found := _COEFFICIENT.fullmatch(cells[-1])):
        numbers.insert(0, _value(found))
        cells.pop()
    return cells, numbers


def _spells(name: str, label: str) -> bool:
    """Stata shortens displacement to displa~t above a column."""
    name, label = name.casefold(), label.casefold()
    return name == label or ("~" in name and fnmatch.fnmatchcase(label, name.replace("~", "*")))


def _find_label(words: list[str], names: list[str]) -> str | None:
    return next((word for word in words for name in names if _spells(name, word)), None)


def _assemble(
    entries: dict[tuple[str, str], float], labels: list[str], names: list[str], log: ReadLog
) -> Matrix | None:
    if len(labels) < 2 or len(names) < len(labels) or not all(map(_spells, names, labels)):
        return None
    if len(names) > len(labels):
        if names[len(labels) : 2 * len(labels)] != names[: len(labels)]:
            return None
        raise InputError("it holds several tables of correlations; keep only one")
    values = np.array([[entries.get((label, name), np.nan) for name in names] for label in labels])
    values = np.where(np.isnan(values), values.T, values)
    if np.isnan(values).any() or not (values.diagonal() > 0).all():
        return None
    scale = np.sqrt(np.outer(values.diagonal(), values.diagonal()))
    if (np.abs(values - values.T) > 1.01 * tolerances.LAST_DIGIT * scale).any():
        return None
    log.details.append("printed coefficients, without their stars, significances and counts")
    return Matrix(values, labels)
