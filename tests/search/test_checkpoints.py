import errno
import io
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from proof_support import edit_frames, never_enumerate, use_only, wishart
from scipy.optimize import LinearConstraint
from small_problems import exact_values, kernel, meets, random_rows, small_problem

import mesp
from mesp.model.node import Node, Step
from mesp.objectives.entropy.strategies import STRATEGIES
from mesp.proof.format import pack_steps
from mesp.proof.frames import find_frames, read_frame
from mesp.search import driver
from mesp.search.snapshot import pack_nodes, unpack_nodes

SAMPLES = Path(__file__).parents[1] / "samples"
HOPELESS = kernel(np.random.default_rng(0).random((150, 2)), 1.0), 40
MODERATE = wishart(28), 14
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture
def files(tmp_path):
    return {"checkpoint": tmp_path / "saved", "proof": tmp_path / "proof"}


@pytest.fixture(autouse=True)
def many_small_nodes(monkeypatch):
    never_enumerate(monkeypatch)


@pytest.fixture(scope="module")
def best():
    with pytest.MonkeyPatch.context() as monkeypatch:
        never_enumerate(monkeypatch)
        return mesp.solve(*MODERATE, threads=1)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".lock"}


def state_of(path):
    with open(path, "rb") as stream:
        return read_frame(stream, find_frames(stream, "checkpoint", 2)[1][1])


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def has_passed(path, node_count):
    return path.exists() and (state := state_of(path))["strategy"] and state["node_count"] > node_count


def assert_finishes(best, files, **options):
    solution = mesp.solve(*MODERATE, **files, **options)
    assert (solution.status, solution.labels, solution.notes) == ("optimal", best.labels, ())
    assert "proof" not in files or mesp.verify(MODERATE[0], files["proof"]).status == "optimal"
    return solution


