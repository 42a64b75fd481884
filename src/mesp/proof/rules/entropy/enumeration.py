"""Enumeration under Hadamard's inequality, for many nodes and partial choices at once.

A partial choice is worth at most its determinant times the largest variances that it leaves. Each node's
matrix is first weighted so that a choice exceeds the target only if its determinant exceeds 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.proof.rules.protocol import Rejected
from mesp.proof.rules.subproblem import Subproblem

_BATCH = 2**18  # numbers in one array, which bounds the memory at each depth


class Partials(NamedTuple):
    """Partial choices of one length. The candidates of each stand in falling order of their variances."""

    owners: Indices  # the node of each
    chosen: Indices
    determinants: Floats
    candidates: Indices
    variances: Floats  # 0 for a candidate that is ruled out
    factors: Floats  # for each candidate, its row of the Cholesky factor


def promising_choices(nodes: list[Subproblem], target: float) -> Iterator[Indices]:
    """Batches of choices, as rows. No other choice in these nodes, of equal `picks`, exceeds `target`."""
    count, picks, width = len(nodes), nodes[0].picks, max(len(node.free) for node in nodes)
    free, variances = np.zeros((count, width), dtype=np.intp), np.zeros((count, width))
    matrices = np.zeros((count, width, width) if picks > 1 else 0)
    for owner, node in enumerate(nodes):
        m, weights = len(node.free), np.exp((node.gains + (node.offset - target) / picks) / 2)
        free[owner, :m], variances[owner, :m] = node.free, node.variances * weights**2
        if picks > 1:
            matrices[owner, :m, :m] = node.matrix * weights * weights[:, None]
    if not variances.max() < 1e300 ** (1 / picks):
        raise Rejected("a node is too far above the bound to be enumerated")
    order = np.argsort(-variances, axis=1)
    roots = Partials(
        np.arange(count), np.empty((count, 0), dtype=np.intp), np.ones(count),
        order, np.take_along_axis(variances, order, axis=1), np.empty((count, width, 0)),
    )  # fmt: skip
    taken = np.array([node.taken for node in nodes])
    for owners, chosen in _complete(matrices, roots, picks):
        yield np.hstack([taken[owners], free[owners[:, None], chosen]])


def _complete(matrices: Floats, partials: Partials, left: int) -> Iterator[tuple[Indices, Indices]]:
    """Add `left` more, the first of them from each place at which the best `left` in a row are enough."""
    _, width, length = partials.factors.shape
    best = partials.determinants[:, None]
    for ahead in range(left):
        best = best * partials.variances[:, ahead : width - left + 1 + ahead]
    all_parents, all_places = np.nonzero(best > 1)
    batch = 1 + _BATCH // (width * (length + 1))
    for start in range(0, len(all_parents), batch):
        parents, places = all_parents[start : start + batch], all_places[start : start + batch]
        if left == 1:
            last = partials.candidates[parents, places]
            yield partials.owners[parents], np.column_stack([partials.chosen[parents], last])
        elif children := _extend(matrices, partials, parents, places, left - 1):
            yield from _complete(matrices, children, left - 1)


def _extend(matrices: Floats, old: Partials, parents: Indices, places: Indices, left: int) -> Partials | None:
    """Each parent with its candidate at one place, and the later candidates that can still matter."""
    width = old.candidates.shape[1]
    owners, candidates, factors = old.owners[parents], old.candidates[parents], old.factors[parents]
    added, pivots = old.candidates[parents, places], old.variances[parents, places]
    column = matrices.take(((owners * len(matrices[0]) + added) * len(matrices[0]))[:, None] + candidates)
    column -= np.einsum("ijk,ik->ij", factors, old.factors[parents, places])
    column /= np.sqrt(pivots)[:, None]
    variances = np.fmax(old.variances[parents] - column**2, 0) * (np.arange(width) > places[:, None])

    determinants = old.determinants[parents] * pivots
    ranked = np.sort(variances, axis=1)
    all_but_one = determinants * ranked[:, width - left + 1 :].prod(axis=1)
    alive = np.flatnonzero(all_but_one * ranked[:, width - left] > 1)
    if len(alive) == 0:
        return None
    variances = variances[alive]
    variances *= all_but_one[alive, None] * variances > 1
    order = np.argsort(-variances, axis=1)[:, : np.count_nonzero(variances, axis=1).max()]
    entries = alive[:, None] * width + order
    old_factors = factors.reshape(column.size, factors.shape[2]).take(entries, axis=0)
    return Partials(
        owners[alive], np.column_stack([old.chosen[parents[alive]], added[alive]]), determinants[alive],
        candidates.take(entries), np.take_along_axis(variances, order, axis=1),
        np.concatenate([old_factors, column.take(entries)[:, :, None]], axis=2),
    )  # fmt: skip
