"""Cuts from witnesses. A cut (c, g) promises log det M[S,S] ≤ c + Σ g[S] for every S of `picks` variables.

Each is valid for any numbers in its witness, so a wrong witness can only give a useless cut.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats
from mesp.model.tolerances import EPS
from mesp.proof.cut import CheckedCut, levelled
from mesp.proof.rules.entropy.large import needs_only_columns, support_cut
from mesp.proof.rules.entropy.pair_loss import PairLoss, linearised, of_cosines, of_loadings
from mesp.proof.rules.subproblem import Subproblem

_RANGE = 1e-100, 1e100  # weights are clipped to it, so that no square underflows

Rule = Callable[..., CheckedCut]  # of a matrix, the picks, the vectors of a witness, and any appendix


def linx(matrix: Floats, picks: int, a: Floats, b: Floats, appendix: Floats | None = None) -> CheckedCut:
    """Hadamard's inequality for T times the matrix that has M's columns in S and the identity's elsewhere.

    It holds for any triangular T. The witness suggests the inverse Cholesky factor of M diag(a) M + diag(b).
    """
    m, a, b = len(matrix), a.clip(*_RANGE), b.clip(*_RANGE)
    weighted = matrix * np.sqrt(a)
    gram = weighted @ weighted.T
    np.fill_diagonal(gram, gram.diagonal() * (1 + 2 * m * EPS) + b)
    triangle = lapack.dtrtri(_cholesky(gram.T), lower=True, overwrite_c=True)[0]
    unit_norms = _column_norms(triangle)
    images = triangle @ matrix
    product_error = (m + 2) * EPS / 2 * (unit_norms @ np.abs(matrix))
    norms = _column_norms(images) + product_error

    taken, left, doubt = images * (1 / norms), triangle * (1 / unit_norms), product_error / norms + m * EPS
    both = _least_squares(taken.T @ taken, doubt + doubt[:, None])
    mixed = _least_squares(taken.T @ left, doubt[:, None] + m * EPS)
    neither = _least_squares(left.T @ left, 2 * m * EPS)
    cut = CheckedCut(np.log(unit_norms / triangle.diagonal()).sum(), np.log(norms / unit_norms))
    if appendix is None:
        return cut._replace(probe=partial(_probe, 1 - np.block([[both, mixed], [mixed.T, neither]])))
    x = 1 / (1 + b * unit_norms**2 / (a * norms**2))
    return cut._replace(probe=linearised(of_cosines(both, mixed, neither), x, appendix, 0.5, picks))


def factorisation(
    matrix: Floats, picks: int, x: Floats, d: Floats, shift: float, appendix: Floats | None = None
) -> CheckedCut:
    """Fact (shift 0) and Aug-Fact (shift 1), for the A with AᵀA + shift·I ⪰ D^-½ M D^-½.

    If θ are the `picks` smallest eigenvalues of any Θ ≻ 0, then log y ≤ θy − log θ − 1 gives
    log det (A_Sᵀ A_S + shift·I) ≤ Σ_{i∈S} a_iᵀ Θ a_i + Σ (shift·θ − log θ − 1). The witness x suggests Θ.
    """
    d = np.minimum(d.clip(*_RANGE), matrix.diagonal() if shift else np.inf)
    factor = _square_root(matrix - shift * np.diag(d), matrix.diagonal()) / np.sqrt(d)
    support = factor[:, x > 0] * np.sqrt(x[x > 0])
    values, vectors = np.linalg.eigh(support.T @ support)
    (values, k, level), vectors = levelled(values, picks), vectors[:, ::-1]

    # Θ is 1/(value + shift) along the first k directions, and 1/(level + shift), which is larger, elsewhere.
    theta = 1 / (np.append(np.maximum(values[:k], level), np.full(picks - k, level)) + shift)
    directions = np.linalg.qr(support @ vectors[:, :k])[0]
    along = directions.T @ factor
    across = factor - directions @ along
    lengths = _column_norms(across) + len(matrix) * EPS * _column_norms(factor)
    slopes = theta[:k] @ along**2 + theta[-1] * lengths**2 + np.log(d)
    cut = CheckedCut((shift * theta - np.log(theta) - 1).sum(), slopes)
    if appendix is None:
        return cut
    quadratic = of_loadings(along, across, np.maximum(values[:k], level), level, shift, picks)
    return cut._replace(probe=linearised(quadratic, x, appendix, 1.0, picks))


def raised(
    matrix: Floats, picks: int, x: Floats, d: Floats, shifts: Floats, appendix: Floats | None = None
) -> CheckedCut:
    """Aug-Fact for M + E, with E = D − diag(|shifts|) where that is positive.

    Adding e to M_ii multiplies the determinant of a choice with i by 1 + e / (its variance given the others),
    which is at least 1 + e / M_ii.
    """
    variances, d = matrix.diagonal(), d.clip(*_RANGE)
    higher = matrix + np.diag(np.fmax(d - np.abs(shifts), 0))
    cut = factorisation(higher, picks, x, d, 1.0, appendix)
    return cut._replace(slopes=cut.slopes - np.log(higher.diagonal() / variances))


def complement(rule: Rule, node: Subproblem, vectors: Floats) -> CheckedCut:
    """A cut on the variables left out, since log det M[S,S] = log det M + log det M⁻¹[rest, rest]."""
    m, picks, factor = len(node.free), node.picks, _cholesky(node.matrix)
    triangle = lapack.dtrtri(factor, lower=True)[0]
    inverse = triangle.T @ triangle
    np.fill_diagonal(inverse, inverse.diagonal() * (1 + node.padding))
    # The true inverse is at most the computed one divided by (1 − residual)², in each direction.
    residual = 2 * np.linalg.norm(triangle @ factor - np.eye(m))
    constant, slopes, loss = rule(inverse, m - picks, *vectors)
    constant += 2 * np.log(factor.diagonal()).sum() - 2 * (m - picks) * np.log1p(-residual)
    constant += slopes.sum() + m * EPS * np.abs(slopes).sum()
    return CheckedCut(constant, -slopes, loss.mirrored() if isinstance(loss, PairLoss) else None)


_RULES: dict[str, Rule] = {
    "linx": linx,
    "fact": partial(factorisation, shift=0.0),
    "aug-fact": partial(factorisation, shift=1.0),
    "raised-aug-fact": raised,
}
# For each version of the format, the kinds of step and the number of vectors in their witnesses.
_FIRST_KINDS = dict.fromkeys(["linx", "fact", "aug-fact", "fact-complement", "aug-fact-complement"], 2)
KINDS = {1: _FIRST_KINDS, 2: {**_FIRST_KINDS, "raised-aug-fact": 3, "raised-aug-fact-complement": 3}}
# These may have an appendix for the pair loss: a lift for each variable, and a multiplier.
WITH_PAIR_LOSS = {1: (), 2: ("linx", "raised-aug-fact", "raised-aug-fact-complement")}


def cut_from(kind: str, node: Subproblem, vectors: Floats, appendix: Floats | None = None) -> CheckedCut:
    """A cut on the values of the node's choices, from the vectors of a witness."""
    rule = _RULES[kind.removesuffix("-complement")]
    if appendix is not None:
        rule = partial(rule, appendix=appendix)
    try:
        if needs_only_columns(kind, node, vectors[1]):
            own = support_cut(node, vectors[0], vectors[1], shift=float(kind == "aug-fact"))
        elif kind in _RULES:
            own = rule(node.matrix, node.picks, *vectors)
        else:
            own = complement(rule, node, vectors)
    except np.linalg.LinAlgError:
        return CheckedCut(np.inf, node.gains)
    return CheckedCut(node.offset + own.constant, own.slopes + node.gains, own.probe)


