"""`mesp.kernel_covariance`."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from mesp.api._warnings import warning_the_caller
from mesp.covariance.geometry import check_degrees
from mesp.covariance.kernel import kernel_matrix
from mesp.covariance.options import Kernel
from mesp.errors import InputError
from mesp.io.dataset import labelled
from mesp.io.tables.frames import is_frame, sites_of, warn_of_doubtful_axes


def kernel_covariance(
    sites: Any,
    *,
    kernel: str = Kernel.kernel,
    length_scale: float | None = None,
    smoothness: float | None = None,
    nugget: float = 0.0,
    coordinates: Sequence[Hashable] | None = None,
    geographic: bool | None = None,
    dense: bool = True,
) -> Any:
    """Model the covariance of sites from their positions: C = k(distance / length_scale) + nugget · I.

    k(r) is exp(−r) for "exponential", exp(−r²/2) for "gaussian", and for "matern" the Matérn function of
    sqrt(2ν) r, which is (1 + √3 r) exp(−√3 r) at the default smoothness ν = 1.5. On the globe the distance is
    the chord in kilometres, with which every one of these kernels is valid.

    Parameters
    ----------
    sites
        A DataFrame with columns such as lon and lat, or x and y, and names in the index or in a column; or
        an array with a row of coordinates a site.
    length_scale
        In kilometres on the globe, else in the coordinates' unit. If left out it is guessed, with a warning.
    nugget
        The variance of each site's own noise, relative to the field's variance of 1.
    coordinates
        The names of the coordinates' columns, where they are not recognised.
    geographic
        Whether the coordinates are longitude and latitude in degrees. By default their names decide, and an
        array is planar.
    dense
        If False, entries are computed on demand, and there may be up to 500,000 sites.

    Returns
    -------
    A labelled DataFrame for a DataFrame, and an array for an array. With `dense=False`, an object that
    serves wherever a `LowRank` does.
    """
    with warning_the_caller() as log:
        options = Kernel(kernel, length_scale, smoothness, nugget)
        points, named_as_degrees, names = sites_of(sites, coordinates)
        if is_frame(sites) and coordinates is None:
            warn_of_doubtful_axes(
                sites, points, planar_by_default=geographic is None and not named_as_degrees, log=log
            )
        geographic = named_as_degrees if geographic is None else geographic
        labels = names or range(len(points))
        if len(unplaced := np.flatnonzero(~np.isfinite(points).all(axis=1))):
            raise InputError(
                f"site {labels[unplaced[0]]!r} lacks a finite coordinate; fill it in or drop the site"
            )
        if geographic:
            check_degrees(points, labels)
        matrix = kernel_matrix(points, geographic, labels, options, log, dense)
    return labelled(matrix, names)
