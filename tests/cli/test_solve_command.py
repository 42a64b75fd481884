"""`mesp solve` as a command: what it prints, where, and how it ends."""

import csv
import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plan_support import HOSTILE, call, network, ranked
from support import random_covariance, run_mesp

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def net(tmp_path):
    return network(tmp_path)


@pytest.fixture
def hopeless(tmp_path):
    np.save(tmp_path / "hard.npy", random_covariance(np.random.default_rng(0), 140))
    return tmp_path / "hard.npy"


@pytest.mark.slow
def test_json_is_alone_on_standard_output(net):
    run = run_mesp("solve", net.path, "-s", 4, "--keep", "C", "--exclude", "A,B", "--exclude", "K", "--json")
    record = json.loads(run.stdout)
    S, value = ranked(net.C, 4, lambda S: 2 in S and not {0, 1, 10} & set(S))[0]
    assert (run.returncode, record["status"]) == (0, "optimal")
    assert (record["indices"], record["labels"]) == (S, [net.labels[i] for i in S])
    assert (record["value"], record["bound"]) == pytest.approx((value, value), abs=1e-6)
    assert run.stderr.startswith("Read ")
    assert "nodes" not in run.stderr


def test_the_answer_is_in_plain_words(net, capsys):
    run = call(capsys, "solve", net.path, "-s", 3, "--top", 2, "--present", "A,B,C", "--explain")
    (S, value), (_, second) = ranked(net.C, 3)[:2]
    gain = value - np.linalg.slogdet(net.C.iloc[:3, :3])[1]
    assert f"Chosen variables (3): {', '.join(net.labels[i] for i in S)} Proven optimal" in run.words
    assert f"2 {second:.6f} {value - second:.6f}" in run.words
    assert f"gains {gain:.4g} nats against the present network" in run.words
    assert "best replacement" in run.out and "Left out" in run.out


@pytest.mark.parametrize(
    ("limit", "status"), [("--time-limit", "time_limit"), ("--node-limit", "node_limit")]
)
def test_a_limit_is_still_an_answer(hopeless, capsys, limit, status):
    run = call(capsys, "solve", hopeless, "-s", 60, limit, 0, "--json")
    assert (run.code, run.json["status"], len(run.json["labels"])) == (0, status, 60)
    assert run.json["gap"] == pytest.approx(run.json["bound"] - run.json["value"])


