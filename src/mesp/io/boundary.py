"""A boundary as a table of sites: the centres of a grid's cells that lie inside it."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.computed import MAX_COMPUTED_VARIABLES
from mesp.covariance.geometry import EARTH_RADIUS_KM
from mesp.covariance.read_log import ReadLog, counted
from mesp.effects import took_effect
from mesp.errors import InputError, import_extra, option
from mesp.io.files.damage import blaming_the_file
from mesp.io.files.grid import Geometry
from mesp.io.files.limits import check_cells
from mesp.io.formats.areas import Boundary, are_areas, features_of
from mesp.io.formats.frame_cells import frame_grid
from mesp.io.formats.points import geometry_of
from mesp.io.options import Axes
from mesp.io.systems import in_one_system
from mesp.io.tables.locating import as_sites
from mesp.io.tables.sites import Sites, planar_unit
from mesp.io.tables.table import Table, as_table
from mesp.model.arguments import METRES
from mesp.model.arrays import Floats, Indices

MOST_CELLS = MAX_COMPUTED_VARIABLES
NO_BOUNDARY = "no boundary was read"
_USUAL_CELLS = 2000
_MOST_CROSSINGS = 20 * MOST_CELLS  # of the outline with the grid's rows
_PIECES = 200  # an edge across the whole boundary is cut into so many, to bend in another system
_SAME_AREA = 1e-9  # a repair that changes the area by a smaller share has only undone a touch or a spike
_UNEQUAL = 1.25  # the largest cell's area over the smallest's
_KM_A_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def given_boundary(given: Any) -> Boundary:
    import pandas as pd

    shapes = [feature["geometry"] for feature in features_of(given.__geo_interface__)]
    if not are_areas(shapes):
        raise InputError("a geometry must be a polygon, or several; give points as a table of coordinates")
    system = getattr(given, "crs", None)
    return Boundary(shapes, pd.DataFrame(index=range(len(shapes))), None if system is None else str(system))


def cells_of(boundary: Boundary, axes: Axes, log: ReadLog) -> Table:
    """In the boundary's own coordinate system."""
    polygons, features = _polygons(boundary)
    polygons, corners = _placed(polygons, boundary.system, axes.geographic, log)
    return _table(polygons, boundary.attributes.iloc[features], corners, axes, log)


def cells_like(sites: Sites, boundary: Boundary, axes: Axes, log: ReadLog) -> Sites:
    """The grid is laid out in the sites' coordinate system, and has their names for its axes."""
    shapely = import_extra("shapely", "formats")
    if len(sites.axes) != 2:
        raise InputError("a boundary has two coordinates, and the sites do not; give the places as a table")
    polygons, features = _polygons(boundary)
    is_stated = sites.system or (sites.geographic and boundary.system)
    geographic = None if is_stated else sites.geographic or axes.geographic
    polygons, corners = _placed(polygons, boundary.system, geographic, log)
    polygons = shapely.segmentize(polygons, np.ptp(corners.coordinates, axis=0).max() / _PIECES)
    corners = replace(corners, coordinates=shapely.get_coordinates(polygons))
    if not (corners.system or corners.geographic or sites.system):
        corners = replace(corners, unit=sites.unit)
    corners = replace(in_one_system(corners, sites, log), axes=sites.axes)
    polygons = _at(polygons, corners)
    table = _table(polygons, boundary.attributes.iloc[features], corners, axes, log)
    return replace(as_sites(table, Axes(), log), unit=corners.unit)


def _polygons(boundary: Boundary) -> tuple[Any, Indices]:
    """The single parts, and the feature that each belongs to."""
    shapely = import_extra("shapely", "formats")
    with blaming_the_file("GIS"):
        shapes = [
            shapely.geometry.shape(own) if isinstance(own, dict) else shapely.from_wkb(own)
            for own in boundary.shapes
        ]
    polygons, features = shapely.get_parts(shapely.force_2d(shapes), return_index=True)
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError("a corner of the boundary lacks a finite coordinate; correct it")
    for polygon in polygons[~shapely.is_valid(polygons)]:
        if not np.isclose(shapely.make_valid(polygon).area, polygon.area, rtol=_SAME_AREA, atol=0):
            raise InputError(
                f"the boundary is no valid polygon ({shapely.is_valid_reason(polygon)}); repair it in a GIS"
            )
    if not (has_area := shapely.area(polygons) > 0).any():
        raise InputError("the boundary is empty, as it encloses no area; check the export")
    return polygons[has_area], features[has_area]


def _placed(polygons: Any, system: str | None, geographic: bool | None, log: ReadLog) -> tuple[Any, Sites]:
    """The polygons in coordinates that state distances rightly, and their corners."""
    shapely = import_extra("shapely", "formats")
    points = shapely.get_coordinates(polygons)
    own = geometry_of(points := np.pad(points, [(0, 0), (0, 1)]), system, log)
    points = points[:, :2]
    if not np.isfinite(points).all():
        raise InputError("the boundary lies beyond the reach of its coordinate system; check that system")
    can_be_degrees = (np.abs(points) <= (360, 90)).all()
    if geographic is not None and not own.system and geographic != own.geographic:
        own = Geometry(("lon", "lat") if geographic else ("x", "y"), geographic, None)
    elif own.geographic and not can_be_degrees and not geographic:
        log.warn(
            "assumed-system",
            "the boundary's coordinates are too large for degrees, and were taken as planar; if they are "
            "latitude and longitude, swap them, or else save it with its coordinate system",
        )
        own = Geometry(("x", "y"), False, None)
    if own.geographic and not can_be_degrees:
        raise InputError("the boundary's coordinates are not degrees; save it with its coordinate system")
    unit = "km" if own.geographic else planar_unit(own.axes[0], points)
    corners = Sites([], None, (), points, own.geographic, own.axes, unit, own.system)
    return _at(polygons, corners), corners


