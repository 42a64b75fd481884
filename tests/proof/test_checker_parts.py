"""The checker's bounds hold for any witness at all, as enumeration confirms."""

import mpmath
import numpy as np
import pytest
from small_problems import KINDS, exact_values, indicators, small_problem, with_spectrum

from mesp.model.node import Step
from mesp.model.tolerances import least_proof_padding
from mesp.proof.cut import sides
from mesp.proof.rules.entropy import cuts, enumeration
from mesp.proof.rules.entropy.rules import EntropyRules
from mesp.proof.rules.entropy.values import value_of
from mesp.proof.rules.protocol import Rejected, Scope
from mesp.proof.rules.subproblem import Subproblem


def some_node(kind, seed):
    """A node with as little padding as a proof can ask for, its choices, and their values."""
    C, s = small_problem(kind, seed)
    C = np.asarray(C, dtype=float)
    C = C / 2 + C.T / 2
    variables = np.flatnonzero(C.diagonal() > 0)
    taken, free = np.split(variables, [seed % s])
    subsets, values = exact_values(C, s)
    inside = np.isin(subsets, taken).sum(axis=1) == len(taken)
    return (
        Subproblem(C, taken, free, s - len(taken), least_proof_padding(len(C))),
        subsets[inside],
        values[inside],
    )


@pytest.mark.slow
@pytest.mark.parametrize("rule", cuts.KINDS[2])
def test_no_witness_gives_a_bound_that_is_too_low(rule):
    rng, tightest = np.random.default_rng(0), np.inf
    for kind in KINDS:
        node, subsets, values = some_node(kind, 6)
        m = len(node.free)
        takes = indicators(subsets, subsets.max() + 1)[:, node.free].T > 0
        best = np.array([np.where(side, values, -np.inf).max(axis=1) for side in (takes, ~takes)])
        x = takes[:, np.argmax(values)] ^ rule.endswith("complement")
        for spread in (0, 0, 0.3, 0.3, 3, 30, 600):
            first, second, third = np.exp(spread * rng.uniform(-1, 1, (3, m)) + rng.uniform(-3, 0))
            first, second = first * (x + 1e-3), second * (1.001 - x if rule == "linx" else 1)
            vectors = np.array([first, second, third * rng.uniform(-1, 1, m)])[: cuts.KINDS[2][rule]]
            with np.errstate(all="ignore"):
                bounds = sides(cuts.cut_from(rule, node, vectors), node.picks)
            assert not (bounds < best - 1e-10).any(), (kind, spread)
            tightest = min(tightest, (bounds - best).min())
    assert tightest < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_enumeration_yields_the_choices_above_the_target_once_each(kind, monkeypatch):
    monkeypatch.setattr(enumeration, "_BATCH", 200)
    for seed in (6, 7, 8):
        node, subsets, values = some_node(kind, seed)
        if values.max() > -np.inf:
            target = np.sort(values[values > values.max() - 5])[::-1][:20].min() - 1e-7
            batches = enumeration.promising_choices([node], target)
            found = [tuple(sorted(choice)) for batch in batches for choice in batch.tolist()]
            assert len(found) == len(set(found))
            assert set(found) >= set(map(tuple, subsets[values > target].tolist()))
            assert kind != "wishart" or len(found) <= 20


@pytest.mark.parametrize("smallest", [1e-2, 1e-8, 1e-15])
def test_values_are_right_whatever_the_condition(smallest):
    C = with_spectrum(np.random.default_rng(1), np.geomspace(1, smallest, 9)) * 1e30
    C = C / 2 + C.T / 2
    with mpmath.workdps(80):
        expected = float(mpmath.log(mpmath.det(mpmath.matrix(C.tolist()))))
    assert value_of(C, np.arange(9), 1e-20) == pytest.approx(expected, abs=1e-10)
    assert value_of(np.ones((2, 2)), np.arange(2), 1e-20) == -np.inf


def test_a_raised_diagonal_is_a_step_only_from_version_2():
    C, nothing, free = np.eye(4) + 0.5, np.empty(0, dtype=np.intp), np.arange(4)
    witness = np.concatenate([np.full(4, 0.5), np.full(4, 1.0), np.full(4, 0.9)])
    step = Step(nothing, free, "raised-aug-fact", witness, None, -1)
    old, new = (EntropyRules(Scope(C, 2, nothing, free, nothing, np.empty(0), version)) for version in (1, 2))
    assert np.log(2) <= sides(new.cut(step, witness, 1e-15), 2).max() < 2 * np.log(1.5)
    with pytest.raises(Rejected, match="no such kind"):
        old.cut(step, witness, 1e-15)
