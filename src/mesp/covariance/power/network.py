"""The gain matrix of a power network's DC state estimator.

The state is the voltage angle at each bus, in radians from the reference bus. A branch from i to j carries
(θ_i − θ_j)/(reactance · tap ratio), and a bus injects the sum of what its branches carry. With H the
derivatives of the metered quantities and σ the meters' standard deviation, the gain matrix is HᵀH/σ².
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from mesp.covariance.dense import MAX_VARIABLES
from mesp.errors import InputError
from mesp.model.arrays import Floats, Indices

METERS = ("both", "flows", "injections")

# Columns and bus types of MATPOWER's case format, which PYPOWER shares.
_NUMBER, _TYPE = 0, 1
_FROM, _TO, REACTANCE, _TAP, _STATUS = 0, 1, 3, 8, 10
_REFERENCE, _ISOLATED = 3, 4
USED_COLUMNS = {"bus": [_NUMBER, _TYPE], "branch": [_FROM, _TO, REACTANCE, _TAP, _STATUS]}
_GOLDEN = (5**0.5 - 1) / 2
_LEAST_FREEDOM = 1e-9  # a smaller entry of a unit null vector is rounding


@dataclass(frozen=True, eq=False)
class Network:
    """The buses and branches that are in service."""

    buses: list[int]  # their numbers
    references: Indices  # one position in each island
    ends: Indices  # two positions for each branch
    susceptances: Floats
    rows: Indices  # where each branch stands in the case's table, from 1

    @property
    def states(self) -> Indices:
        """The positions of the buses whose angles are estimated."""
        return np.setdiff1d(np.arange(len(self.buses)), self.references)

    def gain_matrix(self, meters: "Meters") -> Floats:
        derivatives = self._derivatives(meters, self.susceptances)
        derivatives = (sparse.diags_array(1 / meters.deviations) @ derivatives).tocsc()[:, self.states]
        return (derivatives.T @ derivatives).toarray()

    def phasors(self) -> tuple[Indices, Indices, Floats]:
        """What PMUs with currents read: each reading's bus, its far end, and its derivatives by the states.

        A bus's angle has that bus as its far end. Parallel branches tell as much as one reading does.
        """
        count, own = len(self.buses), self.states
        squares = sparse.coo_array((self.susceptances**2, tuple(self.ends.T)), shape=(count, count))
        links = (squares + squares.T).tocsr().tocoo()
        near, far = np.append(own, links.row), np.append(own, links.col)
        rows, slopes = np.zeros((len(near), count)), np.sqrt(links.data)
        rows[np.arange(len(near)), near] = np.append(np.ones(len(own)), slopes)
        rows[np.arange(len(own), len(near)), links.col] = -slopes
        order = np.lexsort([far, near != far, near])
        return near[order], far[order], rows[np.ix_(order, own)]

    def metered(self, where: str, deviation: float) -> "Meters":
        """A meter on every branch ("flows"), at every bus ("injections"), or both."""
        branches = np.arange(0 if where == "injections" else len(self.ends))
        buses = np.arange(0 if where == "flows" else len(self.buses))
        return Meters(branches, buses, np.full(len(branches) + len(buses), deviation))

    def unobservable(self, meters: "Meters", known: Indices) -> tuple[Indices, Indices]:
        """The buses whose angles follow neither from the meters nor from the `known` ones, by position.

        Also as few of them as settle all, once their angles are known.
        """
        # Flow meters tie buses into groups that turn together. Only injections can tie those further.
        fixed = np.union1d(self.references, known).astype(np.intp)
        ties = np.vstack([self.ends[meters.branches], np.column_stack([fixed[:-1], fixed[1:]])])
        group = _components(ties, len(self.buses))
        loose = np.flatnonzero(group != group[fixed[0]])
        if not len(loose):
            return loose, loose
        _, first, member_of = np.unique(group[loose], return_index=True, return_inverse=True)
        members = sparse.csr_array((np.ones(len(loose)), (loose, member_of)), (len(self.buses), len(first)))
        # Irregular weights near 1 have the grid's rank, without its wide range of reactances.
        weights = 1 + np.sqrt(np.arange(len(self.ends)) * _GOLDEN % 1)
        weights *= group[self.ends[:, 0]] != group[self.ends[:, 1]]
        equations = self._derivatives(meters, weights) @ members
        equations = equations[np.flatnonzero(abs(equations).sum(axis=1))].toarray()
        freedoms = linalg.null_space(equations) if len(equations) else np.eye(len(first))
        if not freedoms.size:
            return loose[:0], loose[:0]
        moves = np.linalg.norm(freedoms, axis=1) > _LEAST_FREEDOM
        enough = linalg.qr(freedoms.T, mode="r", pivoting=True)[1][: freedoms.shape[1]]
        return loose[moves[member_of]], np.sort(loose[first[enough]])

    def _derivatives(self, meters: "Meters", susceptances: Floats) -> Any:
        count = len(self.ends)
        entries = np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), self.ends.ravel())
        incidence = sparse.csr_array(entries, shape=(count, len(self.buses)))
        flows = sparse.diags_array(susceptances) @ incidence
        injections = (incidence.T @ flows).tocsr()
        return sparse.vstack([flows[meters.branches], injections[meters.buses]], format="csr")


@dataclass(frozen=True, eq=False)
class Meters:
    """Meters of active power, by their positions in a Network. A place may have several."""

    branches: Indices  # of flows
    buses: Indices  # of injections
    deviations: Floats  # per unit: the flows' and then the injections'


def _components(links: Indices, count: int) -> Indices:
    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def make_network(bus: Floats, branch: Floats) -> Network:
    """From the bus and branch tables of a case."""
    _check_tables(bus, branch)
    live_bus = bus[bus[:, _TYPE] != _ISOLATED]
    position = {int(number): place for place, number in enumerate(live_bus[:, _NUMBER])}
    attached = np.isin(branch[:, [_FROM, _TO]], live_bus[:, _NUMBER]).all(axis=1)
    rows = np.flatnonzero(attached & (branch[:, _STATUS] > 0) & (branch[:, _FROM] != branch[:, _TO]))
    live = branch[rows]
    if len(live) == 0:
        raise InputError("no branch is in service; check the status column")
    if len(shorted := live[live[:, REACTANCE] == 0]):
        raise InputError(
            f"the branch from bus {shorted[0, _FROM]:.0f} to bus {shorted[0, _TO]:.0f} has no reactance, "
            "which the DC model cannot use; merge the two buses or give it a small one"
        )
    ends = np.array([[position[int(row[_FROM])], position[int(row[_TO])]] for row in live])
    island = _components(ends, len(position))
    preferred = np.argsort(live_bus[:, _TYPE] != _REFERENCE, kind="stable")
    references = preferred[np.unique(island[preferred], return_index=True)[1]]
    taps = np.where(live[:, _TAP] == 0, 1, live[:, _TAP])
    return Network(list(position), references, ends, 1 / (live[:, REACTANCE] * taps), rows + 1)


def _check_tables(bus: Floats, branch: Floats) -> None:
    if len(bus) == 0:
        raise InputError("its bus table is empty; list the buses")
    if len(bus) > MAX_VARIABLES:
        raise InputError(
            f"it has {len(bus):,} buses, above the limit of {MAX_VARIABLES:,}; reduce the network"
        )
    used = {"bus": bus[:, USED_COLUMNS["bus"]], "branch": branch[:, USED_COLUMNS["branch"]]}
    for name, table in used.items():
        if len(bad := np.flatnonzero(~np.isfinite(table).all(axis=1) | (np.modf(table[:, 0])[0] != 0))):
            raise InputError(
                f"row {bad[0] + 1} of the {name} table lacks a number that is needed; correct it"
            )
    numbers, counts = np.unique(bus[:, _NUMBER], return_counts=True)
    if counts.max() > 1:
        raise InputError(f"bus {numbers[np.argmax(counts)]:.0f} is listed more than once; renumber it")
    if len(unknown := np.setdiff1d(branch[:, [_FROM, _TO]], numbers)):
        raise InputError(f"a branch ends at bus {unknown[0]:.15g}, which is not in the bus table; correct it")
