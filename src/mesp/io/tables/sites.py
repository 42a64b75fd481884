"""A table of sites: names, perhaps coordinates, and whatever else is known of each."""

import re
from dataclasses import dataclass

import numpy as np

from mesp.covariance.geometry import check_degrees
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option
from mesp.io.files.cells import DATE, NUMBER, TEXT
from mesp.io.options import Layout
from mesp.io.tables.coordinates import (
    axes_of,
    likely_axes,
    looks_like_degrees,
    order_is_clear,
    read_coordinates,
)
from mesp.io.tables.names import find_axes, is_height, is_upward, naming_strength
from mesp.io.tables.table import Table, check_distinct
from mesp.model.arrays import Floats, Indices
from mesp.text import name_some

_PLANAR_WORDS = re.compile(r"\b(x?k?m|ft|mi|easting|utm\w*)\b")


@dataclass(frozen=True, eq=False)
class Sites:
    """Row i of `table` and of `coordinates` describes `names[i]`."""

    names: list[str]
    coordinates: Floats | None  # a row a site; longitude and latitude in degrees if `geographic`
    geographic: bool
    axes: tuple[str, ...]  # the names of the coordinates' columns
    table: Table  # every column, names and coordinates included
    system: str | None = None  # of planar coordinates, where a GIS file states it
    named_by: tuple[str, ...] = ()  # the names of the columns of names


def as_sites(
    table: Table, layout: Layout, log: ReadLog | None = None, *, drop_unplaced: bool = False
) -> Sites:
    log = log or ReadLog()
    axes, geographic = _choose_axes(table, layout)
    named_by = [table.find(name, option("station_column")) for name in layout.station_columns]
    if not named_by and (column := find_name_column(table, axes)) is not None:
        named_by = [column]
    names = joined_names(table, named_by) if named_by else [str(row) for row in range(len(table))]
    check_distinct(names, "site")
    if not axes:
        return Sites(names, None, False, (), table)
    coordinates = read_coordinates(table, axes, geographic)
    if (unplaced := np.isnan(coordinates).any(axis=1)).any():
        row, axis = np.argwhere(np.isnan(coordinates))[0]
        if not drop_unplaced or 2 * unplaced.sum() >= len(table):
            raise InputError(
                f"site {names[row]!r} ({table.body.place(row)}) has no {table.title(axes[axis])}; "
                "fill it in or remove the site"
            )
        dropped = name_some((names[row] for row in np.flatnonzero(unplaced)), 50)
        log.warnings.append(f"dropped {counted(unplaced.sum(), 'site')} without coordinates: {dropped}")
        names = [names[row] for row in np.flatnonzero(~unplaced)]
        table, coordinates = table.rows(~unplaced), coordinates[~unplaced]
    if geographic:
        check_degrees(coordinates, names)
    if (
        not layout.coordinates
        and (height := _needed_height(table, axes, coordinates, geographic, log)) is not None
    ):
        axes = [*axes, height]
        coordinates = read_coordinates(table, axes, geographic)
    _warn_of_placeholders(coordinates, names, log)
    titles, geometry = tuple(table.names[j] for j in axes), table.body.geometry
    system = geometry.system if geometry and geometry.axes == titles[:2] else None
    return Sites(
        names, coordinates, geographic, titles, table, system, tuple(table.names[j] for j in named_by)
    )


def _choose_axes(table: Table, layout: Layout) -> tuple[list[int], bool]:
    axes, geographic = axes_of(table)
    if not (axes or layout.coordinates or table.has_header):
        guess = likely_axes(table, [j for j in range(len(table.names)) if table.is_numeric(j)], decimals=1)
        if guess and guess[1] and order_is_clear(table, guess[0]):
            axes, geographic = guess
    if layout.coordinates:
        axes = [table.find(name, option("coordinates")) for name in layout.coordinates]
        found, geographic = find_axes([table.names[j] for j in axes])
        axes = (
            [axes[j] for j in found] + [j for i, j in enumerate(axes) if i not in found]
            if geographic
            else axes
        )
    return axes, geographic if layout.geographic is None else layout.geographic


def _needed_height(
    table: Table, axes: list[int], points: Floats, geographic: bool, log: ReadLog
) -> int | None:
    """The axis z, where only it tells sites apart. Otherwise it may as well be what was measured."""
    heights = [
        j
        for j, name in enumerate(table.names)
        if (is_upward(name) or is_height(name)) and table.is_numeric(j)
    ]
    heights = [j for j in heights if j not in axes and len(np.unique(table.body.codes[:, j])) > 1]
    places = len(np.unique(points, axis=0))
    for j in sorted(heights, key=lambda j: not is_upward(table.names[j])):
        values, name = table.body.values(columns=j), table.names[j]
        separates = len(np.unique(np.column_stack([points, np.nan_to_num(values)]), axis=0)) > places
        is_alike = re.sub("z", "x", name.casefold(), count=1) == table.names[axes[0]].casefold()
        if separates and is_alike and (table.body.kinds[:, j] == NUMBER).all():
            return j
        if separates or is_upward(name):
            all_three = ",".join(table.names[k] for k in (*axes, j))
            log.warnings.append(
                f"{table.title(j)} is not used{', although only it tells some sites apart' * separates}; if "
                f"it is a third coordinate{'' if geographic else ' in the unit of the others'}, give "
                f"{option('coordinates', repr(all_three))}"
            )
            return None
    if heights:
        log.details.append(f"without the height {table.title(heights[0])}")
    return None


def _warn_of_placeholders(points: Floats, names: list[str], log: ReadLog) -> None:
    is_zero = ~points[:, :2].any(axis=1)
    others = points[~is_zero, :2]
    if is_zero.any() and len(others) > 2 and (np.abs(others).min(axis=0) > 2 * np.ptp(others, axis=0)).any():
        log.warnings.append(
            f"{name_some(names[row] for row in np.flatnonzero(is_zero))} is at 0, 0, far from all other "
            f"sites; if that stands for an unknown place, leave the cells empty"
        )


def seems_to_hold_degrees(sites: Sites) -> bool:
    """Whether coordinates that are taken as planar look like longitude and latitude."""
    if sites.coordinates is None or sites.geographic or sites.system:
        return False
    return seem_degrees(sites.axes[0], sites.coordinates)


def seem_degrees(first_axis: str, points: Floats) -> bool:
    is_named_planar = _PLANAR_WORDS.search(" ".join(re.findall(r"[a-z]+", first_axis.casefold())))
    return not is_named_planar and looks_like_degrees(points[:, :2])


def station_table(table: Table, rows: Indices, labels: list[str]) -> Table:
    """A table of sites from the row of each station, with its name in the last column."""
    title = "station" if "station" not in map(str.casefold, table.names) else "name of station"
    return table.rows(rows).with_column(title, labels, np.arange(len(labels)))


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
            f"{table.body.place(blank[0])} has no name in {table.title(columns[0])}; "
            f"fill it in, or choose another {option('station_column')}"
        )
    # Spaces are tidied as in a header, so that names match between tables.
    return [" ".join("/".join(parts).split()) for parts in zip(*map(table.text, columns), strict=True)]
