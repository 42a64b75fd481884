"""What a proof holds: a statement, batches of steps, and a claim. docs/proofs.md specifies them."""

import hashlib
import math
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mesp.model.arrays import Floats
from mesp.model.covariance import FORMED, is_computed
from mesp.model.node import Step
from mesp.model.tolerances import ROUNDING_LEVEL
from mesp.proof.frames import Frame, Unreadable, find_frames, first_line, pack, pieces, read_frame
from mesp.proof.rules.registry import LARGE_RULES

VERSION = 4
INDEX_TYPE = "<u4"
_SKETCHED_ROWS = 16
# What version 1 leaves unsaid.
_VERSION_1: Frame = {
    "objective": "entropy",
    "targets": [],
    "weights": np.empty(0),
    "noise": 0,
    "covariance": "dense",
}
# What version 2 leaves unsaid. A statement that agrees with it is written in version 2, for older releases.
_VERSION_2: Frame = {"noisy": []}


class Statement(NamedTuple):
    """Find the `top` best choices of `size` that hold `keep`, avoid `exclude` and have rows·x ≤ limits."""

    matrix_sha256: str
    matrix_sketch: Floats
    size: int
    top: int
    keep: list[int]
    exclude: list[int]
    rows: Floats
    limits: Floats
    row_names: list[str]
    objective: str
    targets: list[int]
    weights: Floats  # one for each variable, or none
    noise: float  # the share by which the variances of dependent readings are raised
    covariance: str  # its kind
    noisy: list[int]  # the readings with noise; none are named if all have it
    # Each key with a default is written only if it is not empty, and then in version 4.
    trend: Floats = np.empty((0, 0))  # a row for each variable; its columns span the unknown mean
    groups: Sequence[int] = ()  # of each variable; `size`, `keep`, `exclude` and `rows` are then about groups
    group_labels: Sequence[int | str] = ()
    sensor_std: Floats = np.empty(0)  # of each variable's reading
    free_size: bool = False  # a choice may have any size from 1, and `size` is the most that the rows allow

    @property
    def variable_count(self) -> int:
        return len(self.groups) or self.rows.shape[1]

    @property
    def spare_count(self) -> int:
        """Of the candidates, after the real ones, with which a search makes up a free size."""
        return self.size - max(len(self.keep), 1) if self.free_size else 0

    @property
    def is_reduced(self) -> bool:
        """Whether the steps are about another matrix, which is made from the given one."""
        return bool(len(self.groups) or len(self.sensor_std) or self.free_size)

    @property
    def needs_dense_input(self) -> bool:
        """Whether the solver was given a dense matrix, though a factor or a kernel would have done.

        The other objectives form whatever they are given, so "dense" says nothing of their input.
        """
        return self.covariance == "dense" and self.objective in LARGE_RULES and not self.is_reduced

    @property
    def is_formed(self) -> bool:
        """Whether the solver was given a factor or a kernel, and chose to form it."""
        return self.covariance.startswith(FORMED)


class Claim(NamedTuple):
    """These choices have these values, and no other exceeds `bound`."""

    status: str
    choices: list[list[int]]
    values: list[float]
    bound: float
    gap: float  # "optimal" means that `bound` is at most this far above the last value


def matrix_hash(matrix: Any) -> str:
    """Of the upper triangle, row by row, or of what defines a matrix that is computed on demand."""
    if is_computed(matrix):
        return matrix.fingerprint()
    digest = hashlib.sha256()
    for i, row in enumerate(matrix):
        digest.update((row[i:] + 0.0).astype("<f8", copy=False).data)  # the sum turns -0.0 into 0.0
    return digest.hexdigest()


