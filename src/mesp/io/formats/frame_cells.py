"""The cells of a DataFrame, so that every format is understood by the same rules."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.io.files.cells import DATE, NUMBER, read_cells
from mesp.io.files.grid import Geometry, Grid, Origin, clean, decimal_mark
from mesp.io.files.limits import check_cells, check_lines, check_text
from mesp.text import name_some

_MOST_SPELLED = 20_000  # cells of a caller's frame; in a larger one, measurements are not turned into text


def frame_grid(frame: Any, log: ReadLog, *, named: bool = True) -> Grid:
    """Of a frame from a file, with the index in front unless it only numbers the rows."""
    check_cells(frame.size)
    check_lines(len(frame))
    if frame.empty:
        raise InputError("it is empty; give a matrix, a table of readings or a table of sites")
    names, columns = zip(*_columns(frame), strict=True)
    # 0.1, not 0.10000000149
    columns = tuple(own.astype(str).astype(float) if own.dtype == np.float32 else own for own in columns)
    grid = _grid(
        [_title(name) for name in names], columns, ".", first_line=int(named), header_line=int(named)
    )
    grid = grid.rows(np.flatnonzero(grid.codes.any(axis=1) & (grid.lines > 0)))
    if not len(grid.codes):
        raise InputError("it is empty; give a matrix, a table of readings or a table of sites")
    return grid


def given_grid(frame: Any, decimal: str | None, log: ReadLog) -> Grid:
    """Of a caller's frame, whose own labels and times are kept for the results."""
    labels, columns = zip(*_columns(frame), strict=True)
    names, levels = [" ".join(clean(_title(label)).split()) for label in labels], len(labels) - frame.shape[1]
    if not levels and names[0] == "Unnamed: 0":  # pandas' name for a blank title
        names[0] = ""
    words = [text for own in columns if own.dtype.kind == "O" for text in _distinct(own)[1]]
    label_of, column_of = (dict(zip(names, own, strict=True)) for own in (labels, columns))
    origin = Origin(label_of, column_of, frame.index, frozenset(names[:levels]))
    columns = tuple(own.astype("Int8") if own.dtype.kind == "b" else own for own in columns)
    geometry = Geometry.stated_in(frame.attrs)
    mark = decimal_mark(words, None, decimal, log)
    return _grid(names, columns, mark, first_line=0, header_line=1, origin=origin, geometry=geometry)


def _columns(frame: Any) -> list[tuple[Any, Any]]:
    import pandas as pd

    index, columns = frame.index, list(frame.items())
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return columns
    names = [f"level_{k}" if name is None and k else name for k, name in enumerate(index.names)]
    levels = [(name, index.get_level_values(k).to_series()) for k, name in enumerate(names)]
    return [(name, own) for name, own in levels if name is None or name not in list(frame.columns)] + columns


def _title(name: Any) -> str:
    return "/".join(map(str, name)) if isinstance(name, tuple) else "" if name is None else str(name)


def _grid(names: list[str], columns: Any, mark: str, first_line: int, **about: Any) -> Grid:
    """The names are its first row."""
    code_of: dict[str, int] = defaultdict(itertools.count(1).__next__, {"": 0})
    count, size, measured, dates = len(columns[0]), 0, {}, set[str]()
    codes = np.zeros((count + 1, len(names)), np.intc, order="F")
    codes[0] = [code_of[clean(name)] for name in names]
    for j, column in enumerate(columns):
        if "origin" in about and codes.size > _MOST_SPELLED and _is_measured(column):
            measured[j] = column.to_numpy(float, na_value=np.nan)
            continue
        positions, texts = _distinct(column)
        dates.update(texts if column.dtype.kind == "M" else ())
        if column.dtype.kind == "f":  # in a caller's frame, whole numbers are floats only for their gaps
            is_whole = "origin" not in about or (column.hasnans and not (column % 1 > 0).any())
            texts = [text.removesuffix(".0" * is_whole).replace(".", mark) for text in texts]
        check_text(size := size + int(np.array([*map(len, texts), 0], np.int64)[positions].sum()))
        codes[1:, j] = np.array([*(code_of[clean(text)] for text in texts), 0])[positions]
    kinds, values = read_cells(["" if text in dates else text for text in code_of], mark)
    kinds[[code_of[text] for text in dates]] = DATE
    for k, (j, own) in enumerate(measured.items()):
        codes[1:, j] = np.where(np.isnan(own), 0, len(code_of) + k * count + np.arange(count))
    spelled = np.full(len(code_of) + len(measured) * count, "a number", object)
    spelled[: len(code_of)] = list(code_of)
    kinds = np.append(kinds, np.full(len(measured) * count, NUMBER, np.int8))
    lines, widths = first_line + np.arange(count + 1), np.full(count + 1, len(names))
    return Grid(
        codes, lines, widths, spelled, kinds, np.concatenate([values, *measured.values()]), None, **about
    )


def _is_measured(column: Any) -> bool:
    """Fractions that seldom recur name nothing, so their text is never needed."""
    values = column.to_numpy(float, na_value=np.nan) if column.dtype.kind == "f" else np.zeros(1)
    if np.isinf(values).any() or not (values[:: len(values) // 100 + 1] % 1 > 0).any():
        return False
    return 2 * len(column.unique()) > column.count()


def _distinct(column: Any) -> tuple[Any, list[str]]:
    """Each cell's position among the distinct texts; −1 for a gap. Floats keep every digit."""
    import pandas as pd

    positions, distinct = pd.factorize(
        column.map(str, na_action="ignore") if column.dtype == object else column
    )
    texts = distinct.astype(str).tolist() if distinct.dtype.kind == "M" else list(map(str, distinct.tolist()))
    return positions, texts


def choose_part(names: Iterable[str], wanted: str | None, log: ReadLog) -> str:
    """The wanted one of a file's tables or layers, or its only one."""
    names = list(names)
    if not names:
        raise InputError("it holds no table, matrix or layer of points; save one, or save it as CSV")
    if wanted is None and len(names) > 1:
        raise InputError(f"it holds {name_some(names)}; choose one with {option('variable')}")
    if wanted is not None and wanted not in names:
        raise InputError(f"{option('variable')}: there is no {wanted!r}; there is {name_some(names)}")
    if chosen := wanted or names[0]:
        log.details.append(f"its {chosen!r}")
    return chosen
