"""A table of sites, joined by name to the candidates."""

import difflib
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError
from mesp.io.files.cells import GAP
from mesp.io.files.grid import clean
from mesp.io.options import Layout
from mesp.io.tables.coordinates import axes_of
from mesp.io.tables.names import find_axes
from mesp.io.tables.sites import Sites, as_sites, find_name_column
from mesp.io.tables.table import Table, check_distinct
from mesp.model.arrays import Floats, Indices
from mesp.text import name_some

MOST_LISTED = 40


@dataclass(frozen=True, eq=False)
class SiteTable:
    """Row i of `table` describes the candidate `members[i]`. Other candidates have no row."""

    table: Table
    members: Indices
    labels: Sequence[Hashable]  # of all candidates
    named_by: tuple[str, ...] = ()  # the column of names

    def spread(self, values: Floats) -> Floats:
        """From a value for each row to one for each candidate, with NaN where there is no row."""
        result = np.full((len(self.labels), *values.shape[1:]), np.nan)
        result[self.members] = values
        return result

    def only(self, candidates: Indices) -> "SiteTable":
        rows = np.isin(self.members, candidates)
        return replace(self, table=self.table.rows(rows), members=self.members[rows])

    def placed(self, axes: tuple[str, ...]) -> "SiteTable":
        """Without the rows that lack a coordinate, unless all do."""
        columns = [self.table.find(name, "coordinates") for name in axes] or axes_of(self.table)[0]
        rows = (self.table.body.kinds[:, columns] > GAP).all(axis=1)
        return self.only(self.members[rows]) if rows.any() else self

    def sites(self, axes: tuple[str, ...]) -> Sites:
        return as_sites(self.table, Layout(coordinates=axes, station_columns=self.named_by))


def of_stations(table: Table, labels: Sequence[Hashable]) -> SiteTable:
    """From the table that readings give of their own stations, whose names are in its last column."""
    row_of = {name: row for row, name in enumerate(table.text(-1))}
    rows = np.array([row_of[str(label)] for label in labels])
    return SiteTable(table.rows(rows), np.arange(len(labels)), labels, (table.names[-1],))


def match_names(names: list[str], labels: Sequence[Hashable]) -> dict[int, int]:
    """Which candidate each name means: as written or, if unambiguous, but for case and leading zeros."""
    found: dict[int, int] = {}
    for spelling in (str, _loosely):
        taken = set(found.values())
        ours = [(spelling(clean(str(label))), i) for i, label in enumerate(labels) if i not in taken]
        theirs = [(spelling(name), row) for row, name in enumerate(names) if row not in found]
        counts = Counter(key for key, _ in ours), Counter(key for key, _ in theirs)
        candidate = dict(ours)
        found |= {row: candidate[key] for key, row in theirs if counts[0][key] == counts[1][key] == 1}
    return found


def _loosely(name: str) -> str:
    return name.lstrip("0") or "0" if name.isdecimal() else " ".join(name.casefold().split())


def with_nearest(missing: Sequence[Hashable], spare: list[str]) -> str:
    """Names for a message, each with the spare name that it resembles."""
    parts = []
    for name in missing[:MOST_LISTED]:
        near = difflib.get_close_matches(str(name), spare[:2000], n=1, cutoff=0.75)
        parts.append(repr(name) + (f" (is it {near[0]!r}?)" if near else ""))
    rest = len(missing) - MOST_LISTED
    return ", ".join(parts) + (f" and {rest} more" if rest > 0 else "")


def join(
    table: Table, labels: Sequence[Hashable], needed: Indices, log: ReadLog, noun: str = "candidate"
) -> SiteTable:
    """Join on the column that names the most candidates. Those `needed` must each have a row."""
    if list(labels) == list(range(len(labels))):
        return _join_unlabelled(table, labels, log)
    usual = find_name_column(table, find_axes(table.names)[0])
    known = {_loosely(clean(str(label))) for label in labels}
    columns = range(len(table.names))
    column = max(columns, key=lambda j: (len(known.intersection(map(_loosely, table.text(j)))), j == usual))
    names = table.text(column)
    check_distinct([name for name in names if _loosely(name) in known], "site")
    found = match_names(names, labels)
    if not found:
        raise InputError(
            f"no column names the {noun}s, which are {name_some(labels)}, while {table.title(column)} "
            f"holds {name_some(names)}; use the same names in both files"
        )
    spare = [name for row, name in enumerate(names) if row not in found and name]
    rows = sorted(found, key=found.__getitem__)
    members = np.array([found[row] for row in rows], dtype=np.intp)
    unused = f"{counted(len(spare), 'row')} for no {noun}: {name_some(spare, MOST_LISTED)}"
    if len(lacking := np.setdiff1d(needed, members)):
        raise InputError(
            f"it has no row for {with_nearest([labels[i] for i in lacking], spare)}; add or rename rows, or "
            "--exclude those candidates" + (f". It has {unused}" if spare else "")
        )
    log.details.append(f"{len(found)} of {len(labels)} {noun}s found by {table.title(column)}")
    if absent := [labels[i] for i in np.setdiff1d(np.arange(len(labels)), members)]:
        log.warnings.append(f"it has no row for {with_nearest(absent, spare)}")
    if spare:
        log.warnings.append(f"it has {unused}")
    if loose := [row for row in rows if names[row] != clean(str(labels[found[row]]))]:
        log.warnings.append(
            f"{counted(len(loose), 'name')} matched only apart from case or leading zeros, such as "
            f"{names[loose[0]]!r} for {labels[found[loose[0]]]!r}"
        )
    return SiteTable(table.rows(np.array(rows)), members, labels, (table.names[column],))


def _join_unlabelled(table: Table, labels: Sequence[Hashable], log: ReadLog) -> SiteTable:
    """A partial match of numbers is no evidence: ids from 1 would meet indices from 0 nearly everywhere."""
    everyone = np.arange(len(labels))
    column = find_name_column(table, find_axes(table.names)[0])
    found = {} if column is None else match_names(table.text(column), labels)
    if column is not None and len(found) == len(labels):
        log.details.append(f"joined by the indices in {table.title(column)}")
        return SiteTable(table.rows(np.array(sorted(found, key=found.__getitem__))), everyone, labels)
    if len(table) != len(labels):
        raise InputError(
            f"the matrix has no labels, so its {len(labels)} variables need a row each, in order, but there "
            f"are {len(table)}; label the matrix, or add a column 'id' of indices from 0"
        )
    log.warnings.append("the matrix has no labels, so the rows were taken in its order")
    return SiteTable(table, everyone, labels)
