"""The cells of a DataFrame, so that every format is understood by the same rules."""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.io.files.grid import Grid, grid_of
from mesp.io.files.limits import check_cells, check_lines, check_text
from mesp.text import name_some


def frame_grid(frame: Any, log: ReadLog, *, named: bool = True) -> Grid:
    """With the index in front, unless it only numbers the rows. Floats keep every digit."""
    import pandas as pd

    check_cells(frame.size)
    check_lines(len(frame))
    if frame.empty:
        raise InputError("it is empty; give a matrix, a table of readings or a table of sites")
    names = ["/".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    columns = [frame.iloc[:, j] for j in range(frame.shape[1])]
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None:
        index = frame.index.to_frame(index=False)
        names = ["" if name is None else str(name) for name in frame.index.names] + names
        columns = [index.iloc[:, j] for j in range(index.shape[1])] + columns
    check_text(sum(_category_bytes(column) for column in columns if column.dtype == "category"))
    rows = enumerate(itertools.chain([names] * named, map(list, zip(*map(_texts, columns), strict=True))), 1)
    return replace(grid_of(rows, None, "point", log), header_line=int(named))


def _categories(column: Any) -> list[str]:
    """By their codes, of which -1 is a gap."""
    return [*map(str, column.cat.categories.tolist()), ""]


def _category_bytes(column: Any) -> int:
    return int(np.array(list(map(len, _categories(column))), np.int64)[column.cat.codes].sum())


def _texts(column: Any) -> list[str]:
    if column.dtype == "category" and column.cat.categories.dtype.kind == "O":  # no copy for each row
        return np.array(_categories(column), object)[column.cat.codes].tolist()
    if column.dtype == np.float32:
        column = column.astype(str).astype(float)  # 0.1, not 0.10000000149
    texts = column.astype(str) if column.dtype.kind == "M" else map(str, column.tolist())
    if column.dtype.kind == "f":
        texts = (text.removesuffix(".0") for text in texts)
    return ["" if absent else text for text, absent in zip(texts, column.isna().tolist(), strict=True)]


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
