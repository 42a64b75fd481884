"""The pair cut: against its NumPy definition, against enumeration, and in the checker."""

import itertools
import os

import numpy as np
import pytest
from prediction_support import WELL_POSED, assert_proven_best, prediction_problem, without_heuristics
from proof_support import never_enumerate, read_proof, use_only
from scipy.optimize import LinearConstraint
from small_problems import indicators, kernel, meets, random_rows, with_spectrum

import mesp
from mesp.covariance.validation import make_problem
from mesp.model.node import Node, Step
from mesp.objectives.registry import OBJECTIVES, make_instance
from mesp.objectives.variance.pair_bound import pair_quadratic, tangent
from mesp.proof.cut import sides
from mesp.proof.rules.protocol import Rejected, Scope
from mesp.proof.rules.registry import RULES

both = pytest.mark.parametrize("objective", ["variance", "information"])
ILL_POSED = ("ill-conditioned", "two-levels", "singular", "duplicates")
SEEDS = int(os.environ.get("MESP_SEEDS", 8))


def pairs_of(objective):
    return OBJECTIVES[objective].all_strategies["pairs"]


def at_the_root(C, s, objective="variance", **aim):
    instance = make_instance(problem := make_problem(C, s, **aim), objective)
    halt = np.zeros(1, dtype=np.intc)
    solver = instance.objective.node_solver(
        instance, pairs_of(objective), instance.new_incumbents(), halt, True
    )
    root = Node(np.inf, problem.keep, problem.free, None)
    return solver, root._replace(start=solver.warm_up(root, np.zeros(len(root.free))))


def graded(seed, objective):
    """Condition numbers from 1e2 to 1e12, across the one at which the cut gives up."""
    rng, count, least = np.random.default_rng(seed), 7 + seed % 3, 10.0 ** -(2 + 3 * seed % 11)
    n = count + (objective == "information") * (1 + seed % 5)
    sites = rng.random(n)
    smooth = np.exp(-np.square(sites - sites[:, None]) / 0.2) + least * np.eye(n)
    C = with_spectrum(rng, np.geomspace(1, least, n)) if seed % 3 else smooth
    return (
        C,
        int(rng.integers(2, count - 1)),
        {"objective": objective, "targets": list(range(count, n)) or None},
    )


def every_value(C, s, objective, targets):
    """`value` is held to rational arithmetic in another test."""
    instance = make_instance(make_problem(C, s, targets=targets), objective)
    subsets = np.array(list(itertools.combinations(instance.problem.free, s)))
    return subsets, np.array([instance.value(subset) for subset in subsets])


def moments_of(x, packed):
    correlations = np.eye(len(x))
    codes = [int(number) >> shift & 8191 for number in packed for shift in (0, 13, 26, 39)]
    for (i, j), code in zip(itertools.combinations(range(len(x)), 2), codes, strict=False):
        correlations[i, j] = correlations[j, i] = code / 4095 - 1
    return np.outer(x, x) + correlations * np.sqrt(np.outer(x * (1 - x), x * (1 - x)))