@pytest.mark.slow
def test_the_same_call_goes_on_until_it_is_done(best, files, tmp_path):
    runs = [mesp.solve(*MODERATE, **files, node_limit=limit) for limit in (0, 1, 1)]
    while runs[-1].status != "optimal":
        assert mesp.verify(MODERATE[0], files["proof"]).bound == pytest.approx(runs[-1].bound, abs=1e-9)
        runs.append(mesp.solve(*MODERATE, **files, node_limit=best.nodes // 3, threads=len(runs) % 3 + 1))
    bounds = [run.bound for run in runs]
    assert bounds == sorted(bounds, reverse=True)
    assert 5 < len(runs) < 40

    files["proof"].unlink()
    assert assert_finishes(best, files).nodes == runs[-1].nodes
    assert contents(tmp_path).keys() == {"saved", "saved.steps", "proof"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wishart", "ill-conditioned", "ring", "units"])
def test_resumed_constrained_searches_equal_enumeration(kind, tmp_path, monkeypatch):
    for seed, name in ((6, "linx"), (7, "diagonal"), (8, "aug-fact-complement")):
        use_only(monkeypatch, STRATEGIES[name])
        C, s = small_problem(kind, seed)
        rows, (subsets, values) = random_rows(np.random.default_rng(seed), len(C), s), exact_values(C, s)
        files = {"checkpoint": tmp_path / f"saved{seed}", "proof": tmp_path / "proof"}
        for limit in (1, 2, 4, 8, None):
            solution = mesp.solve(C, s, constraints=LinearConstraint(*rows), top=3, node_limit=limit, **files)
        expected = np.sort(values[meets(*rows, subsets)])[::-1][:3]
        assert [one.value for one in solution.alternatives] == pytest.approx(expected, abs=1e-6)
        assert mesp.verify(C, files["proof"]).status == solution.status


def test_only_a_run_that_was_stopped_before_the_race_ended_races_again(best, files, monkeypatch):
    races, race = [], driver.race
    monkeypatch.setattr(driver, "race", lambda *given: races.append(1) or race(*given))
    mesp.solve(*MODERATE, **files, node_limit=6)
    assert (len(races), state_of(files["checkpoint"])["strategy"]) == (1, None)
    use_only(monkeypatch, STRATEGIES["linx"])
    mesp.solve(*MODERATE, **files, node_limit=10)
    assert state_of(files["checkpoint"])["strategy"] == "linx"
    monkeypatch.setattr(driver, "race", None)
    assert mesp.solve(*MODERATE, **files, node_limit=10).nodes == 26


@pytest.mark.parametrize("change", [{"release": "0.0"}, {"strategy": "withdrawn"}, {"strategy": "diagonal"}])
def test_starts_and_strategies_are_only_hints(best, files, change):
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_only(monkeypatch, STRATEGIES["linx"])
        mesp.solve(*MODERATE, **files, node_limit=30)
    edit_frames(files["checkpoint"], "checkpoint", lambda frames: frames[1].update(change))
    assert_finishes(best, files)


def test_a_checkpoint_in_version_1_still_resumes(files):
    shutil.copy(SAMPLES / "checkpoint_v1.bin", files["checkpoint"])
    shutil.copy(SAMPLES / "checkpoint_v1.bin.steps", f"{files['checkpoint']}.steps")
    C, costs = np.loadtxt(SAMPLES / "matrix_v1.txt"), LinearConstraint(np.arange(18) % 17 % 5, ub=12)
    stopped = mesp.solve(C, 8, keep=[0], constraints=costs, node_limit=0, **files)
    assert (stopped.status, stopped.nodes) == ("node_limit", 12)
    solution = mesp.solve(C, 8, keep=[0], constraints=costs, **files)
    assert solution.value == pytest.approx(mesp.verify(C, SAMPLES / "proof_v1.bin").value)
    assert mesp.verify(C, files["proof"]).status == "optimal"


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"C": wishart(28, seed=1)}, "another matrix"),
        ({"s": 19}, "another s"),
        ({"top": 2}, "another top"),
        ({"keep": [1]}, "kept"),
        ({"exclude": [1]}, "excluded"),
        ({"constraints": LinearConstraint(np.arange(28), ub=200)}, "side constraints"),
        ({"gap": 1e-8}, "gap of 1e-06"),
    ],
)
def test_the_checkpoint_of_another_problem_is_refused_and_left_untouched(files, tmp_path, other, message):
    mesp.solve(*MODERATE, **files, node_limit=5)
    before = contents(tmp_path)
    with pytest.raises(mesp.InputError, match=message):
        mesp.solve(**{"C": MODERATE[0], "s": MODERATE[1]} | other, **files)
    assert contents(tmp_path) == before


def test_a_damaged_checkpoint_is_refused_and_left_untouched(files, tmp_path):
    mesp.solve(*MODERATE, **files, node_limit=8)
    path = files["checkpoint"]
    data = path.read_bytes()

    def assert_refused():
        before = contents(tmp_path)
        with pytest.raises(mesp.InputError, match="start afresh"):
            mesp.solve(*MODERATE, **files)
        assert contents(tmp_path) == before

    for place in [0, 7, 16, 20, *np.random.default_rng(0).integers(len(data), size=12), len(data) - 1]:
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]):
            path.write_bytes(damaged)
            assert_refused()
    for edit in (list.pop, lambda frames: frames[2].update(free=frames[2]["free"] + 40)):
        path.write_bytes(data)
        edit_frames(path, "checkpoint", edit)
        assert_refused()
    path.write_bytes(files["proof"].read_bytes())
    assert_refused()


