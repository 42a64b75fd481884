"""Tables beside the input: of stations, candidates, targets or constraints."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any

import numpy as np

from mesp.covariance.geometry import check_degrees
from mesp.covariance.read_log import ReadLog, logged
from mesp.errors import InputError, option
from mesp.io.boundary import cells_like, given_boundary
from mesp.io.data import Data, labels_of, with_blend
from mesp.io.files.source import is_path, naming, open_source, source_name, with_few_options
from mesp.io.formats.areas import Boundary, is_geometry
from mesp.io.formats.frame_cells import given_grid
from mesp.io.formats.points import ONLY_POINTS
from mesp.io.in_memory import as_rows, is_frame
from mesp.io.options import Axes, Format, Layout, Request
from mesp.io.reading import read_content, table_of
from mesp.io.systems import in_one_system
from mesp.io.tables.joining import join, with_nearest
from mesp.io.tables.locating import as_sites, located, located_if_possible, needs_coordinates
from mesp.io.tables.names import is_upward
from mesp.io.tables.sites import Sites
from mesp.io.tables.table import Table


@contextmanager
def reading_beside(source: Any, argument: str, what: str) -> Iterator[ReadLog]:
    """Errors and warnings name the file, or else the argument."""
    name = source_name(source) if is_path(source) else argument
    with logged(f"Read {name} as {what}", name) as log, naming(name):
        yield log


def read_side_table(stream: IO[bytes], form: Format, log: ReadLog) -> Table:
    return _as_table(_side_content(stream, form, log))


def _as_table(content: Table | Boundary) -> Table:
    if isinstance(content, Boundary):
        raise InputError(ONLY_POINTS)
    return content


def _side_content(stream: IO[bytes], form: Format, log: ReadLog) -> Table | Boundary:
    """The input's format reaches a second table only where it leaves doubt: it may be saved otherwise."""

    def read(own_form: Format) -> tuple[Table | Boundary, ReadLog]:
        with with_few_options(own := ReadLog(), "encoding", "separator", "decimal"):
            content = read_content(stream, Request(own_form), own)
            return content if isinstance(content, Boundary) else table_of(content, own_form, own), own

    plain = Format(header=True)
    hinted = replace(plain, encoding=form.encoding, separator=form.separator, decimal=form.decimal)
    try:
        table, own = read(plain)
    except InputError:
        table, own = read(hinted)
    else:
        if own.warnings and hinted != plain:
            table, own = read(hinted)
    log.details += own.details
    log.take_warnings(own)
    return table


