"""A quick subset of the published and independently computed optima; benchmarks/solver.py proves them all."""

import instances
import pytest
from support import shared_file

import mesp

QUICK = {
    "data63.mat": range(3, 61, 3),
    "data90.mat": [20, 33, 45, 70],
    "data124.mat": [20, 40, 100],
    "data2000.mat": [20, 60],
    "gain_matrix_118.csv": [5, 20, 60],
    "gain_matrix_300.csv": [10],
    "pm10_69.npy": [10, 20, 35],
    "ozone_153.npy": [10, 20],
}


@pytest.mark.slow
@pytest.mark.parametrize("file", QUICK)
def test_known_optima_are_proven(file):
    shared_file("reference/optima.csv")
    known = {s: (value, doubt) for name, s, value, doubt, _ in instances.optima() if name == file}
    for s in QUICK[file]:
        solution = mesp.solve(instances.matrix(file), s)
        assert solution.status == "optimal"
        assert solution.value == pytest.approx(known[s][0], abs=known[s][1])