def test_a_proof_needs_the_steps_of_every_run(best, files, tmp_path):
    only = {"checkpoint": files["checkpoint"]}
    mesp.solve(*MODERATE, **only, node_limit=5)
    with pytest.raises(mesp.InputError, match="made without a proof"):
        mesp.solve(*MODERATE, **files)
    assert contents(tmp_path).keys() == {"saved"}

    files["checkpoint"].unlink()
    mesp.solve(*MODERATE, **files, node_limit=5)
    mesp.solve(*MODERATE, **only, node_limit=5)
    assert_finishes(best, files)
    steps = tmp_path / "saved.steps"
    steps.write_bytes(steps.read_bytes()[:-1])
    with pytest.raises(mesp.InputError, match="missing or damaged"):
        mesp.solve(*MODERATE, **files)
    assert_finishes(best, only)


@pytest.mark.parametrize("names", [["checkpoint"], ["checkpoint", "proof"]])
def test_two_runs_cannot_share_a_checkpoint(files, names):
    files = {name: files[name] for name in names}

    def intrude(now):
        with pytest.raises(mesp.InputError, match="in use by another run"):
            mesp.solve(*HOPELESS, **files, node_limit=1)
        intrusions.append(now)
        if len(intrusions) == 1:
            raise ZeroDivisionError

    intrusions = []
    with pytest.raises(ZeroDivisionError):
        mesp.solve(*HOPELESS, **files, callback=intrude)
    assert mesp.solve(*HOPELESS, **files, node_limit=1).status == "node_limit"


def test_a_checkpoint_that_cannot_be_locked_is_kept_with_a_warning(tmp_path, caplog):
    (tmp_path / ".saved.lock").mkdir()
    solution = mesp.solve(wishart(12), 6, checkpoint=tmp_path / "saved")
    assert (solution.status, len(solution.notes)) == ("optimal", 1)
    assert "could not be locked" in caplog.text
    assert (tmp_path / "saved").exists()


@pytest.mark.parametrize(
    "options", [{"proof": 3}, {"checkpoint": ""}, {"checkpoint_every": -1}, {"proof": "a", "checkpoint": "a"}]
)
def test_bad_options_are_named(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mesp.InputError, match=next(iter(options))):
        mesp.solve(np.eye(3), 2, **options)


@pytest.mark.parametrize("name", ["proof", "checkpoint"])
@pytest.mark.parametrize("place", ["no such folder/file", "."])
def test_an_unwritable_path_does_not_lose_the_answer(files, tmp_path, name, place, caplog):
    solution = mesp.solve(wishart(12), 6, **files | {name: tmp_path / place})
    assert solution.status == "optimal"
    assert [name in note and "could not be written" in note for note in solution.notes] == [True]
    assert files["checkpoint" if name == "proof" else "proof"].exists()


@posix
def test_a_full_disk_loses_neither_the_answer_nor_the_checkpoint(best, files, tmp_path, caplog):
    import resource

    mesp.solve(*MODERATE, **files, node_limit=40)
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before["saved.steps"]) + 100, limits[1]))
    try:
        solution = mesp.solve(*MODERATE, **files)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (solution.status, solution.labels, len(solution.notes)) == ("optimal", best.labels, 2)
    assert "could not be written" in caplog.text
    assert (contents(tmp_path).keys(), files["proof"].read_bytes()) == (before.keys(), before["proof"])
    assert state_of(files["checkpoint"])["node_count"] == 40
    assert_finishes(best, files)


