"""The bus and branch tables of a MATPOWER file, which is a program, without running it.

Each statement is understood, or known to leave the columns in use alone, or the file is refused.
To understand another kind of statement, add a method to those that `_Case.take` tries.
"""

import math
import re

import numpy as np

from mesp.covariance.power.network import REACTANCE, USED_COLUMNS
from mesp.errors import InputError, unspelled
from mesp.io.power.arithmetic import factor_of, value_of
from mesp.io.power.matlab_statements import split_statements
from mesp.model.arrays import Floats


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's index functions return, in their order.
_INDICES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
}
# Functions and constants that cannot reach the caller's variables, as eval, load or any unknown one can.
_HARMLESS_NAMES = """
    idx_bus idx_brch idx_gen idx_cost idx_dcline GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN
    PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST
    end pi Inf inf NaN nan eps i j true false nargin nargout
    abs sqrt exp log log10 sin cos tan asin acos atan atan2 sind cosd tand deg2rad rad2deg real imag conj
    angle complex round floor ceil fix mod rem sign min max sum prod cumsum mean any all find sort unique
    ismember setdiff isinf isnan isfinite isempty isfield isequal exist size length numel zeros ones eye diag
    rand randn repmat reshape linspace horzcat vertcat sparse full double logical struct cell char cellstr
    strcat strcmp num2str sprintf fprintf printf disp display warning error assert
"""
_HARMLESS = set(_HARMLESS_NAMES.split())
_RUNS_CODE = {"eval", "evalc", "evalin", "assignin", "feval", "load", "run", "source"}
_COMMAND = re.compile(r"clc|tic|toc|define_constants|(format|close|warning|disp)( +[\w:]+| +'')*")

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_EQUALS = re.compile(r"(?<![=<>~!])=(?!=)")
_FUNCTION = re.compile(r"function\b\s*(?:(\w+|\[[\w\s,~]*\])\s*=)?\s*([\w.-]+)\s*(\([\w\s,~]*\))?")
_KEYWORD = re.compile(
    r"(if|elseif|else|for|parfor|while|switch|case|otherwise|try|catch|break|continue|return"
    r"|end(?:if|for|while|switch|function|_try_catch)?)\b\s*(.*)",
    re.DOTALL,
)
_TARGET = re.compile(r"(\w+)\s*(?:\.\s*(\w+))?\s*(.*)", re.DOTALL)
_CELLS = re.compile(r"\(\s*(:|end|\d{1,9})\s*,\s*(\w+|\[[\w\s,]+\])\s*\)")
_BRANCH_COLUMNS = r"(\w+)\.branch\(\s*:\s*,\s*(\w+|\[[\w\s,]+\])\s*\)"
_RESCALING = re.compile(rf"{_BRANCH_COLUMNS}\s*=\s*{_BRANCH_COLUMNS}\s*(\.?[*/].*)")
_BASE_KV = _INDICES["idx_bus"]["BASE_KV"]
_LITERAL = re.compile(r"\[([^\[\]]*)\]")
_NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?|Inf|inf|NaN|nan)")
# One entry, as in 135/sqrt(3), that does not take a neighbour for an operand.
_FORMULA = re.compile(r"[-+]?(\w|\.\d|\()([\w.*/^()+-]*[\w.)])?")
_CURE = (
    "code is never run here, so write the result into the tables, "
    "or in MATLAB or Octave write the case out with savecase('plain.m', loadcase(...))"
)


class _NotUnderstoodError(Exception):
    """Why a statement cannot be passed over."""


def read_tables(text: str) -> tuple[Floats, Floats]:
    """The bus and branch tables, up to the last column in use."""
    case = _Case()
    for statement in split_statements(text):
        try:
            case.take(statement.code)
        except _NotUnderstoodError as cause:
            raise InputError(f"line {statement.line}: {statement.opening!r} {cause}; {_CURE}") from None
        except InputError as error:
            raise InputError(f"line {statement.line}: {unspelled(error)}") from None
        if case.finished:
            break
    for table in USED_COLUMNS:
        if table not in case.tables:
            raise InputError(
                f"it has no table {case.name}.{table} = [...]; save it in MATPOWER's case format, version 2"
            )
    return case.tables["bus"], case.tables["branch"]


