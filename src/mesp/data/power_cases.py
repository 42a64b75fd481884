"""Power networks by name, from PYPOWER, or from MATPOWER's `.m` files. A file is parsed, never run."""

import pkgutil
import re
from importlib import import_module

import numpy as np
import pypower

from mesp.arrays import Floats
from mesp.data.account import Account
from mesp.data.decoding import decode
from mesp.data.power_network import BRANCH_COLUMNS, BUS_COLUMNS, Network, make_network
from mesp.data.source import naming, open_source, read_all
from mesp.errors import InputError

_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|[%#][^\n]*", re.DOTALL | re.MULTILINE)
_CONTINUATION = re.compile(r"\.\.\.[^\n]*\n")
# Distribution cases convert ohms to per unit in code below the tables.
_CHANGED_BY_CODE = re.compile(r"^[ \t]*mpc\.(branch|bus)[ \t]*\(([^\n=]*)\)[ \t]*=", re.MULTILINE)
_IRRELEVANT_COLUMNS = re.compile(r"\s*:\s*,[\s\[]*(?:(?:PD|QD|GS|BS|VM|VA|VMAX|VMIN|RATE_[ABC])[\s,\]]*)+")


def case_names() -> list[str]:
    names = [module.name for module in pkgutil.iter_modules(pypower.__path__)]
    numbered = [(int(found[1]), name) for name in names if (found := re.match(r"case(\d+)", name))]
    return [name for _, name in sorted(numbered)]


def named_case(name: str) -> Network:
    case = getattr(import_module(f"pypower.{name}"), name)()
    return make_network(case["bus"].astype(float), case["branch"].astype(float))


def read_case(path: str, account: Account) -> Network:
    with naming(path):
        with open_source(path) as stream:
            text = _CONTINUATION.sub(" ", _COMMENT.sub("", decode(read_all(stream), None, account)))
        for change in _CHANGED_BY_CODE.finditer(text):
            if not _IRRELEVANT_COLUMNS.fullmatch(change[2]):
                raise InputError(
                    f"its code changes mpc.{change[1]} after the table, and code is never run here; "
                    "in MATLAB or Octave, write it out with savecase('plain.m', loadcase(...))"
                )
        return make_network(_table(text, "bus", BUS_COLUMNS), _table(text, "branch", BRANCH_COLUMNS))


def _table(text: str, name: str, columns: int) -> Floats:
    from matpowercaseframes.reader import parse_file

    # The parser wants one row a line, without commas, and "];" at the end.
    rows = parse_file(name, text.replace(";", "\n").replace(",", " ").replace("]", "];"))
    if not rows:
        raise InputError(f"it has no table mpc.{name} = [...]; save it in MATPOWER's case format, version 2")
    for number, row in enumerate(rows, 1):
        if len(row) < columns or len(row) != len(rows[0]):
            wanted = max(columns, len(rows[0]))
            raise InputError(f"row {number} of mpc.{name} has {len(row)} entries, not {wanted}; correct it")
        if words := [entry for entry in row[:columns] if isinstance(entry, str)]:
            raise InputError(
                f"row {number} of mpc.{name} has {words[0]!r}, which is no number; write it as one"
            )
    return np.array([row[:columns] for row in rows], dtype=float)
