"""An unknown mean's terms: as numbers, or from columns of numbers or categories in the sites' tables."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self
from unicodedata import normalize

import numpy as np

from mesp.covariance.read_log import ReadLog, counted, logged
from mesp.covariance.targets import in_order, is_by_label
from mesp.errors import InputError, option
from mesp.io.in_memory import is_frame
from mesp.io.tables.sites import Sites, loosely
from mesp.model.arrays import Floats
from mesp.model.tolerances import COLLINEAR
from mesp.text import name_some

_FAR = 0.5  # of a column's sampled range, beyond either end


@dataclass(frozen=True, eq=False)
class _Column:
    name: str
    categories: list[str]  # none for numbers; the first has no term of its own
    sampled: tuple[float, float] = (0.0, 0.0)

    @property
    def terms(self) -> list[str]:
        return [f"{self.name}={one}" for one in self.categories[1:]] if self.categories else [self.name]

    def at(self, sites: Sites, log: ReadLog) -> Floats:
        cells = _cells(sites, self.name, bool(self.categories))
        if not self.categories:
            (low, high), reach = self.sampled, _FAR * np.ptp(self.sampled)
            if far := int(((cells < low - reach) | (cells > high + reach)).sum()):
                log.warn(
                    "far-covariate",
                    f"{self.name!r} runs from {cells.min():g} to {cells.max():g}, but was sampled only from "
                    f"{low:g} to {high:g}, so the trend is a guess at {counted(far, 'place')}",
                )
            return cells[:, None]
        if unsampled := sorted({*cells.tolist()} - {*self.categories}):
            raise InputError(
                f"no site was sampled where {self.name!r} is {name_some(unsampled)}; merge that category "
                "with another, or leave those places out"
            )
        return (cells[:, None] == np.array(self.categories[1:])).astype(float)


def _cells(sites: Sites, name: str, as_text: bool) -> Any:
    if (table := sites.table) is None:
        raise InputError(f"{option('trend')} names columns; give the sites as a table")
    column = table.find(name, option("trend"))
    cells = table.typed(column) if as_text else table.numbers(column)
    if len(
        lacking := np.flatnonzero(
            [cell is None for cell in cells] if isinstance(cells, list) else ~np.isfinite(cells)
        )
    ):
        raise InputError(
            f"there is no {name!r} for {name_some(sites.names[j] for j in lacking.tolist())}; fill it in, or "
            f"leave it out of {option('trend')}"
        )
    return (
        np.array([f"{cell:.15g}" if isinstance(cell, float) else cell for cell in cells])
        if as_text
        else cells
    )


def _column(sites: Sites, name: str) -> _Column:
    if (table := sites.table) is not None:
        position = table.find(name, option("trend"))
        if not table.is_numeric(position) or getattr(table.given(position), "dtype", None) == "category":
            return _Column(name, sorted({*_cells(sites, name, True).tolist()}))
    cells = _cells(sites, name, False)
    return _Column(name, [], (cells.min(), cells.max()))


@dataclass(frozen=True, eq=False)
class Trend:
    """A constant and further terms. They are centred, since coordinates can be large and vary little."""

    columns: list[_Column]
    centre: Floats | float = 0.0

    @classmethod
    def of(cls, sites: Sites, names: Sequence[str]) -> Self:
        columns = [_column(sites, name) for name in names]
        return cls(columns, np.append(0, cls(columns).at(sites, ReadLog()).mean(axis=0)[1:]))

    @property
    def terms(self) -> list[str]:
        return ["constant", *(term for column in self.columns for term in column.terms)]

    def at(self, sites: Sites, log: ReadLog) -> Floats:
        return (
            np.hstack([np.ones((len(sites), 1)), *(own.at(sites, log) for own in self.columns)]) - self.centre
        )

    def warn_of_spellings(self, log: ReadLog) -> None:
        for column in self.columns:
            keys = [loosely(normalize("NFKC", own).rstrip(".")) for own in column.categories]
            counts = Counter(keys)
            if alike := [own for own, key in zip(column.categories, keys, strict=True) if counts[key] > 1]:
                log.warn(
                    "loose-names",
                    f"{column.name!r} has {name_some(alike)} as separate categories; if they are one, spell "
                    "them alike",
                )

    def check(self, rows: Floats) -> None:
        """That these sites, of which there are more than terms, can tell the terms apart."""
        left, whole = np.abs(np.linalg.qr(rows)[1].diagonal()), np.linalg.norm(rows, axis=0)
        if len(idle := np.flatnonzero(left <= COLLINEAR * whole)):
            raise InputError(
                f"at these sites, {self.terms[idle[0]]!r} is constant or follows from the trend's "
                f"other terms; leave it out of {option('trend')}"
            )

    def by_term(self, coefficients: Floats) -> dict[str, float]:
        """For the columns as they were given."""
        constant = coefficients[0] - np.sum(coefficients * self.centre)
        return dict(zip(self.terms, [float(constant), *coefficients[1:].tolist()], strict=True))


def column_names(given: Any) -> list[str] | None:
    """Those that a trend names, apart from the constant, "1". None if it holds numbers instead."""
    names = [given] if isinstance(given, str | int) else given
    if not isinstance(names, list | tuple) or not (given == 1 or all(isinstance(own, str) for own in names)):
        return None
    return [name for name in map(str, names) if name != "1"]


def trend_matrix(given: Any, labels: list[Hashable], *tables: Sites | None) -> Floats | None:
    """A row for each variable: as given, or a constant and the named columns of the variables' `tables`."""
    if given is None or (isinstance(given, list) and not given):
        return None
    if (names := column_names(given)) is None:
        return _checked(given, labels)
    if not names:
        return np.ones((len(labels), 1))
    if (sites := tables[0]) is None:
        raise InputError(
            f"{option('trend')} names columns of the sites' table; give that with {option('sites')}"
        )
    with logged() as log:
        trend = Trend.of(sites, names)
        trend.warn_of_spellings(log)
        rows = [trend.at(own, log) for own in tables if own is not None]
    if len(sites) > len(trend.terms):
        trend.check(rows[0])
    return np.vstack(rows)


def _checked(given: Any, labels: list[Hashable]) -> Floats:
    if is_frame(given):
        given = dict(zip(given.index, given.to_numpy(), strict=True))
    try:
        rows = np.array(in_order(given, labels, "trend") if is_by_label(given) else given, dtype=float)
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        rows = np.empty(0)
    if rows.ndim not in (1, 2) or len(rows) != len(labels) or not rows.size or not np.isfinite(rows).all():
        raise InputError(
            f"{option('trend')} needs a row of finite numbers for each of the {len(labels):,} variables, "
            "with a column for each term; or the names of columns"
        )
    return rows.reshape(len(labels), -1)
