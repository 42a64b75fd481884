"""Named constraints: a budget and quotas from the columns of a table of sites."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option
from mesp.io.files.grid import clean
from mesp.io.tables.joining import MOST_LISTED
from mesp.io.tables.sites import Sites
from mesp.io.tables.table import Table
from mesp.model.arrays import Floats, Indices
from mesp.model.constraints import Constraints, stack_rows
from mesp.text import amount, name_some

_QUOTA_FORM = "write COLUMN=MIN:MAX for every value, or COLUMN:VALUE=MIN:MAX for one, as in region=1:3"


@dataclass(frozen=True, eq=False)
class Rule:
    """lower ≤ rows·x ≤ upper, under one name."""

    name: str
    rows: Any  # an array, or a sparse one in CSR form if there is an `outcome`
    lower: float
    upper: float
    outcome: Callable[[Indices], str] | None = None  # where a row's sum would not tell a reader much

    def __str__(self) -> str:
        return self.name

    def achieved(self, chosen: Indices) -> str:
        return self.outcome(chosen) if self.outcome else amount(self.rows[0, chosen].sum())


def span(lower: float, upper: float) -> str:
    if lower == upper:
        return f"exactly {amount(lower)}"
    if math.isinf(lower) or math.isinf(upper):
        return f"at most {amount(upper)}" if math.isinf(lower) else f"at least {amount(lower)}"
    return f"from {amount(lower)} to {amount(upper)}"


def as_constraints(rules: list[Rule]) -> Constraints | None:
    """For `mesp.solve`. All rows of a rule share its name, so they conflict, or not, as one."""
    if not rules:
        return None
    blocks = []
    for rule in rules:
        count = rule.rows.shape[0]
        blocks.append(
            ([rule.name] * count, rule.rows, np.full(count, rule.lower), np.full(count, rule.upper))
        )
    return stack_rows(blocks, rules[0].rows.shape[1])


def column_of(sites: Sites, column: str, argument: str, needed: Any, cure: str) -> Floats:
    """A number for each site. Only one that is not `needed` may lack it, and gets 0."""
    assert sites.table is not None
    values = sites.table.numbers(position := sites.table.find(column, option(argument)))
    if lacking := [sites.names[i] for i in needed if not math.isfinite(values[i])]:
        raise InputError(
            f"there is no {sites.table.title(position)} for {name_some(lacking, MOST_LISTED)}; {cure}"
        )
    return np.where(np.isfinite(values), values, 0)


def costs(sites: Sites, column: str, needed: Indices) -> Floats:
    return column_of(
        sites, column, "cost", needed, f"fill it in (0 if it is free), or {option('exclude')} the site"
    )


def budget_rule(cost: Floats, column: str, budget: float) -> Rule:
    return Rule(f"budget: {column} at most {amount(budget)}", cost[None], -math.inf, budget)


@dataclass(frozen=True)
class Quota:
    target: str  # COLUMN, or COLUMN:VALUE
    lower: float
    upper: float


def quotas_of(given: Any) -> tuple[Quota, ...]:
    """From the command's texts, or {column: (least, most)}, or {column: {value: (least, most)}}."""
    if not isinstance(given, Mapping):
        return tuple(map(_parse_quota, [given] if isinstance(given, str) else given or ()))
    texts = []
    for column, own in given.items():
        for value, limits in own.items() if isinstance(own, Mapping) else [(None, own)]:
            ends = limits if isinstance(limits, tuple | list) else [limits]
            spelled = ":".join("" if end in (None, math.inf) else str(end).removesuffix(".0") for end in ends)
            target = ":".join(map(str, column)) if isinstance(column, tuple) else column
            texts.append(f"{target}{'' if value is None else f':{value}'}={spelled}")
    return quotas_of(texts)


def _parse_quota(text: str) -> Quota:
    target, _, limits = str(text).rpartition("=")
    match = re.fullmatch(r"\s*(\d{0,9})\s*(?:(:)\s*(\d{0,9})\s*)?", limits)
    if not target.strip() or not match or not (match[1] or match[3]):
        raise InputError(f"{option('quota')} cannot use {text!r}; {_QUOTA_FORM}")
    lower = float(match[1] or "-inf")
    upper = float(match[3] or "inf") if match[2] else lower
    if lower > upper:
        raise InputError(f"{option('quota')} {text}: the least is above the most; write MIN:MAX")
    return Quota(target.strip(), lower, upper)


def quota_rules(sites: Sites, quotas: Iterable[Quota], log: ReadLog) -> list[Rule]:
    """A rule for each value. A quota for one value takes the place of its column's general one."""
    table = sites.table
    assert table is not None
    by_column: dict[int, dict[str | None, Quota]] = {}
    for quota in quotas:
        column, value = quota_column(table, quota.target)
        own = by_column.setdefault(column, {})
        key = None if value is None else value.casefold()
        if key in own:
            raise InputError(f"{option('quota')} is given twice for {quota.target!r}; give MIN:MAX in one")
        own[key] = quota
    rules = []
    for column, own in by_column.items():
        groups = _groups(sites, table, column, None in own, log)
        if unknown := [own[key].target for key in own if key is not None and key not in groups]:
            values = name_some((name for name, _ in groups.values()), MOST_LISTED)
            raise InputError(
                f"{option('quota')} {unknown[0]}: no candidate has that value; the values are {values}"
            )
        for key, (name, members) in groups.items():
            if limits := own.get(key, own.get(None)):
                row = np.zeros((1, len(sites)))
                row[0, members] = 1
                title = f"quota: {span(limits.lower, limits.upper)} with {table.names[column]} {name}"
                rules.append(Rule(title, row, limits.lower, limits.upper))
    return rules


def quota_column(table: Table, target: str) -> tuple[int, str | None]:
    """Names and values may hold colons, so the longest start that names a column is taken."""
    names = {name.casefold() for name in table.names}
    for end in [len(target), *reversed([match.start() for match in re.finditer(":", target)])]:
        if clean(target[:end]).casefold() in names:
            value = clean(target[end + 1 :]) if end < len(target) else None
            return table.find(target[:end], option("quota")), value
    if "=" in target:
        raise InputError(f"{option('quota')} cannot use {target!r} as a column; {_QUOTA_FORM}")
    return table.find(target.partition(":")[0], option("quota")), None


def _groups(
    sites: Sites, table: Table, column: int, general: bool, log: ReadLog
) -> dict[str, tuple[str, list[int]]]:
    """By each value in lower case: its first spelling, and the candidates that have it."""
    groups: dict[str, tuple[str, list[int]]] = {}
    blank: list[Any] = []
    respelled, title, is_listed = {}, table.title(column), sites.is_listed
    for member, value in enumerate(table.text(column)):
        if not value:
            blank += [sites.names[member]] * bool(is_listed[member])
            continue
        name, members = groups.setdefault(value.casefold(), (value, []))
        members.append(member)
        if value != name:
            respelled[value] = name
    if not groups:
        raise InputError(f"{option('quota')}: the column {title} is empty; fill it in")
    for value, name in respelled.items():
        log.warn("loose-names", f"in {title}, {value!r} was taken for {name!r}")
    if blank and general:
        log.warn(
            "blank-quota-values",
            f"no quota counts {counted(len(blank), 'site')} without a value in {title}: {name_some(blank)}",
        )
    return dict(sorted(groups.items()))
