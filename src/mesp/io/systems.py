"""Bringing a further table's places into the sites' coordinate system."""

from dataclasses import replace

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, by_interface, import_extra
from mesp.io.tables.sites import Sites


def in_one_system(places: Sites, sites: Sites, log: ReadLog) -> Sites:
    """Where only one table states its system, the other is taken to share it if they lie together."""
    (stated, bare), are_sites_bare = (places, sites), not _is_stated(sites)
    if not are_sites_bare:
        stated, bare = sites, places
    if _is_stated(bare) or not _is_stated(stated) or len(places.axes) != len(sites.axes):
        return places.in_system_of(sites)
    name = import_extra("pyproj", "formats").CRS(stated.system).name if stated.system else "lon/lat degrees"
    if are_sites_bare:
        doubt = f"it is in {name}, and the sites state no coordinate system"
    else:
        doubt = f"it states no coordinate system, and the sites are in {name}"
    if stated.system and bare.unit in (None, stated.unit) and _lie_together(places, sites):
        log.warn("assumed-system", f"{doubt}; as they lie together, both were taken to be in that one")
        return replace(places, system=stated.system, unit=stated.unit)
    if stated.system and bare.unit == stated.unit:
        log.warn("assumed-system", f"{doubt}; they lie apart, so check that both are in that one")
        return places
    cure = "save both with their systems, or both in the same one"
    if are_sites_bare and places.geographic and places.table is None:  # the corners of a boundary
        cure += f"; if its numbers are not degrees, give {by_interface('--planar', 'geographic=False')}"
    raise InputError(
        f"its coordinates need the sites' kind and unit, as different kinds of coordinates cannot be "
        f"compared: {doubt}; {cure}"
    )


def _is_stated(sites: Sites) -> bool:
    return bool(sites.system or sites.geographic)


def _lie_together(first: Sites, second: Sites) -> bool:
    """Whether their extents are no farther apart than the smaller one is wide."""
    both = first.coordinates[:, :2], second.coordinates[:, :2]
    gaps = np.max([own.min(axis=0) for own in both], 0) - np.min([own.max(axis=0) for own in both], 0)
    return bool(gaps.max() <= min(np.ptp(own, axis=0).max() for own in both))
