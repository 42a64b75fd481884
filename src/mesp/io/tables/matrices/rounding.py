"""Matrices that were saved with few digits, or as one triangle."""

import numpy as np

from mesp.blas import one_blas_thread
from mesp.covariance.definiteness import first_bad_pivot
from mesp.covariance.nearest import nearest_correlation
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.model import tolerances
from mesp.model.arrays import Floats

_MOST_DIGITS = 10  # with more, what rounding does is within the solver's own tolerance
_LARGEST_REPAIRED = 5000  # the eigenvalues of a larger matrix take minutes
_LARGEST_PROJECTED = 2000  # the nearest correlation matrix needs them dozens of times
_SAMPLE = 10_000


def rounding_step(matrix: Floats) -> Floats | None:
    """The unit of each entry's last digit, if all were rounded to some decimals or significant digits."""
    if _step(matrix.flat[:: matrix.size // _SAMPLE + 1]) is None or len(matrix) > _LARGEST_REPAIRED:
        return None
    return _step(matrix)


def _step(values: Floats) -> Floats | None:
    size = np.abs(values)
    known = (size > 1e-280) & (size < 1e280)
    if not known.any():
        return None
    leading = 10.0 ** np.floor(np.log10(np.where(known, size, size[known].min())))
    size = np.where(known, size, 0)

    def coarsest(unit: Floats | float, tries: int) -> Floats | None:
        for _ in range(tries):
            units = size / unit
            if (np.abs(units - np.round(units)) <= 8 * tolerances.EPS * units).all():
                return np.broadcast_to(unit, size.shape)
            unit = unit / 10
        return None

    significant = coarsest(leading, _MOST_DIGITS)
    if significant is None:
        return None
    fixed = coarsest(float(leading.max()), _MOST_DIGITS)
    return significant if fixed is None else np.maximum(significant, fixed)


def mirror_zero_triangle(matrix: Floats, log: ReadLog) -> Floats:
    """Fill in a triangle of zeros, if the other is mostly not zero."""
    n = len(matrix)
    if n < 3 or (matrix[0, 1:].any() and matrix[1:, 0].any()):
        return matrix
    for stored, name in ((matrix, "lower"), (matrix.T, "upper")):
        if not any(row[i + 1 :].any() for i, row in enumerate(stored)):
            if np.count_nonzero(stored) - n < max(3, n * (n - 1) / 4):
                break
            log.warn(
                "mirrored-triangle",
                f"only the {name} triangle is filled, and it was mirrored; if it is a Cholesky factor, "
                "multiply it out first",
            )
            return stored + np.tril(stored, -1).T
    return matrix


def make_semidefinite(matrix: Floats, log: ReadLog) -> Floats:
    """The least change of the correlations that leaves no negative eigenvalue. Variances are kept."""
    matrix = np.asarray(matrix, float)
    varying = np.flatnonzero(matrix.diagonal() > 0)
    square, deviations = np.ix_(varying, varying), np.sqrt(matrix.diagonal()[varying])
    scale = np.outer(deviations, deviations)
    given = matrix[square] / scale
    if (
        not len(varying)
        or not np.isfinite(given).all()
        or np.abs(given - given.T).max() > tolerances.LAST_DIGIT
    ):
        return matrix  # to be refused for that
    given = (given + given.T) / 2
    with one_blas_thread():
        accepted = tolerances.rounding_level(len(matrix), tolerances.EPS)
        if first_bad_pivot(given, np.arange(len(given)), accepted / 2, lambda: False) is None:
            log.details.append("in no need of repair")
            return repair(matrix, log)
        if len(varying) > _LARGEST_PROJECTED:
            raise InputError(f"{option('repair')} takes up to {_LARGEST_PROJECTED:,} variables; keep fewer")
        lowest, nearest = np.linalg.eigvalsh(given)[0], nearest_correlation(given)
        rank = np.count_nonzero(np.linalg.eigvalsh(nearest) > accepted)
    change, variances, matrix = np.abs(nearest - given).max(), matrix.diagonal(), matrix.copy()
    matrix[square] = nearest * scale
    np.fill_diagonal(matrix, variances)
    log.details.append(f"repaired, by at most {change:.2g} a correlation")
    log.note(
        "repaired",
        f"The matrix was indefinite (an eigenvalue of {lowest:.2g} as a correlation). It was replaced by the "
        f"nearest semidefinite one with the same variances, which moves no correlation by more than "
        f"{change:.2g} ({np.linalg.norm(nearest - given):.2g} in the Frobenius norm) and has rank {rank}. "
        f"Values, bounds and any proof are about that one.",
    )
    if change > tolerances.LARGEST_REPAIR:
        log.warn(
            "large-repair",
            f"the repair moves a correlation by {change:.2g}, which is much; check the entries",
        )
    return matrix


def repair(matrix: Floats, log: ReadLog) -> Floats:
    """Undo the asymmetry and the negative eigenvalues that rounding explains. All else is left as it is."""
    variances = matrix.diagonal()
    if matrix.dtype != np.float64 or not (variances >= 0).all() or (step := rounding_step(matrix)) is None:
        return matrix
    varying = np.flatnonzero(variances > 0)
    if not len(varying) or not np.isfinite(matrix).all():
        return matrix
    square = np.ix_(varying, varying)
    scale = np.outer(np.sqrt(variances[varying]), np.sqrt(variances[varying]))
    step = np.maximum(step, step.T)[square] / scale
    if not np.array_equal(matrix, matrix.T):
        if (np.abs(matrix - matrix.T)[square] / scale > np.minimum(1.01 * step, tolerances.LAST_DIGIT)).any():
            return matrix
        log.note(
            "averaged-triangles",
            f"The two triangles differed in the last digit (by up to {np.abs(matrix - matrix.T).max():.2g}) "
            "and were averaged.",
        )
        matrix = (matrix + matrix.T) / 2
    accepted = tolerances.rounding_level(len(matrix), tolerances.EPS)
    with one_blas_thread():
        if first_bad_pivot(matrix, varying, accepted / 2, lambda: False) is None:
            return matrix
        eigenvalues, vectors = np.linalg.eigh(matrix[square] / scale)
        negative = eigenvalues < 0
        root = vectors[:, negative] * np.sqrt(-eigenvalues[negative])
        change = root @ root.T
    # Errors of at most half a step, of either sign, have a norm of about twice a row's length.
    explained = min(step.sum(axis=1).max() / 2, np.sqrt((step**2).sum(axis=1).max()))
    if -eigenvalues[0] > explained or change.max() > tolerances.LARGEST_REPAIR:
        if -eigenvalues[0] <= explained and np.median(step) < tolerances.LARGEST_REPAIR:
            raise InputError(
                f"the matrix is indefinite (an eigenvalue of {eigenvalues[0]:.2g} as a correlation), and has "
                f"too few digits to repair; save it with more, or give {option('repair', True)}"
            )
        return matrix
    matrix = matrix.copy()
    matrix[square] += change * scale
    log.details.append(f"repaired, by at most {(change * scale).max():.2g} an entry")
    log.note(
        "repaired-rounding",
        f"Rounding had made the matrix indefinite (an eigenvalue of {eigenvalues[0]:.2g} as a correlation). "
        "It was replaced by the nearest semidefinite one, which moves no entry by more than "
        f"{(change * scale).max():.2g} and has rank {len(varying) - negative.sum()}. Values, bounds and any "
        "proof are about that one.",
    )
    return matrix


def as_stated(values: Floats, is_repaired: bool, standardize: bool, log: ReadLog) -> tuple[str, Floats]:
    """What a given matrix is, in words, and the matrix to use."""
    matrix = (make_semidefinite if is_repaired else repair)(values, log)
    if matrix.dtype == np.float64 and _is_single_precision(matrix):
        matrix = matrix.astype(np.float32)
    if standardize:
        variances = matrix.diagonal().astype(float)
        scale = 1 / np.sqrt(np.where(variances > 0, variances, 1))
        matrix = (matrix * np.outer(scale, scale)).astype(np.result_type(matrix, np.float32))
        log.details.append("scaled to correlations")
    noun = "correlation" if (values.diagonal() == 1).all() else "covariance"
    return f"a {len(matrix)} × {len(matrix)} {noun} matrix", matrix


def _is_single_precision(matrix: Floats) -> bool:
    """Whether these are float32 values written out in full, which deserve float32's tolerances."""
    with np.errstate(over="ignore"):
        if not all(np.array_equal(row.astype(np.float32), row) for row in matrix):
            return False
    # Short binary fractions and whole numbers are exact in any precision.
    sample = matrix.flat[:: matrix.size // 1000 + 1]
    uses_last_bits = (sample.astype(np.float32).view(np.uint32) & 3).any()
    return bool(uses_last_bits) and rounding_step(sample[None]) is None
