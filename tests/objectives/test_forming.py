"""How C is given does not change how well it is solved."""

import tracemalloc

import numpy as np
import pytest
from computed_support import LARGE_OBJECTIVES, low_rank, matern, never_form, with_a_strong_tail
from proof_support import read_proof, wishart

import mesp
from mesp.covariance.low_rank import LowRank
from mesp.covariance.validation import make_problem
from mesp.objectives.registry import OBJECTIVES, make_instance


def gaussian_factor(n, width):
    return np.random.default_rng(0).standard_normal((n, width))


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("is_formed", [True, False])
def test_a_wide_factor_needs_no_square_of_its_width(objective, is_formed, tmp_path, monkeypatch):
    if not is_formed:
        never_form(monkeypatch)
    C = mesp.LowRank(factor := gaussian_factor(50, 30_000), 0.1)
    options = {"objective": objective, "targets": [0] if objective == "information" else None, "threads": 1}
    tracemalloc.start()
    try:
        found = mesp.solve(C, 2, proof=tmp_path / "proof", **options)
        assert mesp.verify(C, tmp_path / "proof").status == found.status == "optimal"
        assert tracemalloc.get_traced_memory()[1] < 30 * factor.nbytes
    finally:
        tracemalloc.stop()
    assert found.value == pytest.approx(mesp.solve(factor @ factor.T + 0.1 * np.eye(50), 2, **options).value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "C",
    [
        mesp.LowRank(np.linalg.cholesky(wishart(24)), 0),
        mesp.LowRank(gaussian_factor(24, 28), 0.1),
        matern(np.random.default_rng(0), 24)[0],
    ],
    ids=["no-diagonal", "low-rank", "kernel"],
)
@pytest.mark.parametrize("objective", LARGE_OBJECTIVES)
def test_a_small_one_takes_as_many_nodes_as_its_matrix(C, objective, tmp_path):
    ours, theirs = (
        mesp.solve(one, 17, objective=objective, threads=1, proof=tmp_path / "proof")
        for one in (np.asarray(C), C)
    )
    assert theirs.status == mesp.verify(C, tmp_path / "proof").status == "optimal"
    assert theirs.nodes == pytest.approx(ours.nodes, rel=0.2) and theirs.value == pytest.approx(ours.value)


@pytest.mark.parametrize(
    ("shape", "diagonal", "is_formed"),
    [((601, 700), 0.1, False), ((601, 700), 0, True), ((601, 600), 0, False), ((601, 2500), 0.1, True)],
)
def test_a_larger_factor_is_formed_if_it_is_wide(shape, diagonal, is_formed):
    problem = make_problem(mesp.LowRank(gaussian_factor(*shape), diagonal), 3, computed=True)
    formed = make_instance(problem).problem
    assert isinstance(formed.matrix, np.ndarray) == is_formed
    assert formed.padding >= problem.padding


def test_copies_of_a_variable_stay_singular():
    C = mesp.LowRank(np.tile(gaussian_factor(3, 33), (2, 1)), 0)
    assert len(mesp.solve(C, 2, top=15).alternatives) == 12


def test_the_files_of_a_formed_factor_serve_where_forming_rounds_otherwise(tmp_path, monkeypatch):
    C, plain = low_rank(np.random.default_rng(0), 12)
    files = {"proof": tmp_path / "proof", "checkpoint": tmp_path / "saved"}
    mesp.solve(C, 4, node_limit=0, **files)
    statement = read_proof(files["proof"])[0]
    assert (statement.covariance, statement.matrix_sha256) == ("formed low-rank", C.fingerprint())
    monkeypatch.setattr(LowRank, "_formed", lambda self: np.nextafter(plain, np.inf))
    never_form(monkeypatch)  # the checkpoint decides
    assert mesp.verify(C, files["proof"]).status == "node_limit"
    assert mesp.solve(C, 4, **files).status == mesp.verify(C, files["proof"]).status == "optimal"
    assert "another matrix" in mesp.verify(mesp.LowRank(C.factor, 0.1), files["proof"]).reason


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_checkpoint_of_the_matrix_is_resumed_with_its_kernel(objective, tmp_path):
    C = matern(np.random.default_rng(0), 12)[0]
    options = {"objective": objective, "targets": [0] if objective == "information" else None}
    files = {"proof": tmp_path / "proof", "checkpoint": tmp_path / "saved"}
    mesp.solve(np.asarray(C), 4, node_limit=0, **options, **files)
    assert mesp.solve(C, 4, **options, **files).status == mesp.verify(C, files["proof"]).status == "optimal"


def test_information_on_dependent_readings_is_resumed(tmp_path):
    C = mesp.LowRank(gaussian_factor(9, 12)[[*range(9), 8]], 0)
    options = {"objective": "information", "targets": [0], "checkpoint": tmp_path / "saved"}
    mesp.solve(C, 3, node_limit=0, proof=tmp_path / "proof", **options)
    assert mesp.solve(C, 3, proof=tmp_path / "proof", **options).status == "optimal"
    assert mesp.verify(C, tmp_path / "proof")


def test_an_objective_that_needs_the_whole_matrix_refuses_a_large_one():
    with pytest.raises(mesp.InputError, match="needs the whole matrix"):
        mesp.solve(with_a_strong_tail(6000), 4, objective="sparse-pca")
