"""Power networks from PYPOWER by name, or from MATPOWER's `.m` and `.mat` files, which are never run."""

import pkgutil
import re
from importlib import import_module
from typing import IO, Any

import numpy as np
import pypower

from mesp.covariance.power.network import USED_COLUMNS, Network, make_network
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError
from mesp.io.files.damage import blaming_the_file
from mesp.io.files.decoding import decode
from mesp.io.files.limits import check_size
from mesp.io.files.matlab import is_matlab_5, list_variables, load_variables, unpacked_sizes
from mesp.io.files.source import naming, open_source, peek, read_all
from mesp.io.power.matpower import read_tables
from mesp.model.arrays import Floats
from mesp.text import name_some


def case_names() -> list[str]:
    names = [module.name for module in pkgutil.iter_modules(pypower.__path__)]
    numbered = [(int(found[1]), name) for name in names if (found := re.match(r"case(\d+)", name))]
    return [name for _, name in sorted(numbered)]


def named_case(name: str) -> Network:
    case = getattr(import_module(f"pypower.{name}"), name)()
    return make_network(case["bus"].astype(float), case["branch"].astype(float))


def read_case(path: str, log: ReadLog) -> Network:
    with naming(path), open_source(path) as stream:
        return make_network(*read_tables(decode(read_all(stream), None, log)))


def read_saved_case(path: str) -> Network | None:
    """The case in a .mat file: a struct with the tables bus and branch, or those two. None if it has none."""
    with naming(path), open_source(path) as stream:
        if not is_matlab_5(peek(stream, 128)):
            return None
        with blaming_the_file("MATLAB"):
            cases = _saved_cases(stream)
        if len(cases) > 1 and "mpc" not in cases:
            raise InputError(f"it holds the cases {name_some(cases)}; save one alone, or name it mpc")
        if not cases:
            return None
        case = cases["mpc"] if "mpc" in cases else cases.popitem()[1]
        return make_network(*(_saved_table(case[name], name) for name in USED_COLUMNS))


def _saved_cases(stream: IO[bytes]) -> dict[str, Any]:
    contents = list_variables(stream)
    names = [
        name for name, shape, kind in contents if (kind, shape) == ("struct", (1, 1)) or name in USED_COLUMNS
    ]
    if not names:
        return {}
    check_size(sum(unpacked_sizes(stream)))
    found = load_variables(stream, names)
    cases = {name: own[0, 0] for name, own in found.items() if {*USED_COLUMNS} <= {*(own.dtype.names or ())}}
    return cases or ({"mpc": found} if {*USED_COLUMNS} <= {*found} else {})


def _saved_table(table: Any, name: str) -> Floats:
    columns = max(USED_COLUMNS[name]) + 1
    is_numbers = isinstance(table, np.ndarray) and table.dtype.kind in "iufc" and table.ndim == 2
    if not is_numbers or table.shape[1] < columns:
        raise InputError(
            f"its {name} table is not a matrix of {columns} or more columns; save it as a MATPOWER case"
        )
    return table[:, :columns].real.astype(float)  # pandapower saves the branches as complex numbers
