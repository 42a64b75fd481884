"""The correlations of fixed pairs of sites, under one kernel after another."""

from functools import cached_property
from typing import Any

import numpy as np

from mesp.covariance.estimation.likelihood_fit import matern
from mesp.covariance.kernel import CLOSED_FORMS
from mesp.model.arrays import Floats

_KNOT_STEP = 0.01  # in the logarithm of the distance; cubics through such knots are within 1e-8
_MOST_EXACT = 1000  # pairs; no more than there would be knots
_FROM_POWERS = np.linalg.inv(np.vander([-1, 0, 1, 2]))  # gives the weights of four neighbouring knots


class Pairs:
    """Bessel functions are worked out at a few knots, and a sparse matrix interpolates them."""

    def __init__(self, distances: Floats) -> None:
        self.distances = distances  # all above 0

    def correlations(self, length: float, smoothness: float) -> Floats:
        if smoothness in CLOSED_FORMS or len(self.distances) <= _MOST_EXACT:
            return matern(self.distances, length, smoothness)
        knots, weights = self._interpolation
        return np.asarray(weights @ matern(knots, length, smoothness))

    @cached_property
    def _interpolation(self) -> tuple[Floats, Any]:
        from scipy.sparse import csr_array

        least = self.distances.min()
        offsets, below = np.modf(np.log(self.distances / least) / _KNOT_STEP)
        knots = least * np.exp(_KNOT_STEP * np.arange(-1, below.max() + 3))
        weights = np.vander(offsets, 4) @ _FROM_POWERS
        columns = below.astype(np.int32)[:, None] + np.arange(4, dtype=np.int32)
        starts = np.arange(0, weights.size + 1, 4, dtype=np.int32)
        return knots, csr_array((weights.ravel(), columns.ravel(), starts), (len(weights), len(knots)))
