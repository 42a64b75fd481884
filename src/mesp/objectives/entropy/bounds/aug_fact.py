"""The augmented factorization bound. With C = AᵀA + tI and λ the eigenvalues of A diag(x) Aᵀ,

    f(x) = Σ_{j≤k} log(λ_j + t) + (s − k) log(δ + t)

is concave and equals log det C[S,S] at the indicator of S. The shift t = 0 gives Fact.
"""

import numpy as np

from mesp.model.arrays import Floats
from mesp.objectives.entropy.bounds.cut import Cut
from mesp.objectives.entropy.bounds.spectrum import split


def aug_fact_cut(matrix: Floats, size: int, x: Floats, shift: float | Floats) -> Cut:
    """The tangent of f at x, so `cut.at(x)` is f(x).

    `shift` is t in [0, λmin], or the positive diagonal of a matrix D ⪯ C.
    """
    factor = _factor(matrix, np.broadcast_to(shift, len(matrix)))
    linear: float | Floats = 0.0
    if isinstance(shift, np.ndarray):
        factor, linear, shift = factor / np.sqrt(shift), np.log(shift), 1.0
    directions, roots, _ = np.linalg.svd(factor * np.sqrt(x))
    k, level = split(roots**2, size)
    cut = spectral_cut(factor, size, shift, directions[:, :k], roots[:k] ** 2, level)
    return Cut(cut.constant, cut.gradient + linear)


def raised_cut(matrix: Floats, size: int, x: Floats, d: Floats, shift: Floats) -> Cut:
    """The cut for a diagonal D that need not be below C: only diag(shift) is, with shift ≤ d.

    It is made for C with its diagonal raised by e = d − shift. That multiplies the determinant of a choice by
    at least 1 + e_i / C_ii for each member, which the gradient gives back.
    """
    cut = aug_fact_cut(matrix + np.diag(d - shift), size, x, d)
    return Cut(cut.constant, cut.gradient - np.log1p((d - shift) / matrix.diagonal()))


def spectral_cut(
    factor: Floats, size: int, shift: float, directions: Floats, top: Floats, level: float
) -> Cut:
    """The cut from A, k orthonormal directions, their eigenvalues `top`, and the level δ ≤ min(top).

    Any such directions and numbers give a valid cut, and each g_i is a sum of squares. So an inaccurate
    decomposition only loosens the cut, however ill-conditioned C is. DDF-R is the case δ = 0, with any k.
    """
    along = directions.T @ factor
    across = factor - directions @ along
    gradient = 1 / (top + shift) @ along**2 + np.einsum("ij,ij->j", across, across) / (level + shift)
    spectrum = np.append(top, level)
    terms = np.log(spectrum + shift) - spectrum / (spectrum + shift)
    return Cut(float(terms[:-1].sum() + (size - len(top)) * terms[-1]), gradient)


def _factor(matrix: Floats, shift: Floats) -> Floats:
    """A with AᵀA = C − diag(shift), which may be singular. Found on the correlation scale."""
    deviations = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh((matrix - np.diag(shift)) / np.outer(deviations, deviations))
    return (vectors * np.sqrt(np.maximum(values, 0))).T * deviations
