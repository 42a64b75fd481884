"""The paper's seven experiments: their matrices, their values of s, and a row of results for each."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from mesp.api.approximate import approximate
from mesp.api.bound import bound
from mesp.api.paper import delta_lb, theta_lb
from mesp.api.solve import solve
from mesp.covariance.power.fusion import fusion_covariance
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError
from mesp.io.data import read_data
from mesp.io.options import Format, Request
from mesp.model.arrays import Floats

Row = dict[str, float]

# The paper measures gaps from choices that it reports as optimal. One descent of local search often ends
# lower, so the restarts and the first nodes of the exact solver supply the best known value.
_NODES = 50
_LEAST_DEVIATION = 0.0034907  # radians; the value that is published with the gain matrices
_WIDEST_RATIO = 1e3
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Experiment:
    file: str
    subject: str
    methods: tuple[str, ...] = ("aug-fact", "fact", "linx", "mix-lf", "ddf-r")
    sizes: range | None = None  # None is 2 to n − 1
    condition: float | None = None  # for a gain matrix: the condition number that the paper gives for C


_ON_GRIDS = ("aug-fact", "fact", "ddf-r")
_118, _300 = range(10, 106, 5), range(10, 291, 10)
EXPERIMENTS = {
    1: Experiment("data63.mat", "monitoring network"),
    2: Experiment("data90.mat", "temperatures"),
    3: Experiment("data124.mat", "monitoring network"),
    4: Experiment("gain_matrix_118.csv", "IEEE 118-bus, large PMU deviations", _ON_GRIDS, _118, 313.27),
    5: Experiment("gain_matrix_118.csv", "IEEE 118-bus, small PMU deviations", _ON_GRIDS, _118, 2690744.66),
    6: Experiment("gain_matrix_300.csv", "IEEE 300-bus, large PMU deviations", _ON_GRIDS, _300, 6.50),
    7: Experiment("gain_matrix_300.csv", "IEEE 300-bus, small PMU deviations", _ON_GRIDS, _300, 5498.76),
}


@dataclass(frozen=True, eq=False)
class Setting:
    """An experiment with its matrix."""

    number: int
    matrix: Floats
    methods: tuple[str, ...]
    sizes: list[int]
    title: str
    caveat: str

    def row(self, s: int) -> Row:
        known = solve(self.matrix, s, node_limit=_NODES, time_limit=None)
        results = {
            method.replace("-", "_"): bound(
                self.matrix, s, method, known_value=known.value, time_limit=np.inf
            )
            for method in self.methods
        }
        if "interrupted" in [known.status, *(result.status for result in results.values())]:
            raise KeyboardInterrupt
        x = results["aug_fact"].x
        return {
            "s": s,
            "local_search": approximate(self.matrix, s).value,
            "best_known": results["aug_fact"].known_value,
            **{name: result.value for name, result in results.items()},
            **{f"{name}_gap": result.gap for name, result in results.items()},
            **{
                f"{name}_fixed": len(result.fixed_in) + len(result.fixed_out)
                for name, result in results.items()
            },
            "delta_lb": delta_lb(self.matrix, s, x).value,
            "theta_lb": theta_lb(self.matrix, s, x),
        }


def set_up(number: int, path: Path) -> Setting:
    experiment, caveat = EXPERIMENTS[number], ""
    matrix = np.asarray(
        read_data(path, Request(Format(kind="covariance")), ReadLog()).covariance, dtype=float
    )
    if experiment.condition is not None:
        sigma = matching_deviations(matrix, experiment.condition)
        matrix = fusion_covariance(matrix, np.diag(1 / sigma)).covariance
        spread = f"{sigma.min():.6g}" + (
            f" to {sigma.max():.6g}, unequal by necessity" if np.ptp(sigma) else ""
        )
        caveat = (
            "The paper does not give its PMU deviations. "
            f"Ours ({spread}) were chosen to match its condition number."
        )
    n = len(matrix)
    sizes = [s for s in experiment.sizes or range(2, n) if s < n]
    if not sizes:
        raise InputError(
            f"{path} has only {n} variables, too few for Figure {number}; use the published file"
        )
    title = f"Figure {number}: {experiment.subject}; n = {n}, condition number {np.linalg.cond(matrix):,.2f}"
    return Setting(number, matrix, experiment.methods, sizes, title, caveat)


def matching_deviations(gain: Floats, condition: float) -> Floats:
    """PMU deviations that give C this condition number: all equal if that can do it.

    Otherwise they are spread evenly on a logarithmic scale, in golden-ratio order over the buses.
    """
    smallest, largest = np.linalg.eigvalsh(gain)[[0, -1]]
    if 0 < condition * smallest < largest:
        return np.full(len(gain), np.sqrt((1 / smallest - condition / largest) / (condition - 1)))
    exponents = np.arange(len(gain)) * _GOLDEN % 1

    def excess(ratio: float) -> float:
        rows = np.diag(1 / (_LEAST_DEVIATION * ratio**exponents))
        return float(np.linalg.cond(fusion_covariance(gain, rows).covariance) - condition)

    if excess(_WIDEST_RATIO) < 0:
        raise InputError(
            f"no deviations give this gain matrix a condition number of {condition}; check the file"
        )
    return _LEAST_DEVIATION * brentq(excess, 1, _WIDEST_RATIO) ** exponents
