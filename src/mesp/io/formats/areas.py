"""Polygons, as a GIS file or a caller gives them. `io.boundary` makes a grid of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

_KINDS = {3: "Polygon", 6: "MultiPolygon"}  # by their codes in well-known binary


@dataclass(frozen=True, eq=False)
class Boundary:
    shapes: Sequence[Any]  # GeoJSON's geometries or well-known binary; None where a feature has none
    attributes: Any  # a DataFrame with a row for each
    system: str | None


def are_areas(shapes: Sequence[Any]) -> bool:
    present = [shape for shape in shapes if shape]
    return bool(present) and all(_kind(shape) in _KINDS.values() for shape in present)


def _kind(shape: Any) -> str | None:
    if not isinstance(shape, bytes):
        return shape["type"]
    return _KINDS.get((int.from_bytes(shape[1:5], "little" if shape[0] else "big") & 0xFFFF) % 1000)


def features_of(content: dict[str, Any]) -> list[dict[str, Any]]:
    """GeoJSON may also be one feature, or a bare geometry."""
    if "features" in content:
        return content["features"]
    return [content if "geometry" in content else {"geometry": content}]


def is_geometry(given: Any) -> bool:
    """As Shapely's are, and a GeoSeries. A GeoDataFrame is a table."""
    return hasattr(type(given), "__geo_interface__") and not hasattr(given, "columns")
