"""The candidates as points for a GIS, with the columns of the CSV file as their properties."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.read_log import counted
from mesp.errors import InputError
from mesp.io.tables.sites import Sites, planar_unit, transformed
from mesp.model.arguments import METRES
from mesp.report.report import Report, SweepReport

UNKNOWN_SYSTEM = "the coordinates are planar and their system is not known; assign it in the GIS"


def check_places(places: Sites | None) -> Sites:
    if places is None:
        raise InputError(
            "a .geojson file needs the candidates' coordinates; give a table of them with --sites"
        )
    return places


def geojson(report: Report) -> tuple[bytes, list[str]]:
    """The file's content, and warnings about it."""
    rows, places = _rows(report), check_places(report.plan.places)
    return points_of(replace(places, coordinates=places.coordinates[[row["index"] for row in rows]]), rows)


def points_of(places: Sites, rows: list[dict[str, Any]]) -> tuple[bytes, list[str]]:
    """The same for any places, each with its row of properties."""
    points, warnings = places.coordinates[:, :3].copy(), []
    if places.system:
        points[:, :2] = transformed(points[:, :2], places.system)
        points[:, 2:] *= METRES[planar_unit(places.axes[-1], points) or "m"]
    elif places.geographic:
        points[:, 0] -= 360 * (points[:, 0] > 180)
    else:
        warnings.append(UNKNOWN_SYSTEM)
    features = [
        {"type": "Feature", "geometry": _point(point), "properties": row}
        for point, row in zip(points, rows, strict=True)
    ]
    if unplaced := sum(feature["geometry"] is None for feature in features):
        warnings.append(f"{counted(unplaced, 'candidate')} had no coordinates, and so no point")
    content = {"type": "FeatureCollection", "features": features}
    return json.dumps(content, allow_nan=False, ensure_ascii=False).encode() + b"\n", warnings


def _point(coordinates: Any) -> dict[str, Any] | None:
    return {"type": "Point", "coordinates": coordinates.tolist()} if np.isfinite(coordinates).all() else None


def _rows(report: Report) -> list[dict[str, Any]]:
    columns: dict[str, Any]
    if isinstance(report, SweepReport):
        everyone = np.arange(len(report.candidates))
        columns = {"label": report.candidates, "index": everyone}
        for size in report.result.sizes:
            columns[f"chosen_{size}"] = np.isin(everyone, report.result[size].indices).astype(int)
    else:
        columns = {
            name: own for name, own in report.columns().items() if name not in ("lon", "lat", "x", "y", "z")
        }
    return rows_of(columns)


def rows_of(columns: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, map(_plain, row), strict=True)) for row in zip(*columns.values(), strict=True)]


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