@pytest.mark.parametrize("seed", range(4))
def test_the_cut_is_that_of_the_numpy_formula(seed):
    rng = np.random.default_rng(seed)
    n, s = int(rng.integers(25, 50)), int(rng.integers(5, 15))
    C = 37 * kernel(rng.random((n, 2)), 0.5) + np.diag(rng.uniform(1, 5, n))
    solver, root = at_the_root(C, s)
    start = root.start
    for _ in range(2):  # the second time the levels differ
        solver.node_problem.load(root.taken, root.free)
        solver.relaxation.solve(start, -np.inf, 10, 0, 0)
        start = solver.relaxation.next_state()
    (weight, floor, _), vectors, packed = np.split(solver.relaxation.witness(2), [3, 3 + 4 * n])
    x, levels, lift, point = vectors.reshape(4, n)
    moments, signal = moments_of(x, packed), C / np.sqrt(C.trace())
    constant, linear, pairs = pair_quadratic(C, signal, moments=moments, levels=levels)
    pairs += weight * np.maximum(floor - moments, 0)
    constant, slopes = tangent(constant, linear, pairs, lift=lift, point=point)
    assert np.ptp(levels) > 0
    own_constant, own_slopes = solver.node_problem.cut()
    assert own_constant / s + own_slopes == pytest.approx(constant / s + slopes, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "kind"),
    [
        *itertools.product(["variance"], WELL_POSED + ILL_POSED),
        *itertools.product(["information"], WELL_POSED),
    ],
)
def test_it_equals_enumeration_without_heuristics(objective, kind, tmp_path, monkeypatch):
    use_only(monkeypatch, pairs_of(objective))
    without_heuristics(monkeypatch)
    for seed in range(SEEDS if kind in WELL_POSED else SEEDS // 3):
        C, s, options, subsets, values = prediction_problem(objective, kind, seed)
        if kind in ILL_POSED:
            instance = at_the_root(C, s, **options)[0].instance
            values = np.array([instance.value(subset) for subset in subsets])
        if seed % 4 > 1:
            rows = random_rows(np.random.default_rng(seed), len(C), s)
            values = values[meets(*rows, subsets)]
            options |= {"constraints": LinearConstraint(*rows), "top": 1 + seed % 3}
        assert_proven_best(C, s, values, tmp_path / "proof", **options)


@pytest.mark.slow
@both
def test_it_equals_enumeration_at_every_condition(objective, tmp_path, monkeypatch):
    use_only(monkeypatch, pairs_of(objective))
    without_heuristics(monkeypatch)
    count = 0
    for seed in range(2 * SEEDS):
        C, s, aim = graded(seed, objective)
        assert_proven_best(C, s, every_value(C, s, **aim)[1], tmp_path / "proof", gap=1e-9, **aim)
        count += any(step.kind == "pairs" for step in read_proof(tmp_path / "proof")[1])
    assert count > SEEDS / 2


def truth_by_side(step, members, values):
    """As `sides`, but exactly."""
    is_inside = members[:, step.taken].all(axis=1) & ~np.delete(members, [*step.taken, *step.free], 1).any(1)
    inside, values = members[is_inside][:, step.free], values[is_inside, None]
    return np.array([np.where(inside == side, values, -np.inf).max(axis=0) for side in (1, 0)])


def spoiled(witness, m, objective, rng):
    """One part of the witness with noise of any size, or negated, or zero."""
    ends = np.cumsum([m, m] * (objective == "information") + [1, 1, 1, m, m, m, m])
    part = np.array_split(np.arange(len(witness)), ends)[rng.integers(len(ends) + 1)]
    noise = 1 + 10.0 ** rng.choice([-8, -3, -2, -1, 0, 3, 100]) * rng.standard_normal(len(part))
    witness = witness.copy()
    witness[part] *= [noise, noise, noise[0], -1, 0][rng.integers(5)]
    return witness


@pytest.mark.slow
@both
def test_no_cut_is_below_the_truth_whatever_its_witness(objective, monkeypatch):
    never_enumerate(monkeypatch)
    without_heuristics(monkeypatch)
    finite = 0
    for seed in range(SEEDS):
        (C, s, aim), rng, none = graded(seed, objective), np.random.default_rng(seed), np.arange(0)
        (subsets, values), (solver, root) = every_value(C, s, **aim), at_the_root(C, s, **aim)
        noise = solver.instance.objective.fingerprint()[3:]
        rules = RULES[objective](
            Scope(C, s, none, root.free, solver.instance.problem.targets, np.empty(0), 3, *noise)
        )
        members, stack = indicators(subsets, len(C)), [root]
        while stack and len(solver.steps) < 12:
            children = solver.expand(stack.pop())
            stack, step = stack + children, solver.steps[-1]
            if step.kind != "pairs":
                continue
            truth, picks = truth_by_side(step, members, values), s - len(step.taken)
            rebuilt = sides(rules.cut(step, step.witness, 0.0), picks)
            assert (rebuilt >= truth).all()
            assert rebuilt.max(axis=0).min() <= solver.node_problem.bound
            for _ in range(8):
                with np.errstate(all="ignore"):
                    bounds = sides(
                        rules.cut(step, spoiled(step.witness, len(step.free), objective, rng), 0.0), picks
                    )
                assert not (bounds < truth).any()
                finite += np.isfinite(bounds).all()
    assert finite > 5 * SEEDS


def test_a_witness_of_another_length_is_rejected():
    none, free = np.arange(0), np.arange(5)
    rules = RULES["variance"](Scope(np.eye(5), 2, none, free, none, np.empty(0), 3))
    with pytest.raises(Rejected, match="wrong length"):
        rules.cut(Step(none, free, "pairs"), np.ones(3 + 4 * 5 + 2), 0.0)


@pytest.mark.slow
def test_it_wins_the_race_on_a_network(tmp_path):
    C = kernel(np.random.default_rng(0).random((40, 2)), 0.5) + 0.05 * np.eye(40)
    solution = mesp.solve(C, 12, objective="variance", threads=1, proof=tmp_path / "proof")
    kinds = [step.kind for step in read_proof(tmp_path / "proof")[1]]
    assert solution.status == "optimal"
    assert kinds.count("pairs") > 10 * kinds.count("trace")
    assert mesp.verify(C, tmp_path / "proof")
