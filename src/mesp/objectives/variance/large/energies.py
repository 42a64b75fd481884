"""Parts of M = C diag(w) C, from which the heuristics tell what a reading would add. It is never formed."""

from typing import Any, Protocol

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.objectives.variance.large.latent import Latent, in_parts

MOST_STORED = 25_000_000  # covariances between candidates and targets
_SHORTLIST = 600
_MOST_SQUARING_WORK = 1e10  # a shortlist's length, times the targets, times a wide factor's columns


class Energies(Protocol):
    diagonal: Floats
    is_exact: bool  # otherwise only `square` is, and the rest serves to nominate variables for it
    shortlist: int  # the side of a `square` that is affordable

    def rows(self, variables: Indices) -> tuple[Floats, Floats]:
        """Of C and of M."""

    def square(self, variables: Indices) -> tuple[Floats, Floats]:
        """Of C and of M."""


class FactorEnergies:
    """With N the noise, M = F Q Fᵀ + WN C + C WN − WN²."""

    is_exact, shortlist = True, _SHORTLIST

    def __init__(self, matrix: Any, weights: Floats, latent: Latent) -> None:
        self._matrix, self._factor, self._importance = matrix, latent.factor, latent.importance
        self._own = weights * matrix.noise
        self.diagonal = self._own * (2 * matrix.diagonal() - matrix.noise)
        for part in in_parts(np.arange(len(matrix))):
            rows = self._factor[part]
            self.diagonal[part] += np.einsum("ij,ij->i", rows @ self._importance, rows)

    def rows(self, variables: Indices) -> tuple[Floats, Floats]:
        loadings = self._factor[variables]
        if self.is_exact:  # one pass over a factor that no cache holds
            covariances, energies = np.vsplit(
                np.vstack([loadings, loadings @ self._importance]) @ self._factor.T, 2
            )
            covariances[np.arange(len(variables)), variables] = self._matrix.diagonal()[variables]
        else:
            covariances, energies = self._matrix[variables], loadings @ self._importance @ self._factor.T
        for row, own, variable in zip(energies, covariances, variables, strict=True):
            row += own * (self._own + self._own[variable])
            row[variable] = self.diagonal[variable]
        return covariances, energies

    def square(self, variables: Indices) -> tuple[Floats, Floats]:
        covariances, rows = self._matrix[np.ix_(variables, variables)], self._factor[variables]
        energies = rows @ self._importance @ rows.T
        energies += covariances * (self._own[variables] + self._own[variables, None])
        np.fill_diagonal(energies, self.diagonal[variables])
        return covariances, energies


class ProjectedEnergies(FactorEnergies):
    """For a kernel on very many sites, or a wide factor. F leaves out the finest detail of the targets."""

    is_exact = False

    def __init__(self, matrix: Any, weights: Floats, latent: Latent) -> None:
        super().__init__(matrix, weights, latent)
        self._weights, self._targets = weights, np.flatnonzero(weights)
        entries = MOST_STORED if latent.basis is None else int(_MOST_SQUARING_WORK / latent.width)
        self.shortlist = min(_SHORTLIST, entries // len(self._targets))

    def square(self, variables: Indices) -> tuple[Floats, Floats]:
        energies = np.zeros((len(variables), len(variables)))
        for part in in_parts(self._targets):
            signals = self._matrix[np.ix_(variables, part)] * np.sqrt(self._weights[part])
            energies += signals @ signals.T
        return self._matrix[np.ix_(variables, variables)], energies


class StoredEnergies:
    """For few enough candidates or targets to keep their covariances."""

    is_exact, shortlist = True, _SHORTLIST

    def __init__(self, matrix: Any, weights: Floats, candidates: Indices) -> None:
        self._matrix, self._candidates, targets = matrix, candidates, np.flatnonzero(weights)
        self.signals = matrix[np.ix_(candidates, targets)]
        self.signals *= np.sqrt(weights[targets])
        self.diagonal = np.zeros(len(matrix))
        self.diagonal[candidates] = np.einsum("ij,ij->i", self.signals, self.signals)

    def rows(self, variables: Indices) -> tuple[Floats, Floats]:
        energies = np.zeros((len(variables), len(self._matrix)))
        energies[:, self._candidates] = (
            self.signals[self._candidates.searchsorted(variables)] @ self.signals.T
        )
        return self._matrix[variables], energies

    def square(self, variables: Indices) -> tuple[Floats, Floats]:
        signals = self.signals[self._candidates.searchsorted(variables)]
        return self._matrix[np.ix_(variables, variables)], signals @ signals.T
