"""A table of the power meters that a grid really has: a row a meter, on a branch or at a bus."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mesp.covariance.power.network import Meters, Network
from mesp.covariance.read_log import ReadLog, counted
from mesp.effects import no_effect
from mesp.errors import InputError, option
from mesp.io.files.cells import GAP, NUMBER, TEXT
from mesp.io.files.grid import Grid, read_grid
from mesp.io.files.source import naming, open_source, with_few_options
from mesp.io.options import Format
from mesp.io.tables.names import name_words
from mesp.text import name_some

_TITLES = {
    "type": r"(meter|meas(urement)?)?(type|kind)|quantity",
    "bus": r"(bus|node)(i|id|no|num|number)?",
    "from": r"f(rom)?(bus|node)|(bus)?from|bus1",
    "to": r"to?(bus|node)|(bus)?to|busj|bus2",
    "branch": r"(branch|line)(no|num|number|row)?",
    "circuit": r"circuit(id|no)?|ckt",
    "deviation": r"(standard|std)?dev(iation)?(pu)?|(sigma|σ|std|sd)(pu)?",
}
_TYPES = {
    "flow": r"p?(power|branch|line)?flows?|pf|pt|pij|branch|line",
    "injection": r"p?(power|bus)?inj(ections?)?|pi|bus",
    "either": r"p|(active)?power|",
    "unused": r"q\w*|reactive\w*|vm?|volt\w*|current\w*",  # by the DC model
}
_LEAST_DEVIATION, _GREATEST_DEVIATION = 1e-12, 1e12
_FORM = "give the columns bus and to, with to left empty for an injection"


@dataclass(frozen=True)
class _Row:
    line: int
    type: str
    numbers: dict[str, float]  # by their keys in _TITLES, without the empty cells


def checked_deviation(value: float, what: str) -> float:
    if not _LEAST_DEVIATION <= value <= _GREATEST_DEVIATION:
        raise InputError(f"{what} must be a positive standard deviation, from 1e-12 to 1e12, not {value:g}")
    return value


def read_meters(path: str, network: Network, default: float, log: ReadLog) -> Meters:
    """`default` is the standard deviation of a meter that has none listed."""
    with naming(path):
        with with_few_options(log), open_source(path) as stream:
            grid = read_grid(stream, Format(), log)
            if grid.codes.shape[1] == 1:  # 4,5 is two buses, not a decimal fraction
                grid = read_grid(stream, Format(separator=","), ReadLog())
        rows = _rows(grid, log)
        if unused := [row for row in rows if row.type == "unused"]:
            log.warn(
                "unused-meters",
                f"left out {counted(len(unused), 'meter')} of reactive power, voltage or current, first line "
                f"{unused[0].line}; the DC model uses only active power",
            )
        flows, injections = ([row for row in rows if row.type == own] for own in ("flow", "injection"))
        if not flows + injections:
            raise InputError(f"it lists no meter of active power; {_FORM}")
        if all("deviation" in row.numbers for row in flows + injections):
            no_effect("every meter has a deviation of its own", "meter_deviation")
        position = {float(bus): place for place, bus in enumerate(network.buses)}
        deviations = [
            checked_deviation(row.numbers.get("deviation", default), f"the entry on line {row.line}")
            for row in flows + injections
        ]
        buses = np.array([_bus(row, "from", position) for row in injections], np.intp)
        return Meters(np.array(_branches(flows, network, position), np.intp), buses, np.array(deviations))


def _rows(grid: Grid, log: ReadLog) -> list[_Row]:
    grid = grid.columns(grid.codes.any(axis=0))
    start, columns = _find_columns(grid, log)
    rows = []
    for i in range(start, len(grid.codes)):
        line, numbers = int(grid.lines[i]), {}
        for key, j in columns.items():
            if key != "type" and grid.kinds[i, j] > GAP:
                if grid.kinds[i, j] != NUMBER:
                    raise InputError(f"line {line}: {grid.text(i, j)!r} is no number; correct it")
                numbers[key] = float(grid.values(i, j))
        if "bus" in numbers:
            numbers.setdefault("from", numbers.pop("bus"))
        word = grid.text(i, columns["type"]) if "type" in columns else ""
        rows.append(_Row(line, _type(word, numbers, line), numbers))
    return rows


def _find_columns(grid: Grid, log: ReadLog) -> tuple[int, dict[str, int]]:
    """The first row of meters, and where each key of _TITLES stands."""
    start = int(np.argmax((grid.kinds == NUMBER).any(axis=1)))
    titles = grid.text(start - 1) if start else list(grid.comment)
    keys = [_key(title, _TITLES) for title in titles]
    if {"bus", "from", "branch"} & {*keys}:
        if repeated := [
            title for title, key in zip(titles, keys, strict=True) if key and keys.count(key) > 1
        ]:
            raise InputError(f"the columns {name_some(repeated)} mean the same; keep one")
        if aside := [title for title, key in zip(titles, keys, strict=True) if title and not key]:
            log.warn("unused-columns", f"the meters' columns {name_some(aside)} are not used")
        return start, {key: j for j, key in enumerate(keys) if key and j < grid.codes.shape[1]}
    usual = ["type"] * bool((grid.kinds[:, 0] == TEXT).all()) + ["from", "to"]
    if start or grid.codes.shape[1] > len(usual):
        raise InputError(f"its columns are not named as those of meters; {_FORM}")
    return 0, {key: j for j, key in enumerate(usual[: grid.codes.shape[1]])}


def _key(text: str, patterns: dict[str, str]) -> str | None:
    word = "".join(name_words(text))
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, word)), None)


def _type(word: str, numbers: dict[str, float], line: int) -> str:
    stated = _key(word, _TYPES)
    if stated is None:
        raise InputError(
            f"line {line}: {word!r} is no type of power meter; write flow or injection, and name the buses "
            f"that have a PMU with {option('installed')}"
        )
    if stated == "injection" and numbers.get("to") == 0:
        del numbers["to"]  # a filler
    shown = "flow" if {"to", "branch"} & {*numbers} else "injection"
    if stated not in (shown, "either", "unused"):
        raise InputError(f"line {line}: a flow has two buses or a branch, and an injection one bus; {_FORM}")
    return stated if stated == "unused" else shown


def _bus(row: _Row, key: str, position: dict[float, int]) -> int:
    if key not in row.numbers:
        raise InputError(f"line {row.line} lacks a bus; {_FORM}")
    if row.numbers[key] not in position:
        raise InputError(
            f"line {row.line}: no bus {row.numbers[key]:.15g} is in service; correct or remove it"
        )
    return position[row.numbers[key]]


def _branches(flows: list[_Row], network: Network, position: dict[float, int]) -> list[int]:
    """The branch of each meter. Parallel ones that differ must be told apart, or each be listed."""
    between = defaultdict(list)
    for branch, ends in enumerate(network.ends.tolist()):
        between[frozenset(ends)].append(branch)
    by_row = {float(row): branch for branch, row in enumerate(network.rows)}
    found, undecided = [], defaultdict(list)
    for row in flows:
        ends = tuple(_bus(row, key, position) for key in ("from", "to") if "to" in row.numbers)
        fitting = between[frozenset(ends)]
        if "branch" in row.numbers:
            branch = by_row.get(row.numbers["branch"], -1)
            fitting = [branch] if branch >= 0 and (branch in fitting or not ends) else []
        elif "circuit" in row.numbers and len(fitting) > 1:
            fitting = [branch for k, branch in enumerate(fitting, 1) if k == row.numbers["circuit"]]
        if not fitting:
            raise InputError(f"line {row.line}: no such branch is in service; correct or remove it")
        if np.ptp(network.susceptances[fitting]):
            undecided[ends].append(row)
        found.append(fitting[(len(undecided.get(ends, [row])) - 1) % len(fitting)])
    for ends, rows in undecided.items():
        if len(rows) != (count := len(between[frozenset(ends)])):
            raise InputError(
                f"line {rows[0].line}: {count} unequal branches join buses {network.buses[ends[0]]} and "
                f"{network.buses[ends[1]]}; list each once, or add a column circuit with 1 to {count} in the "
                "case's order"
            )
    return found
