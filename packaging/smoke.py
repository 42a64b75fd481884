"""A quick test of an installed mesp, on any platform: python packaging/smoke.py FOLDER

It leaves proofs and a checkpoint in FOLDER, and checks those that other platforms have left there.
"""

import itertools
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from fractions import Fraction
from pathlib import Path
from unittest import mock

import numpy as np
import scipy.linalg

import mesp
from mesp.atomic import atomic_write
from mesp.covariance.validation import make_problem
from mesp.errors import InputError
from mesp.model.objective import Lineup
from mesp.native.precise import precise_cholesky
from mesp.objectives.registry import OBJECTIVES, make_instance
from mesp.search.root import root_of

PLATFORM = sysconfig.get_platform()
FOREIGN = "Łódź Αθήνα"
LONG_SEARCH = 36, 18  # n and s of a problem that takes entropy hundreds of nodes


def matrix(n):
    """Of integers, so that every platform has the same bits."""
    factor = np.random.RandomState(n).randint(-9, 10, (n, n + 4))
    return (factor @ factor.T + 20 * np.eye(n, dtype=int)).astype(float)


def needs(objective):
    """The further arguments without which it does not run."""
    try:
        make_instance(make_problem(matrix(10), 4), objective)
    except InputError:
        return {"targets": [0, 1]}
    return {}


def check_against_enumeration(objective):
    C, arguments = matrix(12), needs(objective)
    value = make_instance(make_problem(C, 4, **arguments), objective).objective.value
    candidates = sorted(set(range(12)) - set(arguments.get("targets", [])))
    best = max(value(np.array(choice)) for choice in itertools.combinations(candidates, 4))
    solution = mesp.solve(C, 4, objective=objective, time_limit=None, **arguments)
    assert solution.status == "optimal" and np.isclose(solution.value, best, rtol=1e-9), (solution, best)


def check_proofs(objective, folder):
    """Of the first nodes of a search that is too large to enumerate, so the relaxations are at work."""
    C, arguments = matrix(36), needs(objective) | {"objective": objective}
    own = folder / f"{objective}.{PLATFORM}.proof"
    solution = mesp.solve(C, 18, proof=own, node_limit=8, time_limit=None, threads=1, **arguments)
    proofs = sorted(folder.glob(f"{objective}.*.proof"))
    assert own in proofs
    for proof in proofs:
        found = mesp.verify(C, proof, s=18, **arguments)
        assert found.valid, (proof, found.reason)
        best = max(found.value, solution.value)
        assert min(found.bound, solution.bound) >= best - 1e-9 * abs(best), proof
    return [proof.stem.split(".")[1] for proof in proofs]


def check_strategies(objective, scratch):
    """A short race leaves some compiled code untried, so each strategy also gets a tree to itself."""
    C, arguments, proof = matrix(36), needs(objective), scratch / "strategy.proof"
    instance = make_instance(make_problem(C, 18, **arguments), objective)
    lineup = instance.objective.strategies(root_of(instance))
    for strategy in lineup.challengers:
        with mock.patch.object(
            type(instance.objective), "strategies", return_value=Lineup(lineup.root, strategy)
        ):
            mesp.solve(C, 18, objective=objective, proof=proof, node_limit=5, time_limit=None, **arguments)
        assert (found := mesp.verify(C, proof)).valid, (strategy.name, found.reason)


def check_groups():
    C, groups = matrix(16), np.arange(16) // 2
    members = (np.isin(groups, choice) for choice in itertools.combinations(range(8), 3))
    best = max(np.linalg.slogdet(C[own][:, own])[1] for own in members)
    assert np.isclose(mesp.solve(C, 3, groups=groups, time_limit=None).value, best, rtol=1e-9)


