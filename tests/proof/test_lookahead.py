"""What other processes find is used, and changes no verdict."""

import numpy as np
import pytest
from proof_support import read_proof, wishart

import mesp
from mesp.proof import checker, lookahead
from mesp.proof.format import pack_claim, pack_statement, pack_steps

pytestmark = pytest.mark.slow
C = wishart(20)


@pytest.fixture
def own_steps(monkeypatch):
    """The walk waits for one other process to end, and lists the steps that it still has to work out."""
    steps, enter, find = [], lookahead.Lookahead.__enter__, checker._Walk.find

    def enter_and_wait(self):
        for thread in enter(self)._threads:
            thread.join()
        return self

    monkeypatch.setattr(lookahead, "_DELAY", 0.0)
    monkeypatch.setattr(lookahead, "_FEWEST_BATCHES", 2)
    monkeypatch.setattr(lookahead, "usable_cores", lambda: 2)
    monkeypatch.setattr(lookahead.Lookahead, "__enter__", enter_and_wait)
    monkeypatch.setattr(checker._Walk, "find", lambda self, *given: steps.append(given) or find(self, *given))
    return steps


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    mesp.solve(
        C, 8, objective="variance", threads=1, proof=(path := tmp_path_factory.mktemp("proof") / "whole")
    )
    return read_proof(path)


def in_single_steps(path, statement, steps, claim):
    frames = (pack_steps([step], 2e-14) for step in steps)
    path.write_bytes(pack_statement(statement) + b"".join(frames) + pack_claim(claim))
    return path


def test_the_walk_does_only_the_first_batch_itself(parts, own_steps, tmp_path):
    result = mesp.verify(C, in_single_steps(tmp_path / "proof", *parts))
    assert result, result.reason
    assert len(own_steps) == 1 < result.steps


def test_a_choice_that_an_enumeration_hides_is_still_found(parts, own_steps, tmp_path):
    statement, (first, *_), claim = parts
    second = mesp.solve(C, 8, objective="variance", threads=1, top=2).alternatives[1]
    claim = claim._replace(choices=[second.indices.tolist()], values=[second.value], bound=second.value)
    split = first._replace(kind="split", witness=None, fixings=np.zeros(20, np.int8), branch=-1)
    steps = [split, split._replace(kind="enumerate", fixings=None)]
    assert (
        "exceeds the bound"
        in mesp.verify(C, in_single_steps(tmp_path / "proof", statement, steps, claim)).reason
    )


def test_a_process_that_cannot_start_changes_nothing(parts, own_steps, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.executable", str(tmp_path / "python"))
    assert mesp.verify(C, in_single_steps(tmp_path / "proof", *parts))
    assert len(own_steps) > 1
