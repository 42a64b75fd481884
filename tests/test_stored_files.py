"""Proofs and checkpoints, as a release wrote them."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from plan_support import call
from prediction_support import FORMULAS
from support import enumerate_values

import mesp
from mesp.covariance.estimation import estimate

SAMPLES = Path(__file__).parent / "samples"
C = np.loadtxt(SAMPLES / "matrix_v1.txt")
AIMS = {
    "variance": {"targets": [3, 4, 5], "weights": np.arange(1.0, 19)},
    "information": {"targets": [3, 4, 5]},
}


def best_value(objective):
    choices = itertools.combinations(np.setdiff1d(range(len(C)), [3, 4, 5, 17]), 4)
    return max(FORMULAS[objective](C, list(choice), *AIMS[objective].values()) for choice in choices)


@pytest.mark.parametrize("objective", AIMS)
def test_a_proof_still_verifies(objective):
    result = mesp.verify(C, SAMPLES / f"proof_v2_{objective}.bin", objective=objective, **AIMS[objective])
    assert (result.status, result.value) == ("optimal", pytest.approx(best_value(objective)))


@pytest.mark.parametrize("strategy", ["linx", "diagonal", "diagonal-complement"])
def test_an_entropy_proof_with_pair_losses_still_verifies(strategy):
    result = mesp.verify(C, SAMPLES / f"proof_v2_{strategy}.bin", s=9)
    assert (result.status, result.value) == ("optimal", pytest.approx(enumerate_values(C, 9)[1].max()))


def test_a_checkpoint_still_resumes(tmp_path):
    files = {"checkpoint": tmp_path / "saved", "proof": tmp_path / "proof"}
    shutil.copy(SAMPLES / "checkpoint_v2.bin", files["checkpoint"])
    shutil.copy(SAMPLES / "checkpoint_v2.bin.steps", f"{files['checkpoint']}.steps")
    options = {"objective": "variance", "exclude": [17]} | AIMS["variance"] | files
    assert mesp.solve(C, 4, node_limit=0, **options).nodes == 4
    assert mesp.solve(C, 4, **options).value == pytest.approx(best_value("variance"))
    assert mesp.verify(C, files["proof"]).status == "optimal"


def test_proofs_of_a_kernel_and_of_a_factor_still_verify():
    kernel = mesp.kernel_covariance(C[:, :2], length_scale=30, nugget=0.1, dense=False)
    result = mesp.verify(kernel, SAMPLES / "proof_v2_kernel.bin", s=4)
    assert (result.status, result.value) == ("optimal", pytest.approx(enumerate_values(kernel, 4)[1].max()))
    factor = mesp.LowRank(np.outer(np.arange(410), [1, 3, 7, 12, 20, 33]) % 41 / 8 - 2.5, 4)
    result = mesp.verify(factor, SAMPLES / "proof_v2_low-rank.bin", objective="variance")
    assert (result.status, result.steps) == ("node_limit", 1)


def test_a_checkpoint_of_a_small_factor_that_was_not_formed_still_resumes(tmp_path):
    files, factor = {"checkpoint": tmp_path / "saved", "proof": tmp_path / "proof"}, mesp.LowRank(C, 0)
    for suffix in ("", ".steps"):
        shutil.copy(SAMPLES / f"checkpoint_v2_low-rank.bin{suffix}", f"{files['checkpoint']}{suffix}")
    assert mesp.solve(factor, 4, objective="variance", top=3, node_limit=0, **files).status == "node_limit"
    best = max(FORMULAS["variance"](C @ C.T, one) for one in itertools.combinations(range(len(C)), 4))
    assert mesp.solve(factor, 4, objective="variance", top=3, **files).value == pytest.approx(best)
    assert mesp.verify(factor, files["proof"]).status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["entropy", "variance", "a-optimal", "sparse-pca"])
def test_files_of_a_factor_open_with_that_factor(objective, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(estimate, "_FEWEST_FACTORED_STATIONS", 10)
    readings, proof = tmp_path / "readings.npy", tmp_path / "proof"
    np.save(readings, np.random.default_rng(0).normal(size=(8, 16)))
    command = ["solve", readings, "--kind", "observations", "-s", 3, "--objective", objective]
    for _ in range(2):
        run = call(capsys, *command, "--proof", proof, "--checkpoint", tmp_path / "saved")
        assert run.code == 0 and "factor" in run.err
    checked = call(capsys, "verify", readings, proof, "--kind", "observations", "--json")
    assert checked.code == 0 and not checked.json["notes"]


def test_files_of_a_dense_estimate_open_where_the_command_would_take_a_factor(tmp_path, capsys, monkeypatch):
    readings, proof = tmp_path / "readings.npy", tmp_path / "proof"
    np.save(readings, np.random.default_rng(0).normal(size=(12, 30)))
    command = ["solve", readings, "--kind", "observations", "-s", 3, "--json"]
    files = ["--proof", proof, "--checkpoint", tmp_path / "saved"]
    first = call(capsys, *command, *files).json
    monkeypatch.setattr(estimate, "_FEWEST_FACTORED_STATIONS", 10)
    assert "factor" in call(capsys, *command).err
    assert call(capsys, "verify", readings, proof, "--kind", "observations").code == 0
    resumed = call(capsys, *command, *files)
    assert "factor" not in resumed.err
    assert resumed.json["value"] == first["value"]


@pytest.mark.parametrize(("version", "noisy"), [(2, ()), (3, (18,))])
def test_files_with_noise_verify_and_resume_with_the_noise_that_they_state(version, noisy, tmp_path):
    copied = C[np.ix_(*2 * [[*range(18), 0]])]
    options = {"objective": "variance", "exclude": [17], "targets": [3, 4, 5]}
    best = mesp.solve(C, 4, **options).value
    files = {"checkpoint": tmp_path / "saved", "proof": tmp_path / "proof"}
    shutil.copy(SAMPLES / f"checkpoint_v{version}_noise.bin", files["checkpoint"])
    shutil.copy(SAMPLES / f"checkpoint_v{version}_noise.bin.steps", f"{files['checkpoint']}.steps")
    assert mesp.solve(copied, 4, node_limit=0, **options, **files).nodes > 0
    assert mesp.solve(copied, 4, **options, **files).value == pytest.approx(best)
    for proof in (files["proof"], SAMPLES / f"proof_v{version}_noise.bin"):
        result = mesp.verify(copied, proof, **options)
        assert (result.status, result.value, result.noisy) == ("optimal", pytest.approx(best), noisy)
        assert "noise" in str(result)


def test_a_proof_with_a_trend_and_a_leading_cut_still_verifies():
    result = mesp.verify(C[:8, :8], SAMPLES / "proof_v4_trend.bin", trend=np.vander(np.arange(8.0), 2))
    assert result.status == "optimal"
    assert result.value == pytest.approx(
        mesp.solve(C[:8, :8], 4, objective="variance", trend=result.trend).value
    )
