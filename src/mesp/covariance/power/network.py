"""The gain matrix of a power network's DC state estimator.

The state is the voltage angle at each bus, in radians from the reference bus. A branch from i to j carries
(θ_i − θ_j)/(reactance · tap ratio), and a bus injects the sum of what its branches carry. With H the
derivatives of the metered quantities and σ the meters' standard deviation, the gain matrix is HᵀH/σ².
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mesp.covariance.dense import MAX_VARIABLES
from mesp.errors import InputError
from mesp.model.arrays import Floats, Indices

METERS = ("both", "flows", "injections")

# Columns and bus types of MATPOWER's case format, which PYPOWER shares.
_NUMBER, _TYPE = 0, 1
_FROM, _TO, _REACTANCE, _TAP, _STATUS = 0, 1, 3, 8, 10
_REFERENCE, _ISOLATED = 3, 4
USED_COLUMNS = {"bus": [_NUMBER, _TYPE], "branch": [_FROM, _TO, _REACTANCE, _TAP, _STATUS]}


@dataclass(frozen=True, eq=False)
class Network:
    """The buses and branches that are in service."""

    buses: list[int]  # their numbers
    references: Indices  # one position in each island
    ends: Indices  # two positions for each branch
    susceptances: Floats

    @property
    def states(self) -> Indices:
        """The positions of the buses whose angles are estimated."""
        return np.setdiff1d(np.arange(len(self.buses)), self.references)

    def gain_matrix(self, meters: str, deviation: float) -> Floats:
        """With a meter on every branch ("flows"), at every bus ("injections"), or both."""
        count = len(self.ends)
        entries = np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), self.ends.ravel())
        incidence = sparse.csr_array(entries, shape=(count, len(self.buses)))
        flows = sparse.diags_array(self.susceptances) @ incidence
        metered = {
            "flows": [flows],
            "injections": [incidence.T @ flows],
            "both": [flows, incidence.T @ flows],
        }
        derivatives = sparse.vstack(metered[meters], format="csc")[:, self.states] / deviation
        return (derivatives.T @ derivatives).toarray()


def make_network(bus: Floats, branch: Floats) -> Network:
    """From the bus and branch tables of a case."""
    _check_tables(bus, branch)
    live_bus = bus[bus[:, _TYPE] != _ISOLATED]
    position = {int(number): place for place, number in enumerate(live_bus[:, _NUMBER])}
    attached = np.isin(branch[:, [_FROM, _TO]], live_bus[:, _NUMBER]).all(axis=1)
    live = branch[attached & (branch[:, _STATUS] > 0) & (branch[:, _FROM] != branch[:, _TO])]
    if len(live) == 0:
        raise InputError("no branch is in service; check the status column")
    if len(shorted := live[live[:, _REACTANCE] == 0]):
        raise InputError(
            f"the branch from bus {shorted[0, _FROM]:.0f} to bus {shorted[0, _TO]:.0f} has no reactance, "
            "which the DC model cannot use; merge the two buses or give it a small one"
        )
    ends = np.array([[position[int(row[_FROM])], position[int(row[_TO])]] for row in live])
    links = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(position),) * 2)
    island = connected_components(links, directed=False)[1]
    preferred = np.argsort(live_bus[:, _TYPE] != _REFERENCE, kind="stable")
    references = preferred[np.unique(island[preferred], return_index=True)[1]]
    taps = np.where(live[:, _TAP] == 0, 1, live[:, _TAP])
    return Network(list(position), references, ends, 1 / (live[:, _REACTANCE] * taps))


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
