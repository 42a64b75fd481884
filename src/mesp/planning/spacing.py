"""A least distance between chosen sites, as rows that each allow one site of a tight cluster."""

import math
from typing import Any

import numpy as np

from mesp.covariance.geometry import EARTH_RADIUS_KM, embed, great_circle
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.io.tables.sites import Sites
from mesp.model import tolerances
from mesp.model.arguments import METRES, finite_number, not_negative, written_length
from mesp.model.arrays import Floats, Indices, Mask
from mesp.native.cliques import grow_clique
from mesp.planning.rules import Rule
from mesp.text import amount

_MOST_SPACED = 20_000  # every pair of them has a byte
_MOST_COEFFICIENTS = 100_000_000


# A number, and its unit: None if none was written, and "" for a bare number.
Distance = tuple[float, str | None]


def along_surface(sites: Sites, straight: Floats) -> Floats:
    return great_circle(straight) if sites.geographic else straight


def _tree(sites: Sites, among: Indices) -> Any:
    from scipy.spatial import KDTree  # slow to load, and most runs do without it

    return KDTree(embed(sites.coordinates[among], sites.geographic))


def closest_pair(sites: Sites, among: Indices) -> tuple[float, int, int]:
    """The least distance between two of these sites, and which they are."""
    tree = _tree(sites, among)
    straight, neighbours = tree.query(tree.data, k=2)
    first = int(np.argmin(straight[:, 1]))
    second = next(int(j) for j in neighbours[first] if j != first)
    return float(along_surface(sites, straight[first, 1])), among[first], among[second]


def close_pairs(sites: Sites, among: Indices, distance: float) -> Indices:
    """Positions in `among` of the pairs that are less than `distance` apart."""
    reach = distance * (1 - tolerances.DISTANCE_SLACK)
    if sites.geographic:
        half_angle = reach / (2 * EARTH_RADIUS_KM)
        reach = 2 * EARTH_RADIUS_KM * math.sin(half_angle) if half_angle < math.pi / 2 else math.inf
    return _tree(sites, among).query_pairs(reach, output_type="ndarray")


def parse_distance(text: Any) -> Distance:
    if not isinstance(text, str):
        return not_negative(finite_number(text, "min_distance"), "min_distance"), ""
    return written_length(text, option("min_distance"))


def distance_unit(places: Sites, unit: str | None) -> tuple[float, str]:
    """How many of the places' own unit make `unit`, and the suffix with which to write it."""
    if unit == "" and not places.geographic:
        return 1.0, ""
    if unit and not places.unit:
        raise InputError(
            f"{option('min_distance')}: the unit of {places.axes[0]!r} is not known; give the distance in "
            "that unit without a suffix, or name the columns x_m and y_m, say, or lon and lat for degrees"
        )
    scale = METRES[unit] / METRES[places.unit] if unit and places.unit else 1.0
    return scale, f" {unit or places.unit}" if places.unit else ""


def spacing_rule(places: Sites, least: Distance, allowed: Indices, kept: Indices, log: ReadLog) -> Rule:
    (number, unit), labels = least, places.names
    if len(allowed) > _MOST_SPACED:
        raise InputError(
            f"{option('min_distance')} takes at most {_MOST_SPACED:,} candidates, not {len(allowed):,}; "
            "leave it out, or allow fewer"
        )
    scale, suffix = distance_unit(places, unit)
    name = f"least distance: {amount(number)}{suffix}"

    def closest(among: Indices) -> str:
        if len(among) < 2:
            return "no pair"
        distance, i, j = closest_pair(places, among)
        apart = amount(float(f"{distance / scale:.5g}"))
        return f"{apart}{suffix}, between {labels[i]} and {labels[j]}"

    pairs = close_pairs(places, allowed, number * scale) if number else np.empty((0, 2), dtype=np.intp)
    if number and not len(pairs):
        hint = f"; for kilometres, write {number:g}km" if not unit and places.unit not in (None, "km") else ""
        log.warn(
            "idle-distance",
            f"a least distance of {amount(number)}{suffix} rules nothing out, as the least between "
            f"candidates is {closest(allowed)}{hint}",
        )
    if np.isin(allowed, kept)[pairs].all(axis=1).any():
        name += f" (among the kept it is {closest(kept)})"
    near = np.zeros((len(allowed), len(allowed)), dtype=bool)
    near[pairs[:, 0], pairs[:, 1]] = near[pairs[:, 1], pairs[:, 0]] = True
    most = _MOST_COEFFICIENTS // len(labels)
    cliques = clique_cover(near, most + 1)
    if len(cliques) > most:
        raise InputError(
            f"{option('min_distance')} needs more than {most:,} rows of {len(labels):,} coefficients, "
            f"above the limit of {_MOST_COEFFICIENTS:,} in all; use fewer candidates"
        )
    return Rule(name, _rows([allowed[one] for one in cliques], len(labels)), -math.inf, 1, closest)


def _rows(cliques: list[Indices], n: int) -> Any:
    from scipy.sparse import csr_array

    columns = np.concatenate([np.empty(0, dtype=np.intp), *cliques])
    starts = np.cumsum([0, *map(len, cliques)])
    return csr_array((np.ones(len(columns)), columns, starts), shape=(len(cliques), n))


def clique_cover(near: Mask, most: float = math.inf) -> list[Indices]:
    """Maximal cliques that together hold every edge, or the first `most` of them.

    "At most one of a clique" implies each of its pairs' rows, and bounds far more tightly than they do.
    """
    edges = _as_bits(near)
    uncovered, cliques = edges.copy(), list[Indices]()
    for first in np.argsort(near.sum(axis=1), kind="stable"):
        while len(cliques) < most and uncovered[first].any():
            cliques.append(grow_clique(edges, uncovered, first))
    return cliques


def _as_bits(near: Mask) -> Any:
    """Each row as words of 64 sites."""
    packed = np.packbits(near, axis=1, bitorder="little")
    return np.pad(packed, [(0, 0), (0, -packed.shape[1] % 8)]).view("<u8").astype(np.uint64)
