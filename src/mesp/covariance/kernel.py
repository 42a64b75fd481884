"""Covariance from distance."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from mesp.covariance.computed import MAX_VARIABLES, ComputedCovariance, check_count, frozen
from mesp.covariance.geometry import embed, for_sites, stretched
from mesp.covariance.options import SPHERICAL, Anisotropy, Kernel
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices

CLOSED_FORMS = SPHERICAL, 0.5, 1.5, 2.5, np.inf  # by their smoothness
_DEFAULT_SMOOTHNESS = 1.5
_ENTRIES_AT_ONCE = 2**15  # they stay in cache
_MOST_FORMED = 2000  # sites, unless the caller insists
_MOST_LANDMARKS, _LANDMARK_ENTRIES = 600, 30_000_000  # the checker relies on getting the solver's
_UNCORRELATED, _ALIKE = 1e-3, 0.999


class KernelCovariance(ComputedCovariance):
    """A Matérn function of the distance between points, plus each one's noise. Its entries are not stored."""

    kind = "kernel"
    FAR = 1e3  # in length scales; every kernel is zero by then, and powers do not overflow

    def __init__(
        self,
        points: Floats,
        *,
        length_scale: float,
        smoothness: float,
        noise: Any,
        labels: Iterable[Hashable] | None = None,
    ) -> None:
        super().__init__(np.ones(len(points)), np.broadcast_to(noise, len(points)), labels)
        self.points, self.length_scale, self.smoothness = frozen(points), length_scale, smoothness
        self.has_closed_form = smoothness in CLOSED_FORMS
        self.precision = tolerances.kernel_precision(self.has_closed_form)

    def __repr__(self) -> str:
        return f"<A kernel on {len(self):,} sites, with a length scale of {self.length_scale:g}>"

    def correlation(self, distance: Floats) -> Floats:
        return _correlation(
            np.minimum(distance, self.FAR * self.length_scale) / self.length_scale, self.smoothness
        )

    def shared(self, rows: Indices, columns: Indices | slice) -> Floats:
        block = cdist(self.points[rows], self.points[columns])
        entries = block.reshape(-1)
        for start in range(0, len(entries), _ENTRIES_AT_ONCE):
            part = entries[start : start + _ENTRIES_AT_ONCE]
            part[:] = self.correlation(part)
        return block

    def landmarks(self, among: Indices) -> Indices:
        """A few hundred of these sites, each as far as can be from the earlier ones."""
        points, places = self.points[among], [0]
        distances = cdist(points[:1], points, "sqeuclidean")[0]
        while len(places) < min(_MOST_LANDMARKS, _LANDMARK_ENTRIES // len(self)) and distances.max() > 0:
            places.append(int(np.argmax(distances)))
            np.minimum(distances, cdist(points[places[-1:]], points, "sqeuclidean")[0], out=distances)
        return among[places]

    def _definition(self) -> list[Floats]:
        return [self.points, np.array([self.length_scale, self.smoothness])]


def kernel_matrix(
    coordinates: Floats,
    geographic: bool,
    names: Sequence[Hashable],
    options: Kernel,
    log: ReadLog,
    dense: bool | None = True,
) -> Any:
    """Unit variance plus the nugget: an array, or else a `KernelCovariance` without labels. With
    `dense=None`, the number of sites decides.

    On the globe the distance is the chord through it. A kernel that is valid in space stays valid there,
    whereas the Gaussian and the smoother Matérn kernels are indefinite in great-circle distance.
    """
    count = len(coordinates)
    check_count(count, "sites")
    dense = count <= _MOST_FORMED if dense is None else dense
    if dense and count > MAX_VARIABLES:
        raise InputError(
            f"there are {count:,} sites, above the limit of {MAX_VARIABLES:,} for a dense matrix; "
            "keep fewer, or pass dense=False"
        )
    if np.abs(coordinates).max() > 1e150:
        raise InputError("the coordinates are too large to square; rescale them")
    options = for_sites(options, coordinates, geographic)
    points, unit = stretched(embed(coordinates, geographic), options.stretch()), " km" if geographic else ""
    length = options.fixed().get("length_scale")
    if length is None:
        length = guessed_length_scale(points)
        log.warn(
            "guessed-length-scale",
            f"the length scale of {length:g}{unit} is a guess from the spread of the sites; "
            f"give the distance over which your quantity decorrelates with {option('length_scale')}",
        )
    smoothness = options.fixed().get("smoothness", _DEFAULT_SMOOTHNESS)
    matrix = KernelCovariance(points, length_scale=length, smoothness=smoothness, noise=options.nugget or 0.0)
    if count > 1:
        _warn_of_scale(matrix, names, options, "kilometres" if geographic else "the coordinates' unit", log)

    kernel = {"matern": f"Matérn {smoothness:g}", "gaussian": "Gaussian"}.get(options.kernel, options.kernel)
    model = f"{kernel} kernel, length scale {length:g}{unit}, nugget {options.nugget or 0:g}"
    model += anisotropy_text(options.stretch())
    log.details.append(f"{counted(count, 'site')}; {model}")
    log.note(
        "modelled",
        f"The covariance is a model ({model}), not a measurement. Values, bounds and any proof are about "
        "that model.",
    )
    return np.asarray(matrix) if dense else matrix


def anisotropy_text(anisotropy: Anisotropy | None) -> str:
    if anisotropy is None:
        return ""
    centre = " in the tangent plane at lon {2:g}, lat {3:g}" * (len(anisotropy) > 2)
    return (", anisotropy {0:g}° by {1:g}" + centre).format(*anisotropy)


def guessed_length_scale(points: Floats) -> float:
    return float(f"{np.sqrt(points.var(axis=0).sum()) / 2:.2g}") or 1.0


def _correlation(distance: Floats, smoothness: float) -> Floats:
    if smoothness == np.inf:
        return np.exp(-(distance**2) / 2)
    if smoothness == SPHERICAL:
        return np.maximum(1 - distance, 0) ** 2 * (1 + distance / 2)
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
    matrix: KernelCovariance, names: Sequence[Hashable], options: Kernel, unit: str, log: ReadLog
) -> None:
    gaps, neighbours = KDTree(matrix.points).query(matrix.points, k=2)
    if not options.nugget and len(twins := np.flatnonzero(gaps[:, 1] == 0)):
        first, second = (names[i] for i in sorted(neighbours[twins[0]]))
        log.warn(
            "same-place",
            f"{first!r} and {second!r} stand at the same place, so one exact reading tells of both; "
            f"if their readings have separate noise, give {option('nugget')}, or solve with "
            f"{option('sensor_std')}",
        )
    if matrix.correlation(np.median(gaps[:, 1])) < _UNCORRELATED:
        finding = "even neighbouring sites are uncorrelated"
    elif matrix[matrix[0].argmin()].min() > _ALIKE:  # from a site at the edge
        finding = "even the farthest sites are almost perfectly correlated"
    else:
        return
    log.warn(
        "odd-length-scale",
        f"{finding}, so all choices are much alike; check that {option('length_scale')} is in {unit}",
    )