def test_infeasible_ends_with_1_and_strict_json(net, capsys):
    arguments = ["solve", net.path, "-s", 3, "--sites", net.table, "--cost", "price", "--budget", 1]
    run = call(capsys, *arguments, "--json")
    assert (run.code, run.json["labels"], run.json["value"]) == (1, [], None)
    run, prices = call(capsys, *arguments), np.sort(net.sites.price)
    assert 'meets "budget: price at most 1".' in run.words
    assert f"choices of 3 reach from {prices[:3].sum()} to {prices[-3:].sum()}" in run.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-s 12", "from 1 to 11"),
        ("-s 2 --keep a", "did you mean 'A'"),
        ("-s 2 --keep A --exclude A", "both kept and excluded"),
        ("-s 2 --present Z", "--present: no variable"),
        ("-s 2 --time-limit=-1", "at least 0"),
        ("-s 2 --top 0", "--top"),
        ("-s 2 --sites none.csv", "none.csv: no such file"),
        ("-s 2 --output a.xlsx", ".csv or .json"),
        ("-s 2 --plot a.bmp", ".png or .svg or .pdf"),
        ("-s 2 --report none/a.html", "no folder 'none'"),
        ("-s 2 --output C.csv", "overwrite the input"),
        ("-s 2 --sites sites.csv --output ./sites.csv", "overwrite the input"),
    ],
)
def test_bad_input_ends_with_2_and_changes_nothing(net, tmp_path, capsys, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run = call(capsys, "solve", net.path, *options.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_missing_extra_is_named_before_the_search(net, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    run = call(capsys, "solve", net.path, "-s", 2, "--report", tmp_path / "a.html")
    assert (run.code, run.out) == (2, "")
    assert "[plot]" in run.err


def test_a_failed_write_loses_neither_the_answer_nor_the_other_files(net, tmp_path, capsys, monkeypatch):
    replace = os.replace

    def full_for_csv(draft, target):
        if str(target).endswith(".csv"):
            raise OSError(28, "No space left on device")
        replace(draft, target)

    monkeypatch.setattr(os, "replace", full_for_csv)
    run = call(
        capsys, "solve", net.path, "-s", 2, "--output", tmp_path / "a.csv", "--output", tmp_path / "a.json"
    )
    assert run.code == 2
    assert "Proven optimal" in run.out and "No space left" in run.err
    assert json.loads((tmp_path / "a.json").read_text())["status"] == "optimal"


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("command", "sizes"), [("solve", "60"), ("sweep", "60:62")])
def test_ctrl_c_on_a_terminal_clears_the_progress_line_and_gives_the_best(hopeless, tmp_path, command, sizes):
    ours, theirs = os.openpty()
    arguments = [
        command,
        hopeless,
        "-s",
        sizes,
        "--time-limit",
        "inf",
        "--json",
        "--output",
        tmp_path / "a.csv",
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "mesp", *arguments],
        stdout=subprocess.PIPE,
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    screen = b""
    try:
        while screen.count(b" bound ") < 2:
            assert select.select([ours], [], [], 120)[0], screen
            screen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        record = json.loads(process.communicate(timeout=120)[0])
        while select.select([ours], [], [], 0.2)[0]:
            screen += os.read(ours, 4096)
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)
    first = record if command == "solve" else record["solutions"][0]
    assert (process.returncode, record["status"], len(first["labels"])) == (130, "interrupted", 60)
    assert first["bound"] > first["value"]
    assert (tmp_path / "a.csv").exists()
    *_, last, blank, after = screen.decode().replace("\r\n", "\n").split("\r")
    assert all(word in last for word in ("best", "bound", "gap", "nodes"))
    assert blank.isspace() and len(blank) >= len(last.rstrip())
    assert "Traceback" not in after


def test_hostile_labels_stay_text_in_the_terminal_and_the_csv(tmp_path, capsys):
    net = network(tmp_path, [*HOSTILE, "@sum", "-12", "x;=2+2"])
    run = call(
        capsys,
        "solve",
        net.path,
        "-s",
        4,
        "--keep",
        "=1+1,[red]",
        "--explain",
        "--output",
        tmp_path / "a.csv",
    )
    shown = [label.replace("\x1b", r"\x1b") for label in net.labels]
    assert all(label in run.out for label in shown)
    assert "\x1b" not in run.out + run.err
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    defused = {"=1+1": "'=1+1", "@sum": "'@sum", "x;=2+2": "x;'=2+2"}
    assert {row["label"] for row in rows} == {defused.get(label, label) for label in shown}
    assert not any(cell.startswith(("=", "@")) for row in rows for cell in row.values())
    assert call(capsys, "solve", net.path, "-s", 10, "--json").json["labels"] == net.labels


def test_the_csv_has_a_row_for_each_candidate(net, tmp_path, capsys):
    options = ["--sites", net.table, "--cost", "price", "--top", 2, "--json", "--output", tmp_path / "a.csv"]
    record = call(capsys, "solve", net.path, "-s", 3, *options).json
    table = pd.read_csv(tmp_path / "a.csv")
    (first, _), (second, _) = ranked(net.C, 3)[:2]
    assert (table["index"][:3].tolist(), table.chosen.tolist()) == (first, [1] * 3 + [0] * 8)
    assert table.replacement[:3].tolist() == [swap["replacement"] for swap in record["assessment"]["swaps"]]
    table = table.set_index("index").sort_index()
    assert np.flatnonzero(table.alternative_2).tolist() == second
    assert table.explained.tolist() == pytest.approx(record["assessment"]["explained"])
    assert np.array_equal(table[["label", "cost", "x", "y"]], net.sites[["station", "price", "x_m", "y_m"]])


def test_pmu_has_alternatives_and_files_too(tmp_path, capsys):
    files = ["--output", tmp_path / "a.csv", "--report", tmp_path / "a.html"]
    record = call(capsys, "pmu", "case14", "-s", 3, "--installed", 2, "--top", 2, "--json", *files).json
    table, (first, second) = pd.read_csv(tmp_path / "a.csv"), record["alternatives"]
    assert table.label[table.chosen == 1].tolist() == first["labels"]
    assert len(set(first["labels"]) - set(second["labels"])) == 1
    assert table.loss.min() == pytest.approx(first["value"] - second["value"])
    assert 2 not in set(table.replacement)
    assert "The best 3 of 13 buses" in " ".join((tmp_path / "a.html").read_text().split())


def assert_holds(new, old, where):
    """Keys may be added to a format, but each old one keeps its meaning."""
    if isinstance(old, dict):
        for key in old.keys() - {"seconds", "nodes"}:
            assert_holds(new[key], old[key], key)
        assert old.keys() <= new.keys()
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, where)
    else:
        assert new == (pytest.approx(old, abs=2e-6) if isinstance(old, float) else old), where


@pytest.mark.parametrize(
    ("sample", "options"), [("solution_v1.json", "solve -s 2 --top 2"), ("sweep_v1.json", "sweep -s 2,3,5")]
)
def test_stored_results_keep_their_format(tmp_path, capsys, sample, options):
    pd.DataFrame(np.diag([1, 2, 3, 4, 5]) + 1, list("ABCDE"), list("ABCDE")).to_csv(tmp_path / "C.csv")
    (tmp_path / "sites.csv").write_text("name,price\nA,1\nB,2\nC,3\nD,4\nE,5\n")
    rules = ["--sites", tmp_path / "sites.csv", "--cost", "price", "--budget", 8, "--present", "A,B"]
    run = call(capsys, *options.split(), tmp_path / "C.csv", *rules, "--json", "--output", tmp_path / sample)
    assert json.loads((tmp_path / sample).read_text()) == run.json
    assert_holds(run.json, json.loads((SAMPLES / sample).read_text()), sample)
