"""A Matérn kernel read from a table, for when there is no time for a Bessel function of every distance."""

import numpy as np

from mesp.covariance.kernel import KernelCovariance
from mesp.model.arrays import Floats

_KNOTS = 2**16  # with these a cubic is as accurate as the Bessel function itself
_NEAREST = 1e-6  # in length scales; the few shorter distances are not looked up


class TabulatedKernel(KernelCovariance):
    """Cubics in the logarithm of the distance. The last digits differ, so no stored file may rest on it."""

    def __init__(self, exact: KernelCovariance) -> None:
        super().__init__(
            exact.points, length_scale=exact.length_scale, smoothness=exact.smoothness, noise=exact.noise
        )
        self._first, self._step = _NEAREST * self.length_scale, np.log(self.FAR / _NEAREST) / _KNOTS
        values = exact.correlation(self._first * np.exp(self._step * np.arange(-1, _KNOTS + 3)))
        around = np.lib.stride_tricks.sliding_window_view(values, 4)
        self._cubics = around @ np.linalg.inv(np.vander([-1, 0, 1, 2])).T

    def correlation(self, distance: Floats) -> Floats:
        place = np.log(np.clip(distance / self._first, 1, self.FAR / _NEAREST)) / self._step
        knot = place.astype(np.intp)
        offset, (cubic, square, slope, constant) = place - knot, self._cubics.take(knot, axis=0).T
        values = np.minimum(((cubic * offset + square) * offset + slope) * offset + constant, 1)
        is_near = distance < self._first
        values[is_near] = super().correlation(distance[is_near])
        return values