class _Case:
    """What is known after the statements so far."""

    def __init__(self) -> None:
        self.name = "mpc"  # of the struct that the file returns
        self.tables: dict[str, Floats] = {}
        self.constants = _INDICES["idx_bus"] | _INDICES["idx_brch"]
        self.variables = set(self.constants)
        self.numbers: dict[str, float] = {}  # variables and fields that surely hold this one number
        self.base_voltages: list[str] = []  # the bus table's column as written, until it is edited
        self.trusted: set[str] = set()  # constants whose values showed an edit to be harmless
        self.depth = 0  # of blocks that may run any number of times
        self.started = self.may_have_returned = self.finished = False

    def take(self, code: str) -> None:
        kinds = self._function, self._control, self._command, self._rescaling, self._assignment
        if not any(understands(code) for understands in kinds):
            if not _NAME.match(code):
                raise _NotUnderstoodError("is not understood")
            self._check_expression(code)
        self.started = True

    def _function(self, code: str) -> bool:
        if not (found := _FUNCTION.fullmatch(code)):
            return False
        outputs = _NAME.findall(found[1] or "")
        if self.started:
            if found[2] in _HARMLESS | self.variables or _COMMAND.fullmatch(found[2]):
                raise _NotUnderstoodError(f"gives {found[2]} another meaning")
            self.depth += 1
        elif len(outputs) == 1:
            self.name = outputs[0]
        elif outputs and outputs[0] != self.name:
            raise InputError("it returns several values; save it in MATPOWER's case format, version 2")
        for name in _NAME.findall(found[3] or ""):
            self._bind(name)
        return True

    def _control(self, code: str) -> bool:
        if not (found := _KEYWORD.fullmatch(code)):
            return False
        word, rest = found.groups()
        self.depth += word in ("if", "for", "parfor", "while", "switch", "try")
        if word in ("if", "elseif", "while", "switch", "case"):
            self._check_expression(rest)
        elif word == "catch" and rest.isidentifier():
            self._bind(rest)
        elif word in ("for", "parfor"):
            self.take(rest[1:-1].strip() if rest.startswith("(") and rest.endswith(")") else rest)
        elif word in ("else", "otherwise", "try") and rest:
            self.take(rest)
        elif rest:
            raise _NotUnderstoodError("is not understood")
        elif word.startswith("end"):
            self.may_have_returned |= self.depth == 0
            self.depth = max(self.depth - 1, 0)
        elif word in ("return", "break", "continue"):
            self.finished = word == "return" and self.depth == 0
            self.may_have_returned |= word == "return" or self.depth == 0
        return True

    def _command(self, code: str) -> bool:
        if re.fullmatch(r"clear(vars)?( +\w+)*", code):
            names = code.split()[1:] or ["all"]
            if self.tables and {self.name, "all", "variables", "classes"} & set(names):
                raise _NotUnderstoodError("removes the tables")
            self.variables -= set(names)
            self.numbers.clear()
            return True
        if code == "define_constants":
            self.numbers = {name: value for name, value in self.numbers.items() if not name.isupper()}
        return bool(_COMMAND.fullmatch(code))

    def _rescaling(self, code: str) -> bool:
        """Multiply or divide all reactances by a known number, as feeders do to turn ohms into per unit."""
        found = _RESCALING.fullmatch(code)
        if not found or not found[1] == found[3] == self.name or "branch" not in self.tables:
            return False
        columns = self._columns(found[2])
        if None in columns or columns != self._columns(found[4]):
            return False
        if [column for column in USED_COLUMNS["branch"] if column + 1 in columns] != [REACTANCE]:
            return False
        if self.depth or self.may_have_returned:
            raise _NotUnderstoodError("rescales the reactances, but may be skipped or repeated")
        if not (factor := factor_of(found[5], self._lookup)):
            raise _NotUnderstoodError("rescales the reactances by something other than a known number")
        self.tables["branch"][:, REACTANCE] *= factor
        return True

    def _columns(self, code: str) -> list[int | None]:
        """The numbers, from 1, of the columns that the code lists; None for one that is not known."""
        names = re.findall(r"\w+", code)
        return [int(name[:9]) if name.isdecimal() else self.constants.get(name) for name in names]

    def _lookup(self, name: str, indices: list[float]) -> float | None:
        if not indices:
            return self.numbers.get(name, self.constants.get(name))
        if name == "sqrt" and name not in self.variables and len(indices) == 1:
            return math.sqrt(indices[0])
        rows = range(1, len(self.base_voltages) + 1)
        if name == f"{self.name}.bus" and indices[1:] == [_BASE_KV] and indices[0] in rows:
            entry = self.base_voltages[int(indices[0]) - 1]
            # A variable in the entry may have changed since the table was set.
            return value_of(
                entry, lambda name, indices: self._lookup(name, indices) if name == "sqrt" else None
            )
        return None

    def _assignment(self, code: str) -> bool:
        if not (equals := _EQUALS.search(code)):
            return False
        left, value = code[: equals.start()], code[equals.end() :].strip()
        target = left.rstrip("+-*/\\^.|&").strip()
        self._check_expression(value)
        if several := _LITERAL.fullmatch(target):
            standard = list(_INDICES.get(value.removesuffix("()"), ()))
            for place, name in enumerate(several[1].replace(",", " ").split()):
                self.numbers.pop(name, None)
                if name != "~" and [name] != standard[place : place + 1]:
                    self._assign(name, None)
        else:
            self._assign(target, value if target == left.strip() else None)
        return True

    def _assign(self, target: str, value: str | None) -> None:
        """`value` is None where the target gets something else than the right side, as with *=."""
        found = _TARGET.fullmatch(target)
        if not found or found[3][:1] not in "({.":
            raise _NotUnderstoodError("is not understood")
        name, field, index = found.groups()
        number = None if value is None or index or self.depth else value_of(value, self._lookup)
        if name != self.name or not field:
            self._bind(name)
        elif field in USED_COLUMNS and not (
            self._defines(field, index, value) or self._spares(field, index, value)
        ):
            raise _NotUnderstoodError(f"changes {name}.{field}")
        self.variables.add(name)
        self._check_expression(index)
        key = f"{name}.{field}" if field else name
        self.numbers.pop(key, None)
        if number is not None:
            self.numbers[key] = number

    def _bind(self, name: str) -> None:
        if name == self.name and self.tables:
            raise _NotUnderstoodError(f"may change the tables of {name}")
        # In a loop, the new value would reach the earlier statement.
        if name in _RUNS_CODE or (self.depth and name in self.trusted):
            raise _NotUnderstoodError(f"gives {name} another meaning")
        self.constants.pop(name, None)
        self.numbers = {key: value for key, value in self.numbers.items() if key.partition(".")[0] != name}
        self.variables.add(name)

    def _defines(self, table: str, index: str, value: str | None) -> bool:
        """Take a whole table that is written out."""
        literal = _LITERAL.fullmatch(value or "")
        if index or not literal or re.search(rf"\b{self.name}\b", literal[1]):
            return False
        if self.depth or self.may_have_returned:
            raise _NotUnderstoodError(f"sets {self.name}.{table}, but may be skipped")
        rows = [row for line in re.split(r"[;\n]", literal[1].replace(",", " ")) if (row := line.split())]
        self.tables[table] = _table(rows, f"{self.name}.{table}", max(USED_COLUMNS[table]) + 1)
        if table == "bus":
            self.base_voltages = [row[_BASE_KV - 1] for row in rows if len(row) >= _BASE_KV]
        return True

    def _spares(self, table: str, index: str, value: str | None) -> bool:
        """Whether an edit stays within the existing rows and the columns that are not in use."""
        cells = _CELLS.fullmatch(index)
        deletes = value is not None and not re.search(r"\w", value)  # and so shifts the other columns
        if not cells or deletes or not len(self.tables.get(table, ())):
            return False
        if cells[1].isdecimal() and int(cells[1]) > len(self.tables[table]):
            return False
        self.trusted.update(re.findall(r"\w+", cells[2]))
        columns = self._columns(cells[2])
        if table == "bus" and _BASE_KV in columns:
            self.base_voltages = []
        return all(column and column - 1 not in USED_COLUMNS[table] for column in columns)

    def _check_expression(self, code: str) -> None:
        if ("=" in code and _EQUALS.search(code)) or "++" in code or "--" in code:
            raise _NotUnderstoodError("holds an assignment that may change the tables")
        for name in _NAME.findall(code):
            if name not in self.variables and name not in _HARMLESS:
                raise _NotUnderstoodError(f"uses {name}, which is not known to leave the tables alone")


def _table(rows: list[list[str]], title: str, columns: int) -> Floats:
    for number, row in enumerate(rows, 1):
        if len(row) < columns or len(row) != len(rows[0]):
            wanted = max(columns, len(rows[0]))
            raise InputError(f"row {number} of {title} has {len(row)} entries, not {wanted}; correct it")
        for place, entry in enumerate(row):
            if not (_NUMBER if place < columns else _FORMULA).fullmatch(entry):
                raise InputError(
                    f"row {number} of {title} has {entry!r}, which is no number; write it as one"
                )
    numbers = [[float(entry.lower().replace("d", "e")) for entry in row[:columns]] for row in rows]
    return np.array(numbers).reshape(-1, columns)
