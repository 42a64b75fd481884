"""General linear constraints from a file: a table with a row for each, or the arrays A and b."""

import math
import re
from collections.abc import Hashable, Sequence
from typing import IO

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError
from mesp.io.files.cells import EMPTY, NUMBER
from mesp.io.tables.joining import with_nearest
from mesp.io.tables.sites import match_names
from mesp.io.tables.table import Table, check_distinct
from mesp.model.arrays import Floats
from mesp.planning.rules import Rule, span

_ROLES = {
    "name": ("name", "constraint", "rule", ""),
    "min": ("min", "minimum", "lower", "lb"),
    "max": ("max", "maximum", "upper", "ub"),
}
_REMARKS = re.compile(r"(note|comment|remark|description)s?", re.IGNORECASE)
_INFINITY = re.compile(r"([-+−]?)(inf|infinity|∞)", re.IGNORECASE)
_FORM = "the header needs min, max or both, the candidates that have coefficients, and perhaps name"


def table_rules(table: Table, labels: Sequence[Hashable], log: ReadLog) -> list[Rule]:
    check_distinct([name for name in table.names if name], "column")
    found = match_names(table.names, labels)
    roles: dict[str, int] = {}
    unknown = []
    for column, title in enumerate(table.names):
        role = next((role for role, titles in _ROLES.items() if title.casefold() in titles), None)
        if role and role not in roles and (column not in found or title != str(labels[found[column]])):
            roles[role] = column
            found.pop(column, None)
        elif column not in found and not _REMARKS.fullmatch(title):
            unknown.append(title)
    if not roles.keys() & {"min", "max"}:
        raise InputError(f"it has no column of limits; {_FORM}")
    if unknown:
        named = with_nearest(unknown, [str(label) for label in labels])
        raise InputError(f"no candidate is named {named}; rename or remove those columns")
    if not found:
        raise InputError(f"no column names a candidate; {_FORM}")
    if "name" in roles and not table.names[roles["name"]] and roles["name"] > 0:
        raise InputError(f"{table.title(roles['name'])} holds values; name it or remove it")

    matrix = np.zeros((len(table), len(labels)))
    for column, candidate in found.items():
        matrix[:, candidate] = _coefficients(table, column)
    lower, upper = (
        _limits(table, roles.get(role), none) for role, none in (("min", -np.inf), ("max", np.inf))
    )
    given = table.text(roles["name"]) if "name" in roles else [""] * len(table)
    names = [name or f"line {line}" for name, line in zip(given, table.body.lines, strict=True)]
    if len(matrix) > 2 and np.allclose(matrix[-1], matrix[:-1].sum(axis=0), atol=0):
        log.warn(
            "summary-rows", f"the last row, {names[-1]!r}, sums the others; if it is only a total, remove it"
        )
    return _rules(names, matrix, lower, upper)


def _coefficients(table: Table, column: int) -> Floats:
    kinds, values = table.body.kinds[:, column], table.body.values(columns=column)
    if len(wrong := np.flatnonzero((kinds != EMPTY) & ((kinds != NUMBER) | ~np.isfinite(values)))):
        raise InputError(
            f"{table.cell(wrong[0], column)} is not a number; correct it, or leave it empty for 0"
        )
    return np.nan_to_num(values)


def _limits(table: Table, column: int | None, none: float) -> Floats:
    limits = np.full(len(table), none)
    for row, text in enumerate([] if column is None else table.text(column)):
        assert column is not None
        if infinite := _INFINITY.fullmatch(text):
            limits[row] = math.inf if infinite[1] in ("", "+") else -math.inf
        elif table.body.kinds[row, column] == NUMBER:
            limits[row] = table.body.values(row, column)
        elif table.body.kinds[row, column] > NUMBER:
            raise InputError(f"{table.cell(row, column)} is not a number; correct it, or leave it empty")
    return limits


def array_rules(arrays: dict[str, Floats], n: int) -> list[Rule]:
    """From A with b (A x ≤ b), or with lb, ub or both."""
    if "A" not in arrays or not arrays.keys() & {"b", "lb", "ub"} or {"b", "ub"} <= arrays.keys():
        raise InputError("it must hold A and b, for A x <= b, or A with lb, ub or both; save those")
    matrix = np.atleast_2d(arrays["A"])
    if matrix.ndim != 2 or matrix.shape[1] != n or not np.isfinite(matrix).all():
        raise InputError(
            f"A has the shape {matrix.shape}; it needs a finite column for each of the {n} variables"
        )
    sides = arrays.get("lb", -np.inf), arrays.get("b", arrays.get("ub", np.inf))
    if any(np.size(side) not in (1, len(matrix)) or np.isnan(side).any() for side in sides):
        raise InputError(f"A has {len(matrix)} rows; give a limit for each, with inf where there is none")
    lower, upper = (np.broadcast_to(np.ravel(side), len(matrix)) for side in sides)
    return _rules([f"row {row} of A" for row in range(len(matrix))], matrix, lower, upper)


def _rules(names: list[str], matrix: Floats, lower: Floats, upper: Floats) -> list[Rule]:
    rules = []
    for name, row, least, most in zip(names, matrix, lower, upper, strict=True):
        if least > most or least == math.inf or most == -math.inf:
            raise InputError(f"{name} asks for at least {least:g} and at most {most:g}; correct its limits")
        if math.isinf(least) and math.isinf(most):
            raise InputError(f"{name} has no limit; give a min or a max, or remove the row")
        rules.append(Rule(f"{name}: {span(least, most)}", row[None], least, most))
    return rules


def read_arrays(stream: IO[bytes]) -> dict[str, Floats] | None:
    """The constraints' arrays in a .mat or .npz file; None if the file has another format."""
    from mesp.io.files.damage import blaming_the_file, npz_headers
    from mesp.io.files.matlab import load_variables
    from mesp.io.files.source import peek, zip_members

    wanted = ["A", "b", "lb", "ub"]
    members = [member.filename for member in zip_members(stream)]
    is_npz = bool(members) and all(name.endswith(".npy") for name in members)
    if not is_npz and not peek(stream, 8).startswith(b"MATLAB"):
        return None
    if peek(stream, 10) == b"MATLAB 7.3":
        raise InputError("it is a MATLAB 7.3 (HDF5) file; save it again with save(..., '-v7')")
    with blaming_the_file(".npz" if is_npz else "MATLAB"):
        if is_npz:
            _check_real({name: dtype for name, (_, dtype) in npz_headers(stream).items() if name in wanted})
        found = np.load(stream, allow_pickle=False) if is_npz else load_variables(stream, wanted)
        arrays = {name: found[name] for name in wanted if name in found}
        _check_real({name: array.dtype for name, array in arrays.items()})
        dense = {name: a.toarray() if hasattr(a, "toarray") else a for name, a in arrays.items()}
        return {name: array.astype(float) for name, array in dense.items()}


def _check_real(types: dict[str, np.dtype]) -> None:
    for name, dtype in types.items():
        if dtype.kind not in "biuf":
            raise InputError(f"{name} cannot be read as real numbers (it holds {dtype}); save it as floats")
