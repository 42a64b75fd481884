"""Distances in the plane and on the globe."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from mesp.covariance.options import Anisotropy, Kernel
from mesp.errors import InputError, option
from mesp.model.arrays import Floats

EARTH_RADIUS_KM = 6371.0088
_FLAT_KM = 2000  # so far from its centre, a tangent plane shortens distances by 5%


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


def stretched(points: Floats, anisotropy: Anisotropy | None) -> Floats:
    """Points along and across an axis, so that what lies across it is farther by 1 / ratio.

    Those on the globe are first turned to east, north and up at the anisotropy's centre. The whole is a
    linear map of space, so every kernel stays valid.
    """
    if anisotropy is None:
        return points
    if centre := anisotropy[2:]:
        lon, lat = centre
        points = points @ embed(np.array([[lon + 90, 0], [lon, lat + 90], centre]), True).T / EARTH_RADIUS_KM
    angle, ratio = np.radians(anisotropy[0]), anisotropy[1]
    (east, north), sine, cosine = points.T[:2], np.sin(angle), np.cos(angle)
    return np.column_stack(
        [east * sine + north * cosine, (east * cosine - north * sine) / ratio, points[:, 2:]]
    )


def centre_of(points: Floats) -> tuple[float, float]:
    """The longitude and latitude amid points on the globe, for an anisotropy."""
    x, y, z = points.mean(axis=0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(2).tolist()
    if (reach := np.linalg.norm(points - embed(np.array([[lon, lat]]), True), axis=1).max()) > _FLAT_KM:
        raise InputError(
            f"{option('anisotropy')} needs one north for all sites, but they lie up to "
            f"{great_circle(reach):,.0f} km from their centre; project the sites, or leave it out"
        )
    return lon, lat


def for_sites(kernel: Kernel, coordinates: Floats, geographic: bool) -> Kernel:
    """Checked to be valid for them. On the globe, a given anisotropy gets their centre unless it has one."""
    if kernel.anisotropy and coordinates.shape[1] < 2:
        raise InputError(f"{option('anisotropy')} needs east and north; give both, or leave it out")
    if kernel.kernel == "spherical" and coordinates.shape[1] > 3:
        raise InputError(
            f"the spherical kernel is valid in up to 3 dimensions; give another {option('kernel')}"
        )
    given = () if kernel.fits_anisotropy else kernel.stretch() or ()
    if given[2:] and not geographic:
        raise InputError(f"{option('anisotropy')} takes only an angle and a ratio for planar sites")
    if len(given) == 2 and geographic:
        return replace(kernel, anisotropy=tuple(map(str, given + centre_of(embed(coordinates, True)))))
    return kernel


def great_circle(chords: Floats) -> Floats:
    """Kilometres along the globe between points that are this far apart in a straight line."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS_KM), 1))
