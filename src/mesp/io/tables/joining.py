"""A table of sites, joined by name to the candidates."""

import difflib
from collections.abc import Hashable, Sequence

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError
from mesp.io.files.grid import clean
from mesp.io.tables.locating import find_name_column
from mesp.io.tables.names import find_axes
from mesp.io.tables.sites import Sites, loosely, match_names
from mesp.io.tables.table import Table, check_distinct
from mesp.model.labels import match_places
from mesp.text import name_some

MOST_LISTED = 40


def with_nearest(missing: Sequence[Hashable], spare: list[str]) -> str:
    """Names for a message, each with the spare name that it resembles."""
    parts = []
    placed = match_places(list(map(str, missing[:MOST_LISTED])), spare, nearest=True)
    for k, name in enumerate(missing[:MOST_LISTED]):
        near = (
            [spare[placed[k]]] if k in placed else difflib.get_close_matches(str(name), spare[:2000], 1, 0.75)
        )
        parts.append(repr(name) + (f" (is it {near[0]!r}?)" if near else ""))
    rest = len(missing) - MOST_LISTED
    return ", ".join(parts) + (f" and {rest} more" if rest > 0 else "")


def join(table: Table, labels: Sequence[Hashable], log: ReadLog, noun: str = "candidate") -> Sites:
    """Join on the column that names the most candidates."""
    if list(labels) == list(range(len(labels))):
        return _join_unlabelled(table, labels, log)
    usual = find_name_column(table, find_axes(table.names)[0])
    known = {loosely(clean(str(label))) for label in labels}
    columns = range(len(table.names))
    column = max(columns, key=lambda j: (len(known.intersection(map(loosely, table.text(j)))), j == usual))
    names = table.text(column)
    check_distinct([name for name in names if loosely(name) in known], "site")
    found = match_names(names, labels)
    if not found:
        raise InputError(
            f"no column names the {noun}s, which are {name_some(labels)}, while {table.title(column)} "
            f"holds {name_some(names)}; use the same names in both files"
        )
    spare = [name for row, name in enumerate(names) if row not in found and name]
    log.details.append(f"{len(found)} of {len(labels)} {noun}s found by {table.title(column)}")
    if absent := [labels[i] for i in np.setdiff1d(np.arange(len(labels)), list(found.values()))]:
        log.warn("unlisted-sites", f"it has no row for {with_nearest(absent, spare)}")
    if spare:
        unused = f"{counted(len(spare), 'row')} for no {noun}: {name_some(spare, MOST_LISTED)}"
        log.warn("spare-sites", f"it has {unused}")
    warn_of_loose_names(names, labels, found, log)
    return Sites(names, table, (table.names[column],)).of(labels)


def warn_of_loose_names(
    names: list[str], labels: Sequence[Hashable], found: dict[int, int], log: ReadLog
) -> None:
    pairs = {row: (clean(names[row]), clean(str(labels[j]))) for row, j in found.items()}
    if loose := [
        row for row, (one, other) in pairs.items() if one != other and loosely(one) == loosely(other)
    ]:
        log.warn(
            "loose-names",
            f"{counted(len(loose), 'name')} matched only apart from case or leading zeros, such as "
            f"{names[loose[0]]!r} for {labels[found[loose[0]]]!r}",
        )


def _join_unlabelled(table: Table, labels: Sequence[Hashable], log: ReadLog) -> Sites:
    """A partial match of numbers is no evidence: ids from 1 would meet indices from 0 nearly everywhere."""
    column = find_name_column(table, find_axes(table.names)[0])
    found = {} if column is None else match_names(table.text(column), labels)
    if column is not None and len(found) == len(labels):
        log.details.append(f"joined by the indices in {table.title(column)}")
        return Sites(table.text(column), table).of(labels)
    if len(table) != len(labels):
        raise InputError(
            f"the matrix has no labels, so its {len(labels)} variables need a row each, in order, but there "
            f"are {len(table)}; label the matrix, or add a column 'id' of indices from 0"
        )
    if column is not None or not table.body.origin:
        log.warn("joined-by-order", "the matrix has no labels, so the rows were taken in its order")
    return Sites(list(labels), table)
