"""A table of sites: names, perhaps coordinates, and whatever else is known of each."""

from dataclasses import dataclass

import numpy as np

from mesp.covariance.geometry import check_degrees
from mesp.errors import InputError, option
from mesp.io.files.cells import DATE, TEXT
from mesp.io.options import Layout
from mesp.io.tables.names import find_axes, naming_strength
from mesp.io.tables.table import Table, check_distinct
from mesp.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Sites:
    """Row i of `table` and of `coordinates` describes `names[i]`."""

    names: list[str]
    coordinates: Floats | None  # a row a site; longitude and latitude in degrees if `geographic`
    geographic: bool
    axes: tuple[str, ...]  # the names of the coordinates' columns
    table: Table  # every column, names and coordinates included


def as_sites(table: Table, layout: Layout) -> Sites:
    axes, geographic = find_axes(table.names)
    if layout.coordinates:
        axes = [table.find(name, option("coordinates")) for name in layout.coordinates]
        found, geographic = find_axes([table.names[j] for j in axes])
        axes = [axes[j] for j in found] if geographic else axes
    geographic = geographic if layout.geographic is None else layout.geographic
    named_by = [table.find(name, option("station_column")) for name in layout.station_columns]
    if not named_by and (column := find_name_column(table, axes)) is not None:
        named_by = [column]
    names = joined_names(table, named_by) if named_by else [str(row) for row in range(len(table))]
    check_distinct(names, "site")
    if not axes:
        return Sites(names, None, False, (), table)
    coordinates = np.column_stack([table.numbers(j) for j in axes])
    if len(gaps := np.argwhere(np.isnan(coordinates))):
        row, axis = gaps[0]
        raise InputError(
            f"site {names[row]!r} (line {table.body.lines[row]}) has no {table.title(axes[axis])}; "
            "fill it in or remove the site"
        )
    if geographic:
        check_degrees(coordinates, names)
    return Sites(names, coordinates, geographic, tuple(table.names[j] for j in axes), table)


def find_name_column(table: Table, axes: list[int]) -> int | None:
    """The column that names each row: by its title, else the first of text, else the first of all."""
    others = [j for j in range(len(table.names)) if j not in axes and table.body.codes[:, j].any()]
    kinds = table.body.kinds

    def distinct(column: int) -> bool:
        return len(np.unique(table.body.codes[:, column])) == len(table)

    titled = sorted(
        (j for j in others if naming_strength(table.names[j])), key=lambda j: -naming_strength(table.names[j])
    )
    worded = [j for j in others if (kinds[:, j] == TEXT).any() and (kinds[:, j] != DATE).any()]
    if titled:
        return next(filter(distinct, titled), titled[0])
    leading = others[:1] if others[:1] == [0] and all(text.isdecimal() for text in table.text(0)) else []
    return next(filter(distinct, worded + leading), 0 if worded[:1] == [0] else None)


def joined_names(table: Table, columns: list[int]) -> list[str]:
    """A name for each row, from one column or several."""
    if len(blank := np.flatnonzero(~table.body.codes[:, columns].any(axis=1))):
        raise InputError(
            f"line {table.body.lines[blank[0]]} has no name in {table.title(columns[0])}; "
            f"fill it in, or choose another {option('station_column')}"
        )
    # Spaces are tidied as in a header, so that names match between tables.
    return [" ".join("/".join(parts).split()) for parts in zip(*map(table.text, columns), strict=True)]
