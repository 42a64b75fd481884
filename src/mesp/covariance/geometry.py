"""Distances in the plane and on the globe."""

from collections.abc import Hashable, Sequence

import numpy as np

from mesp.errors import InputError
from mesp.model.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def check_degrees(coordinates: Floats, names: Sequence[Hashable]) -> None:
    if coordinates.shape[1] != 2:
        raise InputError("geographic coordinates are two columns, longitude and latitude; give those two")
    for values, axis, limit in zip(coordinates.T, ("longitude", "latitude"), (360, 90), strict=True):
        if abs(values[worst := int(np.argmax(np.abs(values)))]) > limit:
            raise InputError(
                f"site {names[worst]!r} has a {axis} of {values[worst]:g}, beyond ±{limit}°; "
                "check that the columns are not swapped, and that they are not planar coordinates"
            )


def embed(coordinates: Floats, geographic: bool) -> Floats:
    """Points in space: the coordinates themselves, or positions on the globe in kilometres."""
    if not geographic:
        return coordinates
    longitude, latitude = np.radians(coordinates.T)
    ring = np.cos(latitude)
    directions = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS_KM * np.column_stack(directions)


def great_circle(chords: Floats) -> Floats:
    """Kilometres along the globe between points that are this far apart in a straight line."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS_KM), 1))
