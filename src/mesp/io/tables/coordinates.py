"""Which columns hold coordinates, and the numbers in them."""

import itertools
import re

import numpy as np

from mesp.errors import InputError
from mesp.io.files.cells import GAP, NUMBER
from mesp.io.files.degrees import read_degrees
from mesp.io.tables.names import find_axes, name_words
from mesp.io.tables.table import Table
from mesp.model.arrays import Floats

_HEMISPHERES = "EW", "NS"
_SIXTIETHS = re.compile(r"m|min|mins|minutes?"), re.compile(r"s|sec|secs|seconds?")
_METRES = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_GRID_METRES = 1e4  # both coordinates on a national grid are larger


def axes_of(table: Table) -> tuple[list[int], bool]:
    """As `find_axes`, but a GIS file's own points go before any of its attributes."""
    if (geometry := table.body.geometry) and {*geometry.axes} <= {*table.names}:
        return [table.names.index(name) for name in geometry.axes], geometry.geographic
    return find_axes(table.names)


def read_coordinates(table: Table, axes: list[int], geographic: bool) -> Floats:
    """NaN where a cell is blank. On the globe: degrees east, degrees north and perhaps metres up."""
    if not geographic:
        return np.column_stack([table.numbers(j) for j in axes])
    angles = [_angles(table, j, sides) for j, sides in zip(axes, _HEMISPHERES, strict=False)]
    return np.column_stack([*angles, *(table.numbers(j) * _in_metres(table.names[j]) for j in axes[2:])])


def _in_metres(name: str) -> float:
    return next((_METRES[word] for word in re.findall(r"[a-z]+", name.casefold()) if word in _METRES), 1.0)


def _angles(table: Table, column: int, sides: str) -> Floats:
    values = table.body.values(columns=column)
    for row in np.flatnonzero(table.body.kinds[:, column] > NUMBER).tolist():
        if (angle := read_degrees(table.body.text(row, column), sides)) is None:
            example = "51.5 or 51°30'N" if sides == "NS" else "-3.5 or 3°30'W"
            raise InputError(f"{table.cell(row, column)} is not an angle such as {example}; correct it")
        values[row] = angle
    # Minutes, seconds and the hemisphere may follow in columns of their own.
    following, size = column + 1, np.abs(values)
    for power, pattern in enumerate(_SIXTIETHS, 1):
        is_part = following < len(table.names) and any(
            map(pattern.fullmatch, name_words(table.names[following]))
        )
        if not is_part or (values % 1 > 0).any():
            break
        size = size + np.nan_to_num(table.numbers(following)) / 60**power
        following += 1
    if following < len(table.names):
        letters = [text.upper() for text in table.text(following)]
        if any(letters) and {*letters} <= {"", *sides} and not (values < 0).any():
            return np.where(np.isin(letters, ["S", "W"]), -size, size)
    return np.copysign(size, values)


def looks_like_degrees(points: Floats) -> bool:
    """Whether two columns could be longitude and latitude, and lie too far from 0 for a local plan."""
    points = points[~np.isnan(points).any(axis=1)]
    if points.shape[1] != 2 or not len(points):
        return False
    largest, nearest = np.abs(points).max(axis=0), np.abs(points).min(axis=0)
    is_far = (nearest > np.maximum(5, np.ptp(points, axis=0) / 2)).any()
    return bool(largest.min() <= 90 and largest.max() <= 360 and is_far and _is_finer(points, 1))


def order_is_clear(table: Table, axes: list[int]) -> bool:
    """Whether the first of two columns of degrees can only be the longitude."""
    return bool(np.nanmax(np.abs(table.body.values(columns=axes[0]))) > 90)


def likely_axes(table: Table, columns: list[int], decimals: int = 2) -> tuple[list[int], bool] | None:
    """Two adjacent columns that look like coordinates, and whether like degrees: with more `decimals`."""
    for pair in map(list, itertools.pairwise(columns)):
        points = table.body.values(columns=pair)[(table.body.kinds[:, pair] == NUMBER).all(axis=1)]
        if len(points) < 3 or (table.body.kinds[:, pair] > GAP).sum() > 2.2 * len(points):
            continue
        if points.min(axis=0).max() <= points.max(axis=0).min():
            continue  # the two ranges overlap, as those of like stations do
        if looks_like_degrees(points) and _is_finer(points, decimals):
            return pair[:: -1 if np.abs(points[:, 1]).max() > 90 else 1], True
        if points.min() > _GRID_METRES and not (np.diff(points[:, 0]) > 0).all():
            return pair, False
    return None


def _is_finer(points: Floats, decimals: int) -> bool:
    return bool((np.abs(points - np.round(points, decimals)) > 1e-9).mean() > 0.5)