def check_checkpoints(folder, scratch):
    C, s = matrix(LONG_SEARCH[0]), LONG_SEARCH[1]
    own, proof = folder / f"{PLATFORM}.saved", scratch / "resumed.proof"
    for stale in folder.glob(f"{own.name}*"):
        stale.unlink()
    assert (
        mesp.solve(C, s, checkpoint=own, proof=proof, node_limit=10, time_limit=None).status == "node_limit"
    )
    for saved in folder.glob("*.saved"):
        for ending in ("", ".steps"):
            shutil.copy(f"{saved}{ending}", scratch)
        solution = mesp.solve(C, s, checkpoint=scratch / saved.name, proof=proof, time_limit=None)
        assert solution.status == mesp.verify(C, proof).status == "optimal", solution
        steps = Path(f"{saved}.steps").read_bytes()
        assert (scratch / f"{saved.name}.steps").read_bytes().startswith(steps), "it began afresh"


def check_lock_and_interrupt(scratch):
    """While a search runs, a second one is refused its checkpoint. Ctrl-C then leaves an answer."""
    C, saved, refusals = matrix(120), scratch / "locked.saved", []

    def meddle(progress):
        if not refusals:
            try:
                mesp.solve(C, 60, checkpoint=saved, node_limit=1)
            except InputError as error:
                refusals.append(str(error))
            signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts without it
    solution = mesp.solve(C, 60, checkpoint=saved, callback=meddle, time_limit=300)
    assert solution.status == "interrupted" and len(solution.indices) == 60, solution
    assert "in use" in refusals[0], refusals


def check_files(scratch):
    path = scratch / "table.csv"
    path.write_bytes(b"old")
    with open(path, "rb"):
        try:
            with atomic_write(path) as stream:
                stream.write(b"new")
        except PermissionError as error:
            assert "another program" in error.strerror
    assert path.read_bytes() == (b"old" if os.name == "nt" else b"new")
    assert not list(scratch.glob(".*.part"))
    notes = mesp.solve(matrix(12), 4, proof=os.devnull).notes
    assert not any("could not" in note for note in notes), notes


def check_precise_arithmetic():
    """It fails with an inexact fma. Double precision leaves about one digit of this last pivot."""
    hilbert = scipy.linalg.hilbert(12)
    rows = [[Fraction(entry) for entry in row] for row in hilbert]
    for k, i in itertools.combinations(range(12), 2):
        ratio = rows[i][k] / rows[k][k]
        rows[i] = [own - ratio * other for own, other in zip(rows[i], rows[k], strict=True)]
    error = abs(precise_cholesky(hilbert)[-1, -1] ** 2 / float(rows[-1][-1]) - 1)
    assert error < 1e-14, error


def check_redirected_output(scratch):
    labels = [*FOREIGN.split(), "Köln"]
    table = scratch / f"{FOREIGN}.csv"
    lines = [",".join(["", *labels])]
    lines += [",".join([label, *map(str, row)]) for label, row in zip(labels, matrix(3), strict=True)]
    table.write_text("\n".join(lines), encoding="utf-8")
    command = [sys.executable, "-m", "mesp", "solve"]
    assert "ν" in subprocess.check_output([*command, "--help-all"]).decode()
    answer = subprocess.check_output([*command, table, "-s", "2", "--keep", ",".join(labels[:2])]).decode()
    assert labels[0] in answer and labels[1] in answer, answer


def main(folder):
    print(f"{PLATFORM}: Python {sys.version.split()[0]}, NumPy {np.__version__}, SciPy {scipy.__version__}")
    folder.mkdir(exist_ok=True)
    check_precise_arithmetic()
    check_groups()
    for objective in OBJECTIVES:
        check_against_enumeration(objective)
        print(f"{objective}: proofs hold from {', '.join(check_proofs(objective, folder))}", flush=True)
    with tempfile.TemporaryDirectory(suffix=FOREIGN) as name:
        scratch = Path(name)
        for objective in OBJECTIVES:
            check_strategies(objective, scratch)
        check_checkpoints(folder, scratch)
        check_lock_and_interrupt(scratch)
        check_files(scratch)
        if not os.environ.get("MESP_EMULATED"):  # QEMU starts no further program
            check_redirected_output(scratch)
    print("The smoke test passed.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
