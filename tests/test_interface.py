"""What was released stays: names, flags, examples and stored results."""

import doctest
import inspect
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import mesp
from mesp.cli.app import app
from mesp.selector import MaxEntropySelector

SAMPLES = Path(__file__).parent / "samples"
PUBLIC = {name: getattr(mesp, name) for name in mesp.__all__} | {"MaxEntropySelector": MaxEntropySelector}


@pytest.mark.filterwarnings("error::mesp.InputWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    imports = {"mesp": mesp, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, imports, name, None, None)
    assert any(step.want for step in example.examples)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_results_pickled_by_the_first_release_still_load():
    stored = pickle.loads((SAMPLES / "results_v1.pickle").read_bytes())
    assert stored["solution"].value == pytest.approx(np.log(4.5 * 3.5 - 0.25))
    assert stored["solution"].status is mesp.Status.OPTIMAL
    assert "The 2 choices listed are the 2 best" in " ".join(str(stored["solution"]).split())
    assert stored["sweep"].to_frame()["labels"].tolist() == [[0], [0, 1]]
    assert "2 of 2 sizes proven" in stored["sweep"]._repr_html_()
    assert "The choice explains" in str(stored["assessment"])
    assert "Proof verified" in str(stored["verification"])
    assert stored["selector"].transform(np.arange(4.0)[None]).tolist() == [[0, 2]]
    assert "n_features_to_select=2" in repr(stored["selector"])
    for name in ("Bound", "Approximation", "Improvement", "Fusion", "Solution", "Sweep"):
        assert type(stored[name.lower()]) is getattr(mesp, name)


def test_released_names_arguments_and_flags_remain():
    released = json.loads((SAMPLES / "interface_v1.json").read_text())
    assert set(released["arguments"]) <= set(mesp.__all__)
    for name, arguments in released["arguments"].items():
        if arguments:
            present = inspect.signature(getattr(mesp, name)).parameters
            assert [one for one in present if one in arguments.split()] == arguments.split()
    for name, flags in released["flags"].items():
        options = typer.main.get_command(app).commands[name].params
        assert set(flags.split()) <= {flag for one in options for flag in one.opts + one.secondary_opts}


def test_the_manual_lists_the_codes_of_all_notes():
    root = Path(__file__).parents[1]
    source = " ".join(path.read_text() for path in (root / "src/mesp").rglob("*.py"))
    table = (root / "docs/notes.md").read_text().partition("|---|")[2]
    assert set(re.findall(r'log\.(?:warn|note)\(\s*"(.*?)"', source)) == set(re.findall("`(.*?)`", table))
