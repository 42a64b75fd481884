"""Bounds on the public benchmarks against reference values. benchmarks/bound_values.py checks every s."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from support import shared_file

import mesp


def benchmark(n):
    published = pd.read_csv(shared_file("reference/published_bounds.csv"))
    table = published.merge(pd.read_csv(shared_file("reference/computed_bounds.csv")), how="left")
    return loadmat(shared_file(f"data/benchmarks/data{n}.mat"))["C"], table[table.n == n]


@pytest.mark.slow
@pytest.mark.parametrize("n", [63, 90, 124])
def test_reference_values(n):
    C, table = benchmark(n)
    for row in table.iloc[np.linspace(0, len(table) - 1, 3).astype(int)].itertuples():
        assert mesp.bound(C, row.s).value == pytest.approx(row.aug_fact, abs=1e-5)
        assert mesp.bound(C, row.s, "ddf-r").value == pytest.approx(row.ddf_r, abs=1e-5)
        assert mesp.bound(C, row.s, "fact").value == pytest.approx(row.fact, abs=1e-4)
        assert mesp.bound(C, row.s, "fact", complement=True).value == pytest.approx(
            row.fact_complement, abs=1e-4
        )
        assert mesp.bound(C, row.s, "linx").value == pytest.approx(row.linx, abs=1e-4)
        assert -1e-2 < mesp.bound(C, row.s, "mix-lf").value - row.mix_lf < 1e-4
        assert mesp.delta_lb(C, row.s).value == pytest.approx(row.delta_lb, abs=1e-3)
        assert mesp.theta_lb(C, row.s) == pytest.approx(row.theta_lb, rel=1e-2, abs=1e-3)
    row = table.dropna(subset="linx_double").iloc[1]
    assert mesp.bound(C, int(row.s), "linx-double").value == pytest.approx(row.linx_double, abs=1e-3)


def test_fact_on_the_large_singular_matrix():
    C, table = benchmark(2000)
    result = mesp.bound(C, 60, "fact")
    assert result.value == pytest.approx(table.fact[table.s == 60].item(), abs=1e-4)
    assert len(result.fixed_out) >= 1880
