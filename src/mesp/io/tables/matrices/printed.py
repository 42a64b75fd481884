"""Correlations as statistics programs print them: with stars, rows of significance, or in panels."""

import fnmatch
import re

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError
from mesp.io.files.delimited import SPACES
from mesp.io.files.grid import Grid
from mesp.io.tables.matrices.text import Matrix
from mesp.model import tolerances

_COEFFICIENT = re.compile(
    r"([-−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(?:[*†]+(?:,?[a-d])?|[a-d])?|(--|—)"
)
_SIGNIFICANCE = re.compile(r"sig(\.|nifi[ck])|p[- ]value", re.IGNORECASE)
_MOST_CELLS = 250_000
_FIRST_ROWS = 40  # the first coefficient stands within these


def find_printed(grid: Grid, log: ReadLog) -> Matrix | None:
    """From the rows whose label also stands in the header above them. All other rows are passed over."""
    if grid.codes.size > _MOST_CELLS:
        return None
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
        numbers.insert(0, float(found[1].replace(",", ".").replace("−", "-")) if found[1] else 1.0)
        cells.pop()
    return cells, numbers


def _spells(name: str, label: str) -> bool:
    """Stata shortens displacement to displa~t above a column."""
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
