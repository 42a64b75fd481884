"""Warnings that an estimate may mislead, however well it was computed."""

from collections.abc import Hashable, Sequence

import numpy as np

from mesp.covariance.estimation.sentinels import likely_sentinels
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import by_interface, option
from mesp.model.arrays import Floats, Mask

FEWEST_SHARED = 3  # rows; any two points lie on a line
_STRONG, _ERASED = 0.9, 0.4  # an observed correlation, and how much of it may be lost without a word
_BEYOND_CHANCE = 2.0  # standard errors above the largest correlation that chance gives among all pairs
_MOST_NAMED = 5
_ROWS_AT_ONCE = 256


def shared_rows(seen: Mask) -> Floats:
    """How many rows each two stations are both seen in."""
    marks = seen.astype(np.float32)
    return (marks.T @ marks).astype(float)


def warn_of_sentinels(values: Floats, log: ReadLog) -> None:
    if codes := ",".join(f"{code:.12g}" for code in likely_sentinels(values)):
        warning = (
            f"{codes} looks like a code for a missing value, but was taken as a reading; "
            f"if it is a code, give {option('missing', by_interface(codes, f'[{codes}]'))}"
        )
        if warning not in log.warnings:
            log.warn("likely-missing-code", warning)


def warn_of_strangers(values: Floats, labels: Sequence[Hashable], log: ReadLog) -> None:
    """Of stations that are hardly ever seen together, since nothing shows how they are related."""
    seen = ~np.isnan(values)
    if 2 * seen.sum(axis=0).min() >= len(seen) + FEWEST_SHARED or seen.all():
        return
    apart = shared_rows(seen) < FEWEST_SHARED
    np.fill_diagonal(apart, False)
    if apart.any():
        loner = int(np.argmax(apart.sum(axis=1)))
        log.warn(
            "little-overlap",
            f"in {counted(int(apart.sum()) // 2, 'pair')} the stations share fewer than {FEWEST_SHARED} "
            f"rows, so their covariance is known only through others; {labels[loner]!r} hardly meets "
            f"{apart[loner].sum()} of the other {len(apart) - 1}, and may look more independent than it is",
        )


def warn_of_erased_correlations(
    values: Floats, matrix: Floats, shrinkage: float, labels: Sequence[Hashable], log: ReadLog
) -> None:
    """One strength serves all pairs, so among many unrelated stations it hides a few twins.

    `values` are standardised, and `matrix` is their estimate.
    """
    if shrinkage < _ERASED / 2:
        return
    chance = np.sqrt(2 * np.log(max(len(matrix) * (len(matrix) - 1) / 2, 1))) + _BEYOND_CHANCE
    deviations, pairs = np.sqrt(matrix.diagonal()), []
    for start in range(0, len(matrix), _ROWS_AT_ONCE):
        block = slice(start, start + _ROWS_AT_ONCE)
        observed, counts = _observed(values, block)
        size, fitted = np.abs(observed), matrix[block] / np.outer(deviations[block], deviations)
        is_real = size > np.maximum(_STRONG, np.tanh(chance / np.sqrt(np.maximum(counts - 3, 1e-9))))
        erased = np.argwhere(np.triu(is_real & (counts > 4) & (size - np.abs(fitted) > _ERASED), start + 1))
        pairs += [(size[i, j], observed[i, j], fitted[i, j], start + i, j) for i, j in erased[:1000]]
    if not pairs:
        return
    pairs.sort(reverse=True)
    first, *others = (" and ".join(sorted(repr(labels[k]) for k in own[3:])) for own in pairs[:_MOST_NAMED])
    log.warn(
        "erased-correlation",
        f"{first} have a correlation of {pairs[0][1]:.5g} in the readings, but of {pairs[0][2]:.2g} after "
        f"shrinkage {shrinkage:g}, so both may be chosen although one tells the other"
        + (f" (likewise {'; '.join(others)}{'; and more' * (len(pairs) > _MOST_NAMED)})" if others else "")
        + f"; leave one out with {option('ignore')}, or give a smaller "
        f"{option('shrinkage')}",
    )


def _observed(values: Floats, block: slice) -> tuple[Floats, Floats]:
    """The correlations of some stations with all, each over the rows that the two share; and their number."""
    if not (gaps := np.isnan(values)).any():
        return values[:, block].T @ values / len(values), np.array(float(len(values)))
    x, seen = np.where(gaps, 0, values), (~gaps).astype(float)
    counts = np.maximum(seen[:, block].T @ seen, 1)
    own, other = x[:, block].T @ seen, seen[:, block].T @ x
    spreads = ((x[:, block] ** 2).T @ seen - own**2 / counts) * (seen[:, block].T @ x**2 - other**2 / counts)
    products = x[:, block].T @ x - own * other / counts
    return np.clip(products / np.sqrt(np.where(spreads > 1e-12, spreads, np.inf)), -1, 1), counts