def test_a_failed_write_leaves_the_previous_checkpoint(best, tmp_path, monkeypatch):
    def no_space(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    mesp.solve(*MODERATE, checkpoint=tmp_path / "saved", node_limit=40)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", no_space)
    solution = mesp.solve(*MODERATE, checkpoint=tmp_path / "saved", checkpoint_every=0)
    assert (solution.labels, contents(tmp_path)) == (best.labels, before)
    assert ["No space left" in note for note in solution.notes] == [True]


@pytest.fixture(scope="module")
def launch():
    """Start `mesp.solve` in a new process, which is forked from one that has loaded the package."""
    context, processes = multiprocessing.get_context("forkserver"), []
    context.set_forkserver_preload(["mesp.api.solve", "pytest"])

    def start(*arguments, **options):
        processes.append(context.Process(target=mesp.solve, args=arguments, kwargs=options))
        processes[-1].start()
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.join()


@pytest.mark.slow
@posix
def test_twenty_kills_change_nothing(files, tmp_path, launch, monkeypatch):
    monkeypatch.undo()
    (C, s), path = (wishart(46), 23), files["checkpoint"]
    expected, rng, kills = mesp.solve(C, s), np.random.default_rng(0), 0

    def assert_right():
        solution = mesp.solve(C, s, **files)
        assert (solution.status, solution.labels) == ("optimal", expected.labels)
        assert mesp.verify(C, files["proof"]).status == "optimal"
        assert contents(tmp_path).keys() == {"saved", "saved.steps", "proof"}

    while kills < 20:
        done = state_of(path)["node_count"] if path.exists() else 0
        process = launch(C, s, **files, checkpoint_every=0, threads=1 + kills % 3)
        if kills % 4 == 3:  # so that the search gets on, however slow the machine
            wait_for(lambda: not process.is_alive() or has_passed(path, done))  # noqa: B023
        time.sleep(rng.uniform(0, 0.08))
        process.kill()
        process.join()
        assert process.exitcode in (0, -signal.SIGKILL)
        kills += process.exitcode != 0
        if path.exists() and state_of(path)["open_count"] == 0:
            assert_right()
            path.unlink()
    assert_right()


@posix
def test_sigterm_ends_a_program_only_after_the_files_are_written(files, launch):
    process = launch(*HOPELESS, **files, checkpoint_every=1e9)
    wait_for(files["checkpoint"].exists)
    process.terminate()
    process.join()
    assert process.exitcode == -signal.SIGTERM
    assert mesp.verify(HOPELESS[0], files["proof"]).status == "interrupted"
    assert state_of(files["checkpoint"])["choices"]


@pytest.mark.slow
@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_command_leaves_the_answer_the_proof_and_the_checkpoint(files, tmp_path, number):
    np.save(tmp_path / "C.npy", HOPELESS[0])
    command = [sys.executable, "-m", "mesp", "solve", tmp_path / "C.npy", "-s", "40", "--json"]
    command += ["--proof", files["proof"], "--checkpoint", files["checkpoint"], "--checkpoint-every", "0.05"]
    # A shell without job control leaves SIGINT ignored in what it starts in the background.
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=listen) as process:
        try:
            wait_for(lambda: files["checkpoint"].exists() and state_of(files["checkpoint"])["node_count"] > 3)
        finally:
            process.send_signal(number)
        answer = json.loads(process.stdout.read())
    assert (process.returncode, answer["status"]) == (130, "interrupted")
    assert mesp.verify(HOPELESS[0], files["proof"]).bound == pytest.approx(answer["bound"], abs=1e-9)
    assert state_of(files["checkpoint"])["node_count"] == answer["nodes"]


def test_a_key_that_is_not_known_is_refused(files):
    mesp.solve(*MODERATE, **files, node_limit=5)
    for kind, path in files.items():
        edit_frames(path, kind, lambda frames: frames[0].update(minimise=True))
    assert "'minimise' is not known" in mesp.verify(MODERATE[0], files["proof"]).reason
    with pytest.raises(mesp.InputError, match="start afresh"):
        mesp.solve(*MODERATE, **files)


def test_indices_beyond_16_bits_are_stored_whole():
    node = Node(0.0, np.array([70_000]), np.array([1, 2**31]), np.empty(0))
    (back,) = unpack_nodes(pack_nodes([node]))
    assert (back.taken.tolist(), back.free.tolist()) == ([70_000], [1, 2**31])
    frame = read_frame(io.BytesIO(pack_steps([Step(node.taken, node.free, "leaf")], 0.0)), 0)
    assert (frame["taken"].tolist(), frame["free"].tolist()) == ([70_000], [1, 2**31])