def _at(polygons: Any, corners: Sites) -> Any:
    shapely = import_extra("shapely", "formats")
    points, _, edges = _outline(polygons := shapely.set_coordinates(polygons, corners.coordinates))
    if corners.geographic and (np.abs(np.diff(points[:, 0])[edges]) % 360 > 180).any():
        raise InputError("the boundary seems to cross the 180th meridian; cut it there, or use 0° to 360°")
    return polygons


def _outline(polygons: Any) -> tuple[Floats, Indices, Indices]:
    """The corners, the polygon of each, and those from which an edge runs to the next."""
    shapely = import_extra("shapely", "formats")
    rings, polygon_of = shapely.get_rings(polygons, return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    return points, polygon_of[ring_of], np.flatnonzero(ring_of[:-1] == ring_of[1:])


def _table(polygons: Any, attributes: Any, corners: Sites, axes: Axes, log: ReadLog) -> Table:
    """`corners` say what the coordinates are. A cell has the attributes of its first polygon."""
    took_effect("spacing")
    scale = _scale(corners)
    area = import_extra("shapely", "formats").area(polygons).sum() * scale.prod()
    spacing = _spacing(axes, corners.unit) or float(f"{np.sqrt(area / _USUAL_CELLS):.2g}")
    written = f"{spacing:g} {corners.unit or ''}".strip()
    with np.errstate(all="ignore"):
        found = _inside(polygons, spacing / scale)
        if found is None:
            raise InputError(
                f"a spacing of {written} is too fine: it gives about {area / spacing / spacing:,.3g} cells, "
                f"and the limit is {MOST_CELLS:,}; give a larger {option('spacing')}"
            )
    centres, owners = found
    if not len(centres):
        raise InputError(
            f"at a spacing of {written}, no cell's centre lies inside the boundary; give a smaller "
            + option("spacing")
        )
    default = "" if axes.spacing else f" (the default; see {option('spacing')})"
    log.details.append(f"a boundary, as {counted(len(centres), 'cell')} of {written}{default}")
    if corners.geographic:
        _warn_of_unequal_cells(centres[:, 1], log)
    check_cells(len(centres) * attributes.shape[1])
    added = {"site": np.arange(len(centres))} | dict(zip(corners.axes, centres.T, strict=True))
    frame = attributes.rename(columns=lambda name: f"{name} (attribute)" if name in added else name)
    frame = frame.iloc[owners].reset_index(drop=True).assign(**added)[[*added, *frame.columns]]
    geometry = Geometry((corners.axes[0], corners.axes[1]), corners.geographic, corners.system)
    return as_table(replace(frame_grid(frame, log), geometry=geometry), True, log)


def _scale(corners: Sites) -> Floats:
    """The length of a unit east and north. On the globe, that of a degree at the middle latitude."""
    if not corners.geographic:
        return np.ones(2)
    latitudes = corners.coordinates[:, 1]
    return _KM_A_DEGREE * np.array([np.cos(np.radians((latitudes.min() + latitudes.max()) / 2)), 1])


def _spacing(axes: Axes, unit: str | None) -> float | None:
    number, written = axes.length()
    if written and not unit:
        raise InputError(
            f"{option('spacing')}: the coordinates' unit is not known; give the spacing in that unit without "
            "a suffix, or save the boundary with its coordinate system"
        )
    return number * METRES[written] / METRES[unit] if number and written and unit else number


def _inside(polygons: Any, steps: Floats) -> tuple[Floats, Indices] | None:
    """The centres, from the north-west, and the polygon of each. None if there would be too many.

    Cells begin at multiples of the steps. Along a row, every other stretch between the outline's crossings is
    inside, so the cells are counted before they are made, however little of its extent a polygon fills.
    """
    points, polygon_of, edges = _outline(polygons)
    x, y = (points / steps - 0.5).T
    lows, highs = np.sort([y[edges], y[edges + 1]], axis=0)
    if (crossings := _whole_numbers(lows, highs, _MOST_CROSSINGS)) is None:
        return None
    rows, a = crossings[0], edges[crossings[1]]
    places, owners = x[a] + (rows - y[a]) / (y[a + 1] - y[a]) * (x[a + 1] - x[a]), polygon_of[a]
    entries, exits = np.lexsort([places, rows, owners]).reshape(-1, 2).T
    if (cells := _whole_numbers(places[entries], places[exits], MOST_CELLS)) is None:
        return None
    columns, entered = cells[0], entries[cells[1]]
    found, first = np.unique(np.column_stack([-rows[entered], columns]), return_index=True, axis=0)
    return (found[:, ::-1] * (1, -1) + 0.5) * steps, owners[entered[first]]


def _whole_numbers(lows: Floats, highs: Floats, most: int) -> tuple[Floats, Indices] | None:
    """Those from each low up to but not at its high, and whose they are. None if there are too many."""
    firsts = np.ceil(lows)
    if not (counts := np.ceil(highs) - firsts).sum() <= most:
        return None
    whose = np.repeat(np.arange(len(lows)), counts.astype(np.intp))
    return firsts[whose] + (np.arange(len(whose)) - (counts.cumsum() - counts)[whose]), whose


def _warn_of_unequal_cells(latitudes: Floats, log: ReadLog) -> None:
    widths = np.cos(np.radians(latitudes))
    if (ratio := widths.max() / widths.min()) > _UNEQUAL:
        log.warn(
            "unequal-cells",
            f"the grid is regular in degrees, so its cells differ in area by a factor of {ratio:.2g}, yet "
            "count alike; to avoid that, give all coordinates in an equal-area projection",
        )
