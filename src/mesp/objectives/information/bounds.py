"""The cut for information as a plain formula, to which the compiled one is held.

A choice is worth log det(I + G), where G = F[S]ᵀ R[S,S]⁻¹ F[S] has a rank of at most s. So the paper's
envelope with t = 1 bounds it, and its slope Θ leaves the trace of ΘG, for which there is the trace cut.
"""

import numpy as np

from mesp.model.arrays import Floats
from mesp.objectives.entropy.bounds.spectrum import split
from mesp.objectives.variance.bounds import trace_cut


def information_cut(
    matrix: Floats, signal: Floats, picks: int, *, x: Floats, d: Floats
) -> tuple[float, Floats]:
    seen = x[:, None] * np.linalg.solve((matrix - np.diag(d)) * x + np.diag(d), signal)
    values, vectors = np.linalg.eigh(signal.T @ seen)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    slope = 1 / (1 + np.maximum(values, split(np.append(values, np.zeros(picks)), picks)[1]))
    constant, slopes = trace_cut(matrix, signal @ vectors * np.sqrt(slope), x, d)
    return constant + float((slope - 1 - np.log(slope))[:picks].sum()), slopes
