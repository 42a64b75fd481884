"""Named constraints: a budget and quotas from the columns of a table of sites."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError
from mesp.io.files.grid import clean
from mesp.model.arrays import Floats, Indices
from mesp.model.constraints import Constraints, stack_rows
from mesp.planning.site_table import MOST_LISTED, SiteTable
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


def costs(site_table: SiteTable, column: str, needed: Indices) -> Floats:
    """Each candidate's cost; 0 for one that cannot be chosen and has none."""
    position = site_table.table.find(column, "--cost")
    values = site_table.spread(site_table.table.numbers(position))
    if unpriced := [site_table.labels[i] for i in needed if not math.isfinite(values[i])]:
        raise InputError(
            f"there is no {site_table.table.title(position)} for {name_some(unpriced, MOST_LISTED)}; "
            "fill it in (0 if it is free), or --exclude the site"
        )
    return np.where(np.isfinite(values), values, 0)


def budget_rule(cost: Floats, column: str, budget: float) -> Rule:
    return Rule(f"budget: {column} at most {amount(budget)}", cost[None], -math.inf, budget)


@dataclass(frozen=True)
class Quota:
    target: str  # COLUMN, or COLUMN:VALUE
    lower: float
    upper: float


def parse_quota(text: str) -> Quota:
    target, _, limits = text.rpartition("=")
    match = re.fullmatch(r"\s*(\d{0,9})\s*(?:(:)\s*(\d{0,9})\s*)?", limits)
    if not target.strip() or not match or not (match[1] or match[3]):
        raise InputError(f"--quota cannot use {text!r}; {_QUOTA_FORM}")
    lower = float(match[1] or "-inf")
    upper = float(match[3] or "inf") if match[2] else lower
    if lower > upper:
        raise InputError(f"--quota {text}: the least is above the most; write MIN:MAX")
    return Quota(target.strip(), lower, upper)


def quota_rules(site_table: SiteTable, quotas: list[Quota], log: ReadLog) -> list[Rule]:
    """A rule for each value. A quota for one value takes the place of its column's general one."""
    table = site_table.table
    by_column: dict[int, dict[str | None, Quota]] = {}
    for quota in quotas:
        column, value = _target(site_table, quota.target)
        own = by_column.setdefault(column, {})
        key = None if value is None else value.casefold()
        if key in own:
            raise InputError(f"--quota is given twice for {quota.target!r}; give MIN:MAX in one")
        own[key] = quota
    rules = []
    for column, own in by_column.items():
        groups = _groups(site_table, column, None in own, log)
        if unknown := [own[key].target for key in own if key is not None and key not in groups]:
            values = name_some((name for name, _ in groups.values()), MOST_LISTED)
            raise InputError(f"--quota {unknown[0]}: no candidate has that value; the values are {values}")
        for key, (name, members) in groups.items():
            if limits := own.get(key, own.get(None)):
                row = np.zeros((1, len(site_table.labels)))
                row[0, members] = 1
                title = f"quota: {span(limits.lower, limits.upper)} with {table.names[column]} {name}"
                rules.append(Rule(title, row, limits.lower, limits.upper))
    return rules


def _target(site_table: SiteTable, target: str) -> tuple[int, str | None]:
    """Names and values may hold colons, so the longest start that names a column is taken."""
    names = {name.casefold() for name in site_table.table.names}
    for end in [len(target), *reversed([match.start() for match in re.finditer(":", target)])]:
        if clean(target[:end]).casefold() in names:
            value = clean(target[end + 1 :]) if end < len(target) else None
            return site_table.table.find(target[:end], "--quota"), value
    if "=" in target:
        raise InputError(f"--quota cannot use {target!r} as a column; {_QUOTA_FORM}")
    return site_table.table.find(target.partition(":")[0], "--quota"), None


def _groups(
    site_table: SiteTable, column: int, general: bool, log: ReadLog
) -> dict[str, tuple[str, list[int]]]:
    """By each value in lower case: its first spelling, and the candidates that have it."""
    groups: dict[str, tuple[str, list[int]]] = {}
    blank, respelled, title = [], {}, site_table.table.title(column)
    for member, value in zip(site_table.members.tolist(), site_table.table.text(column), strict=True):
        if not value:
            blank.append(site_table.labels[member])
            continue
        name, members = groups.setdefault(value.casefold(), (value, []))
        members.append(member)
        if value != name:
            respelled[value] = name
    if not groups:
        raise InputError(f"--quota: the column {title} is empty; fill it in")
    log.warnings += [f"in {title}, {value!r} was taken for {name!r}" for value, name in respelled.items()]
    if blank and general:
        log.warnings.append(
            f"no quota counts {counted(len(blank), 'site')} without a value in {title}: {name_some(blank)}"
        )
    return dict(sorted(groups.items()))