def matrix_sketch(matrix: Floats) -> Floats:
    """Numbers that rounding hardly moves: log C_ii, and Σ_j sin(j + 1)·correlation_ij. Constants give 0."""
    varies = matrix.diagonal() > 0
    deviations = np.sqrt(np.where(varies, matrix.diagonal(), 1))
    weights = varies * np.sin(np.arange(len(matrix)) + 1) / deviations
    if is_computed(matrix):  # the sum is over a few j only
        some = np.arange(0, len(matrix), 1 + len(matrix) // _SKETCHED_ROWS)
        return np.array([2 * np.log(deviations), varies * (weights[some] @ matrix[some]) / deviations])
    return np.array([2 * np.log(deviations), varies * (matrix @ weights) / deviations])


def has_sketch(matrix: Floats, sketch: Floats) -> bool:
    own = matrix_sketch(matrix)
    return own.shape == sketch.shape and bool(np.abs(own - sketch).max() <= ROUNDING_LEVEL)


def pack_statement(statement: Statement, kind: str = "proof") -> bytes:
    """The start of a file, in the oldest version that can state the problem."""
    unused = {key for key in Statement._field_defaults if _is_empty(getattr(statement, key))}
    frame = {"frame": "statement"} | {
        key: own for key, own in statement._asdict().items() if key not in unused
    }
    if len(unused) < len(Statement._field_defaults):
        return first_line(kind, 4) + pack(frame)
    if statement.is_formed or any(frame[key] != value for key, value in _VERSION_2.items()):
        return first_line(kind, 3) + pack(frame)
    return first_line(kind, 2) + pack({key: frame[key] for key in frame if key not in _VERSION_2})


def _is_empty(value: Any) -> bool:
    return value is False or not np.size(value)


def pack_claim(claim: Claim) -> bytes:
    return pack({"frame": "claim", **claim._asdict()})


def pack_steps(steps: Sequence[Step], padding: float) -> bytes:
    taken, free, kinds, witnesses, fixings, branches = zip(*steps, strict=True)
    frame: Frame = {"frame": "steps", "padding": padding, "kinds": kinds, "branches": branches}
    columns = {"taken": taken, "free": free, "witness": witnesses, "fixings": fixings}
    for (name, column), dtype in zip(columns.items(), (INDEX_TYPE, INDEX_TYPE, "<f8", "|i1"), strict=True):
        joined = np.concatenate([part for part in column if part is not None] or [[]])
        frame[name] = joined.astype(dtype, copy=False)
        frame[f"{name}_lengths"] = np.array([0 if part is None else len(part) for part in column], "<i4")
    if not np.isfinite(frame["witness"]).all():
        frame["witness"] = np.nan_to_num(frame["witness"])  # as the solver, which skips a multiplier of NaN
    return pack(frame)


class Proof:
    """A proof file, read one frame at a time. Only its form is checked here."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._lock = stream, threading.Lock()
        self.version, self._places = find_frames(stream, "proof", VERSION)
        self.batch_count = len(self._places) - 2
        with _malformed("statement"):
            self.statement = read_statement(read_frame(stream, self._places[0]), self.version)
        last = read_frame(stream, self._places[-1])
        if str(last.get("frame")) != "claim":
            raise Unreadable("is cut short: it does not end with a claim")
        with _malformed("claim"):
            self.claim = _claim(last)

    def batches(self) -> Iterator[tuple[float, list[Step]]]:
        return map(self.batch, range(self.batch_count))

    def batch(self, index: int) -> tuple[float, list[Step]]:
        """The padding that its witnesses were made for, and its steps. Any thread may ask."""
        place = self._places[index + 1]
        with self._lock, _malformed(f"frame at byte {place}"):
            frame = read_frame(self._stream, place)
            return _number(frame["padding"]), _steps(frame)


@contextmanager
def _malformed(part: str) -> Iterator[None]:
    try:
        yield
    except Unreadable:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise Unreadable(f"is malformed in its {part}: {error}") from None


def _number(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(f"a number is {value}")
    return float(value)


def _whole(value: Any, least: int = 0) -> int:
    if type(value) is not int or not least <= value < 2**63:
        raise ValueError(f"{value!r} is not a whole number of at least {least}")
    return value


def peek_statement(path: Any, kind: str = "proof", newest: int = VERSION) -> Statement | None:
    """A stored file's statement, or None if it has none. Opening the file in earnest says what is wrong."""
    if isinstance(path, str | os.PathLike) and os.path.isfile(path):
        with suppress(OSError, Unreadable), open(path, "rb") as stream, _malformed("statement"):
            version, places = find_frames(stream, kind, newest)
            return read_statement(read_frame(stream, places[0]), version)
    return None


def read_statement(frame: Frame, version: int) -> Statement:
    """A key that is not known may change the problem, so it is refused."""
    implied = {1: _VERSION_1 | _VERSION_2, 2: _VERSION_2}.get(version, {})
    later = Statement._field_defaults.keys() if version < 4 else set()
    if unknown := frame.keys() - (set(Statement._fields) - implied.keys() - later) - {"frame"}:
        raise ValueError(f"the key {min(unknown)!r} is not known")
    frame = Statement._field_defaults | frame | implied
    rows, limits = frame["rows"].astype(float), frame["limits"].astype(float)
    names = [str(name) for name in frame["row_names"]]
    if rows.ndim != 2 or limits.shape != (len(rows),) or len(names) != len(rows):
        raise ValueError("the side constraints do not fit together")
    if not ((np.abs(rows) <= 1).all() and (np.abs(limits) <= rows.shape[1] + 2).all()):
        raise ValueError("a side constraint is not finite and scaled to coefficients of at most 1")
    groups, group_labels = _groups(frame, rows.shape[1])
    n = len(groups) or rows.shape[1]
    weights, sensor_std = frame["weights"].astype(float), frame["sensor_std"].astype(float)
    for name, own in (("weights", weights), ("sensors' errors", sensor_std)):
        if own.shape not in ((0,), (n,)) or not (np.isfinite(own) & (own >= 0)).all():
            raise ValueError(f"the {name} are not a finite number of at least 0 for each variable")
    if frame["noisy"] and not frame["noise"]:
        raise ValueError("it names noisy variables, but no noise")
    trend = frame["trend"].astype(float)
    if trend.size and (trend.ndim != 2 or len(trend) != rows.shape[1] or not np.isfinite(trend).all()):
        raise ValueError("the trend is not a row of finite numbers for each variable")
    return Statement(
        matrix_sha256=str(frame["matrix_sha256"]),
        matrix_sketch=frame["matrix_sketch"].reshape(2, n),
        size=_whole(frame["size"], 1),
        top=_whole(frame["top"], 1),
        keep=_indices(frame["keep"]),
        exclude=_indices(frame["exclude"]),
        rows=rows,
        limits=limits,
        row_names=names,
        objective=str(frame["objective"]),
        targets=_indices(frame["targets"]),
        weights=weights,
        noise=abs(_number(frame["noise"])),
        covariance=str(frame["covariance"]),
        noisy=_indices(frame["noisy"]),
        trend=trend,
        groups=groups,
        group_labels=group_labels,
        sensor_std=sensor_std,
        free_size=bool(frame["free_size"]),
    )


def _groups(frame: Frame, count: int) -> tuple[list[int], list[int | str]]:
    groups = [_whole(group) for group in frame["groups"]]
    labels = [label if type(label) is int else str(label) for label in frame["group_labels"]]
    if (groups or labels) and not (set(groups) == set(range(count)) and len(labels) == count):
        raise ValueError("the groups do not fit their labels or the side constraints")
    return groups, labels


def _indices(values: Any) -> list[int]:
    return sorted({_whole(index) for index in values})


def _claim(frame: Frame) -> Claim:
    listed = list(zip(frame["choices"], frame["values"], strict=True))
    choices = [sorted(_whole(index) for index in choice) for choice, _ in listed]
    values = [_number(value) for _, value in listed]
    return Claim(str(frame["status"]), choices, values, _number(frame["bound"]), _number(frame["gap"]))


def _steps(frame: Frame) -> list[Step]:
    if not np.isfinite(frame["witness"]).all():
        raise ValueError("a witness holds NaN or infinity")
    if not np.isin(frame["fixings"], (-1, 0, 1)).all():
        raise ValueError("a fixing is not -1, 0 or 1")
    taken, free, witnesses, fixings = (
        pieces(frame[name].astype(dtype, casting="safe"), frame[f"{name}_lengths"])
        for name, dtype in (("taken", np.intp), ("free", np.intp), ("witness", float), ("fixings", np.int8))
    )
    fixings = [part if len(part) else None for part in fixings]
    branches = [_whole(branch, -1) for branch in frame["branches"]]
    columns = taken, free, map(str, frame["kinds"]), witnesses, fixings, branches
    return [Step(*fields) for fields in zip(*columns, strict=True)]
