"""The double-scaled linx bound (Shen and Kılınç-Karzan 2026), in its dual form.

The matrix with columns C e_i for i in S and e_i for the rest has the determinant of C[S,S]. Multiply it by
any invertible triangular T and apply Hadamard's inequality: with p_i = ‖T C e_i‖² and q_i = ‖T e_i‖²,

    log det C[S,S] ≤ −Σ log |T_ii| + ½ Σ log q_i + Σ_{i∈S} ½ log(p_i / q_i)

for S of any size. The best T is L⁻¹, where L Lᵀ = C diag(a) C + diag(b) for some weights a, b > 0.
"""

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats
from mesp.objectives.entropy.bounds.cut import Cut


def linx_double_cut(matrix: Floats, a: Floats, b: Floats) -> Cut:
    """The cut for the weights a and b, whose common scale does not matter."""
    whitener = whitening(matrix, a, b)
    return hadamard_cut(whitener, ((whitener @ matrix) ** 2).sum(axis=0))


def whitening(matrix: Floats, a: Floats, b: Floats) -> Floats:
    """The lower triangular T = L⁻¹. It comes from a QR factorisation, which never squares C."""
    upper = lapack.dtpqrt(0, min(len(b), 32), np.diag(np.sqrt(b)), np.sqrt(a)[:, None] * matrix)[0]
    return lapack.dtrtri(upper * np.sign(upper.diagonal())[:, None])[0].T


def hadamard_cut(whitener: Floats, p: Floats) -> Cut:
    """The cut of a triangular T, given p or anything larger."""
    q = (whitener**2).sum(axis=0)
    return Cut(float(np.log(q / whitener.diagonal() ** 2).sum() / 2), np.log(p / q) / 2)
