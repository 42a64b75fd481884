"""Distances in the plane and on the globe."""

from collections.abc import Hashable, Sequence

import numpy as np

from mesp.covariance.options import Kernel
from mesp.errors import InputError, option
from mesp.model.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def check_degrees(coordinates: Floats, names: Sequence[Hashable]) -> None:
    if coordinates.shape[1] not in (2, 3):
        raise InputError("geographic coordinates are longitude, latitude and perhaps a height; give those")
    for values, axis, limit in zip(coordinates.T, ("longitude", "latitude"), (360, 90), strict=False):
        if abs(values[worst := int(np.argmax(np.abs(values)))]) > limit:
            raise InputError(
                f"site {names[worst]!r} has a {axis} of {values[worst]:g}, beyond ±{limit}°; "
                "check that the columns are not swapped, and that they are not planar coordinates"
            )


def embed(coordinates: Floats, geographic: bool) -> Floats:
    """Points in space: the coordinates themselves, or positions on the globe in kilometres.

    On the globe, a third coordinate is a height in metres.
    """
    if not geographic:
        return coordinates
    longitude, latitude = np.radians(coordinates.T[:2])
    ring = np.cos(latitude)
    directions = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    radius = EARTH_RADIUS_KM + coordinates[:, 2:].sum(axis=1, keepdims=True) / 1000
    return radius * np.column_stack(directions)


def stretched(points: Floats, anisotropy: tuple[float, float] | None) -> Floats:
    """Planar points along and across an axis, so that what lies across it is farther by 1 / ratio."""
    if anisotropy is None:
        return points
    angle, ratio = np.radians(anisotropy[0]), anisotropy[1]
    (east, north), sine, cosine = points.T[:2], np.sin(angle), np.cos(angle)
    return np.column_stack(
        [east * sine + north * cosine, (east * cosine - north * sine) / ratio, points[:, 2:]]
    )


def check_shape(coordinates: Floats, geographic: bool, kernel: Kernel) -> None:
    """That the kernel is valid for these sites."""
    if kernel.anisotropy and (geographic or coordinates.shape[1] < 2):
        raise InputError(
            f"{option('anisotropy')} needs planar east and north; project the sites, or leave it out"
        )
    if kernel.kernel == "spherical" and coordinates.shape[1] > 3:
        raise InputError(
            f"the spherical kernel is valid in up to 3 dimensions; give another {option('kernel')}"
        )


def great_circle(chords: Floats) -> Floats:
    """Kilometres along the globe between points that are this far apart in a straight line."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS_KM), 1))
