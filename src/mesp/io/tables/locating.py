"""From a table to `Sites`: which columns name them, and where they stand."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.geometry import check_degrees
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, by_interface, option, unspelled
from mesp.io.files.cells import DATE, GAP, NUMBER, TEXT
from mesp.io.options import Axes, Layout, Request
from mesp.io.tables.columns import SUMMARIES
from mesp.io.tables.coordinates import (
    axes_of,
    likely_axes,
    looks_like_degrees,
    order_is_clear,
    read_coordinates,
)
from mesp.io.tables.moments import written_labels
from mesp.io.tables.names import find_axes, is_height, is_upward, naming_strength
from mesp.io.tables.sites import Sites, planar_unit
from mesp.io.tables.table import Table, check_distinct
from mesp.model.arrays import Floats, Indices
from mesp.text import name_some

_LARGEST = 1e150
_USUAL_ATTRIBUTES = 6  # numeric columns beside the coordinates
_PLANAR_WORDS = re.compile(r"\b(x?k?m|ft|mi|easting|utm\w*)\b")


def as_sites(table: Table, wanted: Axes, log: ReadLog, layout: Layout | None = None) -> Sites:
    """With a `layout`, the table is the input itself, and sites without coordinates are dropped."""
    columns = _name_columns(table, axes := _choose_axes(table, wanted)[0], layout)
    table, origin = _without_totals(table, columns, log), table.body.origin
    if layout and columns and axes:  # a row of units, say, should not cost the sites their names
        table = named_rows(table, columns, log, (table.body.kinds[:, axes] > GAP).any(axis=1))
    if 2 * (table.groups(axes).max(initial=0) + 1) > len(table):  # unlike a table of readings
        columns = _if_they_name_each(table, columns, layout, log)
    names: list[Any] = joined_names(table, columns) if columns else []
    if origin:  # as the caller has them
        names = (written_labels(table, columns) if columns else origin.index[table.body.lines - 1]).tolist()
    check_distinct(names := names or [str(row) for row in range(len(table))], "site")
    sites = Sites(names, table, tuple(table.names[j] for j in columns))
    return located(sites, wanted, log, "drop" if layout else "refuse")


def _name_columns(table: Table, axes: list[int], layout: Layout | None) -> list[int]:
    if layout and layout.station_column:
        return [table.find(name, option("station_column")) for name in layout.station_column]
    if (origin := table.body.origin) and not (origin.index.name is None and origin.index.dtype.kind in "iu"):
        return [j for j, name in enumerate(table.names) if name in origin.levels]
    if (column := find_name_column(table, axes)) is None:
        return []
    is_number = origin and table.given(column).dtype.kind in "iuf"
    # Beside the input, a caller's index counts before numbers whose title does not say that they are names.
    return [] if is_number and not (layout or naming_strength(table.names[column])) else [column]


def _if_they_name_each(table: Table, columns: list[int], layout: Layout | None, log: ReadLog) -> list[int]:
    """A column that was only guessed to hold the names is given up if they repeat or are blank."""
    index = table.body.origin.levels if table.body.origin else ()
    if not columns or (layout and layout.station_column) or table.names[columns[0]] in index:
        return columns
    counts = Counter(" ".join(text.split()) for text in table.text(columns[0]))
    name = "" if "" in counts else max(counts, key=counts.__getitem__)
    if name and counts[name] == 1:
        return columns
    cure = f", or choose columns with {option('station_column')}" if layout else ""
    log.warn(
        "numbered-sites",
        f"{table.title(columns[0])} is {repr(name) if name else 'blank'} for "
        f"{counted(counts[name], 'site')}, so the sites go by their rows' numbers; give each a name{cure}",
    )
    return []


def _without_totals(table: Table, named_by: list[int], log: ReadLog) -> Table:
    texts = table.text(named_by[0]) if named_by else []
    totals = [
        row
        for row, text in enumerate(texts)
        if text.casefold().removeprefix("grand ").strip(":") in SUMMARIES
    ]
    if not 0 < len(totals) < len(table):
        return table
    log.warn(
        "summary-rows", f"left out the row {table.cell(totals[0], named_by[0])}; if it is a site, rename it"
    )
    return table.rows(np.setdiff1d(np.arange(len(table)), totals))


def located(sites: Sites, wanted: Axes, log: ReadLog, unplaced: str = "refuse") -> Sites:
    """With the coordinates in their table, if any. A site that lacks one is to "refuse", "drop" or "keep"."""
    table = sites.table
    assert table is not None
    axes, geographic = _choose_axes(table, wanted)
    if not axes:
        return sites
    coordinates = read_coordinates(table, axes, geographic)
    if (lacks := ~np.isfinite(coordinates).all(axis=1)).any():
        if unplaced == "refuse" or lacks.all() or (unplaced == "drop" and 2 * lacks.sum() >= len(table)):
            row, axis = np.argwhere(~np.isfinite(coordinates))[0]
            raise InputError(
                f"site {sites.names[row]!r} lacks a finite coordinate: {table.body.place(row)} has no "
                f"{table.title(axes[axis])}; fill it in or remove the site"
            )
        placed = located(sites.only(np.flatnonzero(~lacks)), wanted, log)
        names = name_some((sites.names[row] for row in np.flatnonzero(lacks & sites.is_listed)), 50)
        if unplaced == "drop":
            log.warn("unplaced-sites", f"dropped {counted(lacks.sum(), 'site')} without coordinates: {names}")
            return placed
        if names:
            log.warn("unplaced-sites", f"it has no coordinates for {names}, which no map will show")
        return replace(placed.at(np.where(lacks, -1, np.cumsum(~lacks) - 1), sites.names), table=table)
    if geographic:
        check_degrees(coordinates, sites.names)
    if np.abs(coordinates).max() > _LARGEST:
        raise InputError("the coordinates are too large to square; rescale them")
    height = None if wanted.coordinates else _needed_height(table, axes, coordinates, geographic, log)
    if height is not None:
        coordinates = read_coordinates(table, axes := [*axes, height], geographic)
    _warn_of_placeholders(coordinates, sites.names, log)
    titles, geometry = tuple(table.names[j] for j in axes), table.body.geometry
    system = geometry.system if geometry and geometry.axes == titles[:2] else None
    unit = "km" if geographic else planar_unit(titles[0], coordinates)
    return replace(
        sites, coordinates=coordinates, geographic=geographic, axes=titles, unit=unit, system=system
    )


def located_if_possible(sites: Sites, wanted: Axes, log: ReadLog) -> Sites:
    """For coordinates that only a map may need."""
    try:
        sites = located(sites, wanted, log, "keep")
    except InputError as error:
        log.warn("no-map", f"there will be no map, as {unspelled(error)}")
        return replace(sites, axes=wanted.coordinates, flaw=unspelled(error))
    if sites.coordinates is not None:
        unit = "degrees" if sites.geographic else sites.unit or "an unknown unit"
        log.details.append(f"coordinates {', '.join(map(repr, sites.axes))} in {unit}")
    return sites


def placed_among(sites: Sites, needed: Indices, argument: str) -> Sites:
    """With coordinates at least for those that are needed, or an error that says why not."""
    if sites.flaw or (sites.coordinates is not None and np.isnan(sites.coordinates[needed]).any()):
        own = located(sites.only(needed), Axes(sites.axes), ReadLog())
        rows = np.where(
            np.isin(np.arange(len(sites)), needed), needed.searchsorted(np.arange(len(sites))), -1
        )
        sites = replace(own.at(rows, sites.names), table=sites.table, flaw="")
    return needs_coordinates(sites, argument)


def needs_coordinates(sites: Sites, argument: str) -> Sites:
    if sites.coordinates is None:
        raise InputError(
            f"no columns are named lon and lat, or x and y; name the coordinates with {option(argument)}"
            + by_interface("", "=")
        )
    return sites


def check_planar(sites: Sites, request: Request, log: ReadLog) -> None:
    """Degrees taken as planar distort every distance, and make nonsense of a length scale in kilometres."""
    if (table := sites.table) is None:
        return
    log.roles |= dict.fromkeys(sites.axes, "coordinate") | dict.fromkeys(sites.named_by, "name")
    is_named = table.body.origin and request.axes.coordinates
    if request.axes.geographic is None and not is_named and seems_to_hold_degrees(sites):
        doubt = f"{sites.axes[0]!r} and {sites.axes[1]!r} look like degrees"
        cure = f"give {option('geographic', True)} if they are longitude and latitude, in that order, "
        cure += f"or else {by_interface('--planar', 'geographic=False')}"
        is_absurd = (request.kernel.length_scale or 0) > np.linalg.norm(np.ptp(sites.coordinates, axis=0))
        if is_absurd and not table.body.origin:
            raise InputError(f"{doubt}, and the length scale like kilometres; {cure}")
        log.warn("degrees-as-planar", f"{doubt}, but were taken as planar; {cure}")
    unused = sum(map(table.is_numeric, range(len(table.names)))) - len(sites.axes)
    if unused > _USUAL_ATTRIBUTES and request.implied_kind() is None:
        cure = f"if they are readings, give {option('stations_in_rows')}"
        log.warn("unused-columns", f"{unused} columns of numbers are not used; {cure}")
    axes = ", ".join(map(repr, sites.axes))
    log.details.append(f"{'longitude and latitude' if sites.geographic else 'planar coordinates'} {axes}")


def _choose_axes(table: Table, wanted: Axes) -> tuple[list[int], bool]:
    axes, geographic = axes_of(table)
    if not (axes or wanted.coordinates or table.has_header):
        guess = likely_axes(table, [j for j in range(len(table.names)) if table.is_numeric(j)], decimals=1)
        if guess and guess[1] and order_is_clear(table, guess[0]):
            axes, geographic = guess
    if wanted.coordinates:
        axes = [table.find(name, option("coordinates")) for name in wanted.coordinates]
        found, geographic = find_axes([table.names[j] for j in axes])
        axes = (
            [axes[j] for j in found] + [j for i, j in enumerate(axes) if i not in found]
            if geographic
            else axes
        )
    return axes, geographic if wanted.geographic is None else wanted.geographic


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
            names = [table.names[k] for k in (*axes, j)]
            all_three = by_interface(repr(",".join(names)), repr(names))
            log.warn(
                "unused-height",
                f"{table.title(j)} is not used{', although only it tells some sites apart' * separates}; if "
                f"it is a third coordinate{'' if geographic else ' in the unit of the others'}, give "
                f"{option('coordinates', all_three)}",
            )
            return None
    if heights:
        log.details.append(f"without the height {table.title(heights[0])}")
    return None


def _warn_of_placeholders(points: Floats, names: list[str], log: ReadLog) -> None:
    is_zero = ~points[:, :2].any(axis=1)
    others = points[~is_zero, :2]
    if is_zero.any() and len(others) > 2 and (np.abs(others).min(axis=0) > 2 * np.ptp(others, axis=0)).any():
        log.warn(
            "placeholder-coordinates",
            f"{name_some(names[row] for row in np.flatnonzero(is_zero))} is at 0, 0, far from all other "
            f"sites; if that stands for an unknown place, leave the cells empty",
        )


def seems_to_hold_degrees(sites: Sites) -> bool:
    """Whether coordinates that are taken as planar look like longitude and latitude."""
    if sites.coordinates is None or sites.geographic or sites.system:
        return False
    is_named_planar = _PLANAR_WORDS.search(" ".join(re.findall(r"[a-z]+", sites.axes[0].casefold())))
    return not is_named_planar and looks_like_degrees(sites.coordinates[:, :2])


def station_table(table: Table, rows: Indices, labels: list[str]) -> Sites:
    """From the row of each station. Its name is added as a column."""
    title = "station" if "station" not in map(str.casefold, table.names) else "name of station"
    return Sites(labels, table.rows(rows).with_column(title, labels, np.arange(len(labels))), (title,))


def find_name_column(table: Table, axes: list[int]) -> int | None:
    """The column that names each row: by its title, else the first of text, else the first of all."""
    others = [j for j in range(len(table.names)) if j not in axes and table.body.codes[:, j].any()]
    if geometry := table.body.geometry:
        others = [j for j in others if table.names[j] != geometry.spare_key]
    kinds = table.body.kinds

    def distinct(column: int) -> bool:
        return len(np.unique(table.body.codes[:, column])) == len(table)

    def is_text(column: int) -> bool:
        """In a DataFrame, as names such as 007 are."""
        return table.body.origin is not None and np.asarray(table.given(column)).dtype == object

    titled = sorted(
        (j for j in others if naming_strength(table.names[j])), key=lambda j: -naming_strength(table.names[j])
    )
    worded = [
        j for j in others if (kinds[:, j] == TEXT).any() or (is_text(j) and (kinds[:, j] != DATE).any())
    ]
    if titled:
        return next(filter(distinct, titled), titled[0])
    leading = others[:1] if others[:1] == [0] and all(text.isdecimal() for text in table.text(0)) else []
    return next(filter(distinct, worded + leading), 0 if worded[:1] == [0] else None)


def named_rows(table: Table, columns: list[int], log: ReadLog, spared: Any = False) -> Table:
    """Without a few that have no name and are not `spared`. Many may mean that a name holds further down."""
    is_named = table.body.codes[:, columns].any(axis=1) | spared
    if not 0 < 2 * len(blank := np.flatnonzero(~is_named)) < len(table):
        return table
    log.warn(
        "unnamed-rows",
        f"dropped {counted(len(blank), 'row')} without a name in {table.title(columns[0])}, first "
        f"{table.body.place(blank[0])}; fill it in to use the row",
    )
    return table.rows(is_named)


def joined_names(table: Table, columns: list[int]) -> list[str]:
    """A name for each row, from one column or several."""
    if len(blank := np.flatnonzero(~table.body.codes[:, columns].any(axis=1))):
        raise InputError(
            f"{table.body.place(blank[0])} has no name in {table.title(columns[0])}; "
            f"fill it in, or choose another {option('station_column')}"
        )
    # Spaces are tidied as in a header, so that names match between tables.
    return [" ".join("/".join(parts).split()) for parts in zip(*map(table.text, columns), strict=True)]