def bare_sites(given: Any, axes: Axes) -> Sites:
    """From an array with a row of coordinates a site."""
    if axes.coordinates:
        raise InputError("coordinates names columns of a DataFrame; leave it out for an array")
    names = list(range(len(points := as_rows(given, "sites"))))
    if len(unplaced := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(f"site {unplaced[0]} lacks a finite coordinate; fill it in or drop the site")
    if axes.geographic:
        check_degrees(points, names)
    return Sites(
        names, coordinates=points, geographic=bool(axes.geographic), unit="km" if axes.geographic else None
    )


def site_table(source: Any, form: Format, axes: Axes, log: ReadLog, names: Any = None) -> tuple[Table, Axes]:
    """From a file, a DataFrame, `Data`, or an array of coordinates, whose rows get the `names`."""
    content, axes = _site_content(source, form, axes, log, names)
    return _as_table(content), axes


def _site_content(
    source: Any, form: Format, axes: Axes, log: ReadLog, names: Any = None
) -> tuple[Table | Boundary, Axes]:
    import pandas as pd

    if is_geometry(source):
        return given_boundary(source), axes
    if isinstance(source, Data):
        if source._listed is not None:
            return source._listed[0], source._listed[1] if replace(axes, spacing=None) == Axes() else axes
        if (source := source.sites) is None:
            raise InputError(f"it holds no sites; read it with {option('sites')}")
    if is_path(source):
        with open_source(source) as stream:
            return _side_content(stream, form, log), axes
    if not is_frame(source):
        points = bare_sites(source, axes).coordinates
        if names is not None and len(points) != len(names):
            raise InputError(
                f"it has {len(points)} rows without names, and readings has {len(names)} stations; give a "
                "row for each station, or a DataFrame with their names"
            )
        source = pd.DataFrame(points, names and pd.Index(names, name="name", tupleize_cols=False))
    if source.empty:
        raise InputError(f"sites must have rows and columns, but the shape is {source.shape}")
    if not axes.coordinates and list(source.columns) == list(range(source.shape[1])):
        axes = replace(axes, coordinates=tuple(map(str, source.columns)))
    return table_of(given_grid(source, form.decimal, log), Format(), log), axes


def with_sites(data: Data, sites: Any, site_coordinates: Any) -> Data:
    """With a second table, if there is one, which is joined to the variables by name; and with any blend."""
    axes, name = Request().with_options(coordinates=site_coordinates).axes, option("site_coordinates")
    if axes.coordinates and sites is None:
        raise InputError(
            f"{name} belongs to {option('sites')}; for the input's own, give {option('coordinates')}"
        )
    if len(axes.coordinates) not in (0, 2, 3):
        raise InputError(f"{name} takes two columns, east and north, as in x,y; or three")
    return with_blend(data if sites is None else _joined(data, sites, axes))


def joined_sites(
    source: Any, labels: list[Hashable], form: Format, axes: Axes
) -> tuple[Sites, tuple[Table, Axes], ReadLog]:
    """A site for each label; the whole table, with its coordinates; and how it was read."""
    with reading_beside(source, "sites", "sites") as log:
        table, axes = site_table(source, form, axes, log, labels)
        for axis in axes.coordinates:
            table.find(axis, option("site_coordinates"))
        sites = located_if_possible(replace(join(table, labels, log), source=log.name), axes, log)
    return sites, (table, axes), log


def _joined(data: Data, source: Any, axes: Axes) -> Data:
    labels = labels_of(data) if data._groups is None else data._groups.labels
    sites, (table, axes), log = joined_sites(source, labels, data._request.form, axes)
    if sites.coordinates is None and data._sites is not None and not axes.coordinates:
        own = {name: getattr(sites, name) for name in ("table", "named_by", "source")}
        sites = sites if data._sites.coordinates is None else replace(data._sites, **own)
    return replace(data, _sites=sites, _logs=(*data._logs, log), _listed=(table, axes))


def listed_sites(source: Any) -> Sites:
    """A table of sites by itself."""
    with reading_beside(source, "data", "sites") as log:
        return replace(as_sites(*site_table(source, Format(), Axes(), log), log, Layout()), source=log.name)


def station_sites(
    source: Any, stations: Sequence[Hashable], form: Format, axes: Axes, are_all: bool = True
) -> Sites:
    """A place for each of the stations, in their order. Unless they `are_all`, further rows are expected."""
    with reading_beside(source, "sites", "stations") as log:
        table, axes = site_table(source, form, axes, log, stations)
        sites = join(table, stations, log, noun="station")
        log.warnings[:] = [own for own in log.warnings if are_all or own.code != "spare-sites"]
        sites = needs_coordinates(
            located(sites, axes, ReadLog(), "keep"), "site_" * is_path(source) + "coordinates"
        )
        if len(absent := np.flatnonzero(np.isnan(sites.coordinates).any(axis=1))):
            listed = {name for title in sites.named_by for name in table.text(table.names.index(title))}
            spare = sorted(listed - {*map(str, stations)})
            raise InputError(
                f"it has no coordinates for {with_nearest([stations[j] for j in absent.tolist()], spare)}; "
                f"add or correct rows, or leave those stations out with {option('ignore')}"
            )
        log.details.append(f"coordinates {', '.join(map(repr, sites.axes))}")
    return sites


def places_like(sites: Sites, source: Any, form: Format, log: ReadLog, axes: Axes | None = None) -> Sites:
    """The places in a further table or a boundary, in the sites' system. `axes` are what the caller said."""
    table, own = _site_content(source, form, Axes(), log)
    if isinstance(table, Boundary):
        return replace(cells_like(sites, table, axes or Axes(), log), source=log.name)
    if own.coordinates or set(sites.axes) <= set(table.names):
        own = Axes(own.coordinates or sites.axes, sites.geographic)
    elif (geometry := table.body.geometry) and {*geometry.axes} <= {*table.names}:
        heights = [name for name in table.names[-1:] if is_upward(name) and len(sites.axes) > 2]
        own = Axes((*geometry.axes, *heights), geometry.geographic)
    elif axes is not None:
        own = Axes(geographic=axes.geographic)
    places = in_one_system(as_sites(table, own, log), sites, log)
    log.details.append(f"coordinates {', '.join(map(repr, places.axes))}")
    return replace(places, source=log.name)
