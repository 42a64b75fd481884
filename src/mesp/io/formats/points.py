"""Points in GeoJSON, shapefiles and GeoPackage, with their coordinate system.

GDAL is handed only a copy of a file whose format is certain, since other formats of its can fetch or run
things. GeoJSON, whose coordinate system may be a link, is read as plain JSON.
"""

import json
import os
import re
import sqlite3
import struct
import tempfile
import zipfile
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, import_extra, option
from mesp.io.files.damage import blaming_the_file, damaged, explaining_failures
from mesp.io.files.decoding import decode
from mesp.io.files.grid import Geometry, Grid
from mesp.io.files.limits import check_cells, check_size, check_text
from mesp.io.files.source import peek, read_all, zip_members
from mesp.io.formats.areas import Boundary, are_areas, features_of
from mesp.io.formats.frame_cells import choose_part, frame_grid
from mesp.io.options import Request
from mesp.io.tables.names import naming_strength
from mesp.io.tables.sites import transformed
from mesp.model.arrays import Floats

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_SHAPEFILE_MARK, _SQLITE_MARK = b"\0\0\x27\x0a\0\0\0\0", b"SQLite format 3\0"
_GEOJSON_START = re.compile(rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*\{\s*"')
_WGS84 = re.compile(r".*(CRS:?84|EPSG:[\d.:]*\b4326)")
_STORED = re.compile(r"CREATE\s+TABLE\b", re.IGNORECASE)  # unlike a VIRTUAL one
_POINT, _MULTIPOINT = 1, 4
_INDEX_HEADER = 100  # bytes of a .shx file
_SHAPEFILE_LENGTH = slice(24, 28)  # in pairs of bytes
_ROW_NUMBERS = "fid", "ogc_fid", "objectid"  # the keys that GIS programs add by themselves
_UNITS = {"metre": "_m", "kilometre": "_km", "foot": "_ft", "US survey foot": "_ft"}
ONLY_POINTS = "it holds lines, areas or groups of points; save their centroids as single points"
_GEOJSON_TYPE = re.compile(rb'"(FeatureCollection|Polygon|MultiPolygon)"')


def read_points(stream: IO[bytes], request: Request, log: ReadLog) -> Grid | Boundary | None:
    start = peek(stream, 128)
    if _GEOJSON_START.match(start.replace(b"\0", b"")):
        if not _GEOJSON_TYPE.search(read_all(stream).replace(b"\0", b"")):
            return None
        with explaining_failures("GeoJSON", json.JSONDecodeError):
            return _read_geojson(decode(read_all(stream), None, log), request.form.variable, log)
    if start.startswith(_SQLITE_MARK):
        return _read_layer({".gpkg": read_all(stream)} | _saved_edits(stream), request.form.variable, log)
    if start.startswith(_SHAPEFILE_MARK):
        return _read_layer(_parts_beside(stream), request.form.variable, log)
    if any(member.filename.lower().endswith(".shp") for member in zip_members(stream)):
        return _read_layer(_parts_in_archive(stream, request.form.variable, log), None, log)
    return None


def _read_geojson(text: str, variable: str | None, log: ReadLog) -> Grid | Boundary:
    import pandas as pd

    if variable is not None:
        raise InputError(f"it holds no named variables; leave out {option('variable')}")
    content = json.loads(text)
    features = features_of(content)
    rows = [({"id": one["id"]} if "id" in one else {}) | (one.get("properties") or {}) for one in features]
    check_cells(len(rows) * len({name for row in rows for name in row}))
    named = content["crs"].get("properties", {}).get("name") if content.get("crs") else "CRS84"
    log.details.append("GeoJSON")
    if are_areas(shapes := [one.get("geometry") for one in features]):
        return Boundary(shapes, pd.DataFrame(rows, dtype=object), named)
    points = np.full((len(features), 3), np.nan)
    for point, shape in zip(points, shapes, strict=True):
        if shape:
            places = [shape["coordinates"]] if shape["type"] == "Point" else shape.get("coordinates", ())
            if shape["type"] not in ("Point", "MultiPoint") or len(places) != 1:
                raise InputError(ONLY_POINTS)
            point[: len(places[0])] = places[0][:3]
    return with_points(pd.DataFrame(rows, dtype=object), points, named, log)


def _saved_edits(stream: IO[bytes]) -> dict[str, bytes]:
    """While an editor holds a GeoPackage open, they are in a file beside it."""
    name = getattr(stream, "name", None)
    if not isinstance(name, str) or not (path := Path(os.path.realpath(name) + "-wal")).is_file():
        return {}
    check_size(os.path.getsize(name) + path.stat().st_size)
    return {".gpkg-wal": path.read_bytes()}


def _parts_beside(stream: IO[bytes]) -> dict[str, bytes]:
    if not isinstance(name := getattr(stream, "name", None), str):
        raise InputError("a shapefile is several files; give its .shp file by name, or a zip of them all")
    paths = {
        ending: path
        for ending in SHAPEFILE_PARTS
        for path in (Path(name).with_suffix(ending.upper()), Path(name).with_suffix(ending))
        if path.is_file()
    } | {".shp": Path(name)}
    check_size(sum(path.stat().st_size for path in paths.values()))
    return {ending: path.read_bytes() for ending, path in paths.items()}


def _parts_in_archive(stream: IO[bytes], variable: str | None, log: ReadLog) -> dict[str, bytes]:
    members = [(*os.path.splitext(member.filename), member) for member in zip_members(stream)]
    layer = choose_part((stem for stem, ending, _ in members if ending.lower() == ".shp"), variable, log)
    parts = {e.lower(): one for stem, e, one in members if stem == layer and e.lower() in SHAPEFILE_PARTS}
    check_size(sum(member.file_size for member in parts.values()))
    with blaming_the_file("zip"), zipfile.ZipFile(stream) as archive:
        return {ending: archive.read(member) for ending, member in parts.items()}


def _read_layer(parts: dict[str, bytes], variable: str | None, log: ReadLog) -> Grid | Boundary:
    import pandas as pd

    pyogrio = import_extra("pyogrio", "formats")
    ending, what = (".gpkg", "GeoPackage") if ".gpkg" in parts else (".shp", "ESRI shape")
    damage = pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, sqlite3.DatabaseError
    with tempfile.TemporaryDirectory() as folder, explaining_failures(what, *damage):
        for own, content in parts.items():
            Path(folder, "points" + own).write_bytes(content)
        path, layer = Path(folder, "points" + ending), None
        if ending == ".gpkg":
            layer = choose_part(_layers(path, variable), variable, log)
        elif absent := {".shx", ".dbf"} - {*parts}:
            raise InputError(f"its {' and '.join(sorted(absent))} file is not beside it; fetch all its files")
        elif not parts[".shp"].startswith(_SHAPEFILE_MARK):
            raise damaged(what, "it does not begin as one")
        elif len(parts[".shp"]) < 2 * int.from_bytes(parts[".shp"][_SHAPEFILE_LENGTH]):
            raise damaged(what, "it is shorter than its header says")  # GDAL would leave the rest blank
        about = pyogrio.read_info(path, layer=layer, force_feature_count=True)
        check_cells(about["features"] * (len(about["fields"]) + 3))
        if layer is None:
            _check_shapes(parts[".shx"])
        else:
            _check_texts(path, layer, about["fields"])
        key = about.get("fid_column")
        about, ids, shapes, columns = pyogrio.raw.read(
            path, layer=layer, datetime_as_string=True, return_fids=True
        )
        frame = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)), index=range(len(shapes)))
        is_named = any(map(_names_sites, frame.items()))
        if key and key.lower() not in _ROW_NUMBERS:
            frame.insert(len(frame.columns) if is_named else 0, key, ids)
        log.details.append(what if layer else "shapefile")
        if are_areas(shapes):
            return Boundary(shapes, frame, about["crs"])
        points = np.array([_point(shape) for shape in shapes]).reshape(-1, 3)
        return with_points(frame, points, about["crs"], log, key if is_named else None)


