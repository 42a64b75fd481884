"""Proofs and checkpoints that state groups, errors of sensors or a free size."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from group_support import ranked
from plan_support import call, network
from proof_support import never_enumerate, read_proof, write_proof
from scipy.optimize import LinearConstraint

import mesp
from mesp.model.node import Step
from mesp.proof.frames import Unreadable, find_frames

SAMPLES = Path(__file__).parents[1] / "samples"
C = np.loadtxt(SAMPLES / "matrix_v1.txt")
GROUPS = np.arange(18) % 8
OPTIONS = {
    "objective": "variance",
    "groups": GROUPS,
    "sensor_std": 0.1 + np.arange(18) % 3 / 2,
    "constraints": LinearConstraint([3, 2, 1, 2, 1, 3, 2, 1], ub=6),
}


@pytest.fixture(scope="module")
def best():
    return ranked(C, None, **OPTIONS)


def test_stored_files_verify_and_resume(best, tmp_path):
    files = {"checkpoint": tmp_path / "saved", "proof": tmp_path / "proof"}
    for suffix in ("", ".steps"):
        shutil.copy(SAMPLES / f"checkpoint_v4_groups.bin{suffix}", f"{files['checkpoint']}{suffix}")
    stopped = mesp.solve(C, None, node_limit=0, **OPTIONS, **files)
    assert stopped.status == "node_limit" and stopped.nodes > 0 and stopped.bound > best[0][0]
    for changed, part in (({"groups": np.roll(GROUPS, 1)}, "groups"), ({"sensor_std": 1}, "error")):
        with pytest.raises(mesp.InputError, match=f"another problem.*{part}"):
            mesp.solve(C, None, **OPTIONS | changed, **files)
    assert mesp.solve(C, None, threads=2, **OPTIONS, **files).labels == list(best[0][1])
    for proof in (files["proof"], SAMPLES / "proof_v4_groups.bin"):
        result = mesp.verify(C, proof, **OPTIONS)
        assert (result.status, result.value) == ("optimal", pytest.approx(best[0][0]))


def test_only_files_that_need_it_are_closed_to_older_releases(tmp_path):
    mesp.solve(C, 2, sensor_std=0, proof=tmp_path / "plain")
    with open(tmp_path / "plain", "rb") as stream:
        assert find_frames(stream, "proof", 3)[0] == 2
    with open(SAMPLES / "proof_v4_groups.bin", "rb") as stream, pytest.raises(Unreadable, match="later"):
        find_frames(stream, "proof", 3)


@pytest.mark.parametrize(
    "insisted", [{"s": 4}, {"groups": []}, {"groups": np.roll(GROUPS, 1)}, {"sensor_std": 0}, {"keep": [1]}]
)
def test_another_problem_is_not_passed_off(insisted):
    assert "the proof" in mesp.verify(C, SAMPLES / "proof_v4_groups.bin", **insisted).reason


def test_edited_proofs_are_rejected(best, tmp_path):
    statement, steps, claim = read_proof(SAMPLES / "proof_v4_groups.bin")
    (value, second), path = best[1], tmp_path / "proof"
    edits = {
        "worth|open": {"claim": claim._replace(choices=[list(second)], values=[value], bound=value)},
        "left open": {"steps": steps[:-1]},
        "may allow more": {"statement": statement._replace(size=statement.size - 1)},
        "is worth": {"statement": statement._replace(sensor_std=statement.sensor_std / 2)},
        "is worth ": {"statement": statement._replace(groups=np.roll(GROUPS, 1).tolist())},
        "does not have": {"claim": claim._replace(choices=[[*claim.choices[0][1:], 8]])},
        "partly": {"statement": statement._replace(targets=[0])},
        "do not go with": {"statement": statement._replace(objective="entropy")},
        "malformed": {"statement": statement._replace(groups=[0] * 18)},
    }
    whole = {"statement": statement, "steps": steps, "claim": claim}
    assert mesp.verify(C, write_proof(path, **whole))
    for reason, edit in edits.items():
        result = mesp.verify(C, write_proof(path, **whole | edit))
        assert not result and any(own in result.reason for own in reason.split("|")), result.reason


@pytest.mark.parametrize("objective", ["entropy", "variance", "information"])
def test_the_second_best_is_not_proven_by_cuts_or_by_enumeration(objective, tmp_path, monkeypatch):
    never_enumerate(monkeypatch)
    options = {"objective": objective, "groups": GROUPS, "targets": [7, 15] * (objective == "information")}
    mesp.solve(C, 3, proof=(path := tmp_path / "proof"), **options)
    (statement, steps, claim), (value, second) = read_proof(path), ranked(C, 3, **options)[1]
    false = claim._replace(choices=[list(second)], values=[value], bound=value)
    for own in (steps, [Step(steps[0].taken, steps[0].free, "enumerate")]):
        assert mesp.verify(C, write_proof(path, statement, own, claim))
        assert not mesp.verify(C, write_proof(path, statement, own, false))


def test_noise_is_judged_by_the_matrix_as_given(tmp_path):
    """The variables that are no candidates have the negative eigenvalue that sets its level."""
    C = np.kron(np.eye(3), np.ones((2, 2))) - 1e-10 * np.diag([0, 0, 1, 1, 0, 0])
    C[4, 5] = C[5, 4] = 0
    options = {"objective": "information", "targets": [4], "sensor_std": [0] * 5 + [1], "exclude": [2, 3]}
    mesp.solve(C, 2, proof=tmp_path / "proof", **options)
    assert mesp.verify(C, tmp_path / "proof").noise > 1e-10


def test_the_command_spends_a_budget_on_sensors_with_errors(tmp_path, capsys):
    net, proof = network(tmp_path, list("ABCDEFG")), tmp_path / "proof"
    errors = np.linspace(0.2, 1.4, 7)
    net.sites.assign(error=errors).to_csv(net.table, index=False)
    rules = ["--sites", net.table, "--sensor-std", "error", "--cost", "price", "--budget", 25]
    run = call(capsys, "solve", net.path, *rules, "--objective", "variance", "--proof", proof, "--json")
    budget = LinearConstraint(net.sites.price, ub=25)
    value, choice = ranked(
        net.C.to_numpy(), None, objective="variance", sensor_std=errors, constraints=budget
    )[0]
    assert (run.json["indices"], run.json["value"]) == (list(choice), pytest.approx(value))
    assert run.json["assessment"]["variance_explained"] == pytest.approx(value)
    assert "choose any number for variance" in call(capsys, "verify", net.path, proof, *rules).out
    assert "other errors" in call(capsys, "verify", net.path, proof, "--sensor-std", 0).out
    assert "cannot be compared" in call(capsys, "solve", net.path, *rules).err
    assert "with -s" in call(capsys, "solve", net.path).err
    assert "know the costs" in call(capsys, "solve", net.path, "--budget", 25).err


def test_errors_are_in_the_unit_of_the_readings():
    readings = pd.DataFrame(
        np.random.default_rng(0).normal(size=(40, 4)) * [1, 3, 6, 5], columns=list("ABCD")
    )
    plain, scaled = (
        mesp.read(readings, kind="observations", shrinkage=0, standardize=own) for own in (False, True)
    )
    values = [mesp.solve(data, 2, sensor_std=[1, 2, 9, 4]).value for data in (plain, scaled)]
    assert values[0] == pytest.approx(values[1])
