"""From whatever the caller passed to a finite, symmetric, labelled matrix."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.covariance.cells import Cells, Field
from mesp.covariance.computed import MAX_VARIABLES, ComputedCovariance
from mesp.errors import InputError
from mesp.model import tolerances
from mesp.model.arrays import Floats
from mesp.text import name_some

_TILE = 256  # a tile and its mirror image stay in cache


@dataclass(frozen=True, eq=False)
class DenseCovariance:
    """A finite, exactly symmetric matrix. Whether it is semidefinite is not yet known."""

    matrix: Any  # `Computed`, or read-only and C-contiguous; may share memory with the caller's array
    labels: list[Hashable]
    precision: float  # the relative rounding of the entries as they were given
    notes: tuple[str, ...]


def as_covariance(given: Any, computed: bool = False) -> DenseCovariance:
    """Check an array, nested list, sparse matrix or DataFrame, without modifying it.

    A covariance that is computed on demand is formed, unless the caller takes a `computed` one.
    """
    if not hasattr(given, "shape"):
        given = getattr(given, "covariance", given)  # of what `mesp.read` returns, say
    if isinstance(given, ComputedCovariance):
        # Without its labels, since it is sent to other machines.
        held = given._with_labels(None) if computed else formed(given)
        return DenseCovariance(held, given.labels or list(range(len(given))), given.precision, ())
    if isinstance(given, str | bytes) or hasattr(given, "__fspath__"):
        raise InputError("C must be a matrix, not a file name; read it with mesp.read")
    if hasattr(given, "shape"):
        _check_shape(tuple(given.shape))
    labels = None
    if hasattr(given, "columns") and hasattr(given, "index"):
        given, labels = _align_frame(given)
    matrix, precision = _as_floats(given)
    _check_shape(matrix.shape)
    labels = labels or list(range(len(matrix)))
    matrix, notes = _symmetrise(matrix, labels, tolerances.rounding_level(len(matrix), precision))
    matrix = np.ascontiguousarray(matrix.T if matrix.flags.f_contiguous else matrix).view()
    matrix.flags.writeable = False
    return DenseCovariance(matrix, labels, precision, notes)


def labelled(matrix: Any, labels: Any, field: Field | None = None) -> Any:
    """As callers get a covariance: with its labels, in the same memory. Only here is a field attached."""
    if labels is None:
        return matrix
    if isinstance(matrix, ComputedCovariance):
        result = matrix._with_labels(labels)
    else:
        import pandas as pd

        result = pd.DataFrame(matrix, index=labels, columns=labels, copy=False)
    result.attrs.update({} if field is None else {"field": field})
    return result


def labels_in(covariance: Any) -> list[Hashable]:
    """Of what `labelled` gives."""
    own = covariance.columns.tolist() if hasattr(covariance, "iloc") else getattr(covariance, "labels", None)
    return own or list(range(len(covariance)))


def field_of(covariance: Any) -> Field | None:
    """The field that `labelled` attached, unless the variables have been changed since."""
    attrs = getattr(covariance, "attrs", {})
    pickled: Any = covariance.labels if isinstance(covariance, ComputedCovariance) else attrs.get("cells")
    field = Field(pickled.grid, pickled.flat, list(pickled)) if type(pickled) is Cells else attrs.get("field")  # type: ignore[attr-defined]
    return field if isinstance(field, Field) and field.labels == labels_in(covariance) else None


def formed(computed: Any) -> Floats:
    matrix = np.asarray(computed)
    matrix.flags.writeable = False
    return matrix


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"C must be a square matrix, but its shape is {shape}; "
            "for a table of readings, pass its covariance (mesp.estimate_covariance)"
        )
    if shape[0] == 0:
        raise InputError("C is empty; give at least one variable")
    if shape[0] > MAX_VARIABLES:
        raise InputError(f"C has {shape[0]:,} variables, above the limit of {MAX_VARIABLES:,}; drop some")


def _align_frame(frame: Any) -> tuple[Any, list[Hashable]]:
    """The frame with its rows in the order of its columns, and their labels."""
    columns, rows = frame.columns.tolist(), frame.index.tolist()
    positions = list(range(len(columns)))
    labels = rows if columns == positions and set(rows) != set(positions) else columns
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"labels must be distinct, but {name_some(repeated)} occurs twice or more; rename")
    row_of = {str(label): position for position, label in enumerate(rows)}
    if row_of.keys() == {str(label) for label in columns}:
        order = [row_of[str(label)] for label in columns]
        return (frame if order == positions else frame.iloc[order]), labels
    if positions not in (rows, columns):
        stray = [label for label in columns if str(label) not in row_of]
        raise InputError(
            f"the rows and columns of C must have the same labels, but no row is named {name_some(stray)}"
        )
    return frame, labels


def _as_floats(given: Any) -> tuple[Floats, float]:
    if hasattr(given, "toarray"):
        given = given.toarray()
    try:
        array = given.astype(float).filled(np.nan) if np.ma.is_masked(given) else np.asarray(given)
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        precision = float(np.finfo(array.dtype).eps) if array.dtype.kind == "f" else 0.0
        return array.astype(np.float64, copy=False), max(precision, tolerances.EPS)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"C must be a square matrix of real numbers ({error})") from None


def _upper_tiles(n: int) -> Iterator[tuple[slice, slice]]:
    for row in range(0, n, _TILE):
        for column in range(row, n, _TILE):
            yield slice(row, row + _TILE), slice(column, column + _TILE)


def _symmetrise(matrix: Floats, labels: list[Hashable], level: float) -> tuple[Floats, tuple[str, ...]]:
    def entry(i: int, j: int) -> str:
        return f"C[{labels[i]!r}, {labels[j]!r}]"

    if not (np.isfinite(matrix.min()) and np.isfinite(matrix.max())):
        i = next(i for i, row in enumerate(matrix) if not np.isfinite(row).all())
        j = int(np.argmin(np.isfinite(matrix[i])))
        kind = "NaN" if np.isnan(matrix[i, j]) else "infinite"
        raise InputError(
            f"{entry(i, j)} is {kind}; every entry must be finite: fill it in or drop the variable"
        )

    deviation = np.sqrt(np.abs(matrix.diagonal()))
    noise = len(matrix) * tolerances.EPS * deviation.max() ** 2
    averaged, largest, where = matrix, 0.0, (0, 0)
    for rows, columns in _upper_tiles(len(matrix)):
        upper, lower = matrix[rows, columns], matrix[columns, rows].T
        if np.array_equal(upper, lower):
            continue
        half_difference = np.abs(upper / 2 - lower / 2)
        excess = half_difference - (level * np.outer(deviation[rows], deviation[columns]) + noise) / 2
        plain = excess.max() > 0
        i, j = divmod(int(np.argmax(excess if plain else half_difference)), upper.shape[1])
        i, j = i + rows.start, j + columns.start
        if plain:
            raise InputError(
                f"C is not symmetric: {entry(i, j)} is {matrix[i, j]:.10g} but {entry(j, i)} is "
                f"{matrix[j, i]:.10g}; correct the entry, or pass (C + C.T) / 2"
            )
        if 2 * half_difference.max() > largest:
            largest, where = 2 * half_difference.max(), (i, j)
        if averaged is matrix:
            averaged = matrix.copy()
        averaged[rows, columns] = upper / 2 + lower / 2
        averaged[columns, rows] = averaged[rows, columns].T
    if averaged is matrix:
        return matrix, ()
    return averaged, (
        f"C was asymmetric at rounding level (by {largest:.1e} at {entry(*where)}), "
        "so it was averaged with its transpose.",
    )
