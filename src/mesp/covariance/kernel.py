"""Covariance from distance."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from mesp.covariance.dense import MAX_VARIABLES
from mesp.covariance.geometry import embed
from mesp.covariance.options import Kernel
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option
from mesp.model.arrays import Floats

_DEFAULT_SMOOTHNESS = 1.5
_ROWS_AT_ONCE = 256
_FAR = 1e3  # in length scales; every kernel is zero by then, and powers do not overflow
_UNCORRELATED, _ALIKE = 1e-3, 0.999


def kernel_matrix(
    coordinates: Floats, geographic: bool, names: Sequence[Hashable], options: Kernel, log: ReadLog
) -> Floats:
    """Unit variance plus the nugget.

    On the globe the distance is the chord through it. A kernel that is valid in space stays valid there,
    whereas the Gaussian and the smoother Matérn kernels are indefinite in great-circle distance.
    """
    count = len(coordinates)
    if count > MAX_VARIABLES:
        raise InputError(f"there are {count:,} sites, above the limit of {MAX_VARIABLES:,}; keep fewer")
    if np.abs(coordinates).max() > 1e150:
        raise InputError("the coordinates are too large to square; rescale them")
    points, unit = embed(coordinates, geographic), " km" if geographic else ""
    length = options.length_scale
    if length is None:
        length = float(f"{np.sqrt(points.var(axis=0).sum()) / 2:.2g}") or 1.0
        log.warnings.append(
            f"the length scale of {length:g}{unit} is a guess from the spread of the sites; "
            f"give the distance over which your quantity decorrelates with {option('length_scale')}"
        )
    smoothness = {"exponential": 0.5, "gaussian": np.inf}.get(
        options.kernel, options.smoothness or _DEFAULT_SMOOTHNESS
    )
    matrix = np.empty((count, count))
    for start in range(0, count, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        distance = np.minimum(cdist(points[rows], points[start:]), _FAR * length) / length
        matrix[rows, start:] = block = _correlation(distance, smoothness)
        matrix[start:, rows] = block.T
    if count > 1:
        _warn_of_scale(
            matrix, points, names, options, "kilometres" if geographic else "the coordinates' unit", log
        )
    np.fill_diagonal(matrix, 1 + options.nugget)

    kernel = {"matern": f"Matérn {smoothness:g}", "gaussian": "Gaussian"}.get(options.kernel, options.kernel)
    model = f"{kernel} kernel, length scale {length:g}{unit}, nugget {options.nugget:g}"
    log.details.append(f"{counted(count, 'site')}; {model}")
    log.notes.append(
        f"The covariance is a model ({model}), not a measurement. Values, bounds and any proof are about "
        "that model."
    )
    return matrix


def _correlation(distance: Floats, smoothness: float) -> Floats:
    if smoothness == np.inf:
        return np.exp(-(distance**2) / 2)
    r = np.sqrt(2 * smoothness) * distance
    if smoothness == 0.5:
        return np.exp(-r)
    if smoothness == 1.5:
        return (1 + r) * np.exp(-r)
    if smoothness == 2.5:
        return (1 + r + r**2 / 3) * np.exp(-r)
    with np.errstate(invalid="ignore", over="ignore"):
        general = 2 ** (1 - smoothness) / gamma(smoothness) * r**smoothness * kv(smoothness, r)
    return np.where(np.isfinite(general), np.minimum(general, 1), 1)  # the formula is 0·∞ at distance 0


def _warn_of_scale(
    matrix: Floats, points: Floats, names: Sequence[Hashable], options: Kernel, unit: str, log: ReadLog
) -> None:
    gaps, neighbours = KDTree(points).query(points, k=2)
    if not options.nugget and len(twins := np.flatnonzero(gaps[:, 1] == 0)):
        first, second = (names[i] for i in sorted(neighbours[twins[0]]))
        log.warnings.append(
            f"{first!r} and {second!r} stand at the same place, so at most one can be chosen; "
            f"if their readings have separate noise, give {option('nugget')}"
        )
    if np.median(matrix[neighbours[:, 0], neighbours[:, 1]]) < _UNCORRELATED:
        finding = "even neighbouring sites are uncorrelated"
    elif matrix.min() > _ALIKE:
        finding = "even the farthest sites are almost perfectly correlated"
    else:
        return
    log.warnings.append(
        f"{finding}, so all choices are much alike; check that {option('length_scale')} is in {unit}"
    )