def _names_sites(attribute: tuple[str, Any]) -> bool:
    title, column = attribute
    return bool((column.dtype.kind == "O" or naming_strength(title)) and column.nunique() == len(column))


def _layers(path: Path, wanted: str | None) -> list[str]:
    """Those that are stored tables, as a view would have to be run. Unasked, points go before areas."""
    with closing(sqlite3.connect(path)) as database:
        listing = database.execute("SELECT lower(name), type, sql FROM sqlite_master").fetchall()
        views = {name for name, kind, _ in listing if kind == "view"}
        stored = {name for name, kind, sql in listing if kind == "table" and _STORED.match(sql)}
        if "gpkg_geometry_columns" not in stored or any(name.startswith("gpkg") for name in views):
            raise InputError("it is an SQLite database, but no GeoPackage of points; export the table as CSV")
        layers = database.execute(
            "SELECT table_name, geometry_type_name FROM gpkg_geometry_columns"
        ).fetchall()
    points, areas = (
        [name for name, kind in layers if name.lower() in stored and kind.upper() in kinds]
        for kinds in (("POINT", "MULTIPOINT", "GEOMETRY"), ("POLYGON", "MULTIPOLYGON", "MULTISURFACE"))
    )
    return points if points and wanted is None else points + areas


def _check_shapes(index: bytes) -> None:
    """The index has the place and length of each, in pairs of bytes, and may list one many times."""
    entries = np.frombuffer(index, ">u4", (len(index) - _INDEX_HEADER) // 4, _INDEX_HEADER)
    check_size(2 * int(entries[1::2].sum(dtype=np.int64)))


def _check_texts(path: Path, layer: str, fields: Iterable[str]) -> None:
    """A column's default or formula is stored once, and stands in every row."""

    def quoted(name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    size = 0
    with closing(sqlite3.connect(path)) as database:
        for field in fields:
            for (length,) in database.execute(f"SELECT length({quoted(field)}) FROM {quoted(layer)}"):
                check_text(size := size + (length or 0))


def _point(shape: bytes | None) -> tuple[float, ...]:
    """x, y and z from well-known binary."""
    if shape is None:
        return np.nan, np.nan, np.nan
    order = "<" if shape[0] else ">"
    code, count = struct.unpack_from(f"{order}II", shape, 1)
    extras, kind = divmod(code & 0xFFFF, 1000)
    if kind == _MULTIPOINT and count == 1:
        return _point(shape[9:])
    if kind != _POINT:
        raise InputError(ONLY_POINTS)
    has_z = code >> 31 or extras in (1, 3)
    return (*struct.unpack_from(order + ("3d" if has_z else "2d"), shape, 5), np.nan)[:3]


def with_points(frame: Any, points: Floats, system: str | None, log: ReadLog, key: str | None = None) -> Grid:
    geometry = replace(geometry_of(points, system, log), spare_key=key)
    added = dict(zip(geometry.axes, points.T, strict=False))
    if np.nan_to_num(points[:, 2]).any():
        added["z" + geometry.axes[0][1:] * (not geometry.geographic)] = points[:, 2]
    frame = frame.rename(columns=lambda name: f"{name} (attribute)" if name in added else name)
    return replace(frame_grid(frame.assign(**added), log), geometry=geometry)


def geometry_of(points: Floats, system: str | None, log: ReadLog) -> Geometry:
    """What the coordinates are. Those that would misstate distances are turned into degrees, in place."""
    if system is None or re.search(r"undefined|LOCAL_CS|ENGCRS", system[:60], re.IGNORECASE):
        log.details.append("no coordinate system")
        return Geometry(("x", "y"), False, None)
    if _WGS84.fullmatch(system):
        return Geometry(("lon", "lat"), True, None)
    pyproj = import_extra("pyproj", "formats")
    try:
        found = pyproj.CRS.from_user_input(system)
    except pyproj.exceptions.CRSError:
        raise InputError(f"its coordinate system {system[:60]!r} is not known; save it in WGS 84") from None
    log.details.append(f"coordinate system {found.name}")
    level = found
    while level.is_bound or level.is_compound:  # with a datum shift, or with heights
        level = level.source_crs if level.is_bound else level.sub_crs_list[0]
    method = level.coordinate_operation.method_name if level.coordinate_operation else ""
    in_degrees = level.is_geographic or re.match(r"Mercator|Popular Visual|Equidistant Cyl", method)
    for height in found.axis_info[2:]:  # to metres, or to the unit of the plane
        metres = 1 if in_degrees else level.axis_info[0].unit_conversion_factor
        points[:, 2] *= height.unit_conversion_factor / metres
    if in_degrees:
        points[:, :2] = transformed(points[:, :2], system)
        return Geometry(("lon", "lat"), True, None)
    unit = _UNITS.get(level.axis_info[0].unit_name, "")
    return Geometry(("x" + unit, "y" + unit), False, system)