def _probe(sines: Floats, slopes: Floats, level: float) -> Floats:
    """`sines` are squared, between the 2m vectors whose norms make up a linx cut.

    Once a variable is decided, its vector may be projected out of all others before Hadamard's inequality is
    applied. Each other variable then takes its better side, paying `level` for a pick.
    """
    m, regrets = len(slopes), np.minimum(np.append(slopes - level, level - slopes), 0)
    shares = sines * np.exp(2 * np.maximum(regrets, -100))
    terms = np.log(np.maximum(shares[:, :m], shares[:, m:])).reshape(2, m, m) / 2
    terms[:, np.arange(m), np.arange(m)] = regrets.reshape(2, m)
    return terms.sum(axis=2) + 4 * m * EPS * (1 + np.abs(slopes).max())


def _least_squares(cosines: Floats, doubt: Floats | float) -> Floats:
    """In place, the least that their squares can be."""
    np.abs(cosines, out=cosines)
    cosines -= doubt
    np.maximum(cosines, 0, out=cosines)
    return np.square(cosines, out=cosines)


def _column_norms(matrix: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", matrix, matrix))


def _cholesky(matrix: Floats) -> Floats:
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError
    return factor


def _square_root(matrix: Floats, variances: Floats) -> Floats:
    """An A with AᵀA ⪰ matrix, which is equality unless the matrix has negative eigenvalues."""
    try:
        return _cholesky(matrix).T
    except np.linalg.LinAlgError:
        deviations = np.sqrt(variances)
        values, vectors = np.linalg.eigh(matrix / deviations / deviations[:, None])
        return (vectors * np.sqrt(np.maximum(values, 0) + EPS * np.abs(values).max())).T * deviations
