"""The pair loss, in the checker and in compiled code, against the values of all choices."""

import numpy as np
import pytest
from entropy_support import at_the_root, solve_repeatedly, within
from proof_support import never_enumerate, use_only
from scipy.optimize import LinearConstraint
from small_problems import exact_values, indicators, kernel, meets, random_rows
from support import random_covariance

import mesp
from mesp.objectives.entropy.strategies import CHALLENGERS
from mesp.proof.cut import sides
from mesp.proof.rules.entropy import cuts, pair_loss

every_strategy = pytest.mark.parametrize("strategy", CHALLENGERS, ids=lambda strategy: strategy.name)


def draw(seed, n):
    """Close sites, noisy sites or no sites at all."""
    rng = np.random.default_rng(seed)
    if seed % 3 == 2:
        return rng, random_covariance(rng, n, n + 4)
    noise = rng.uniform(0.02, 0.3, n) if seed % 3 else np.full(n, 1e-3)
    return rng, kernel(rng.random((n, 2)), rng.uniform(0.2, 1)) + np.diag(noise)


def best_on_each_side(members, values):
    takes = members.T > 0
    return np.array([np.where(side, values, -np.inf).max(axis=1) for side in (takes, ~takes)])


@pytest.mark.parametrize("rule", ["linx", "fact", "aug-fact"])
@pytest.mark.parametrize("seed", range(12))
def test_every_choice_falls_short_of_the_cut_by_its_loss(rule, seed, monkeypatch):
    monkeypatch.setattr(cuts, "linearised", lambda quadratic, x, appendix, weight, picks: (quadratic, weight))
    (rng, C), s = draw(seed, 11), 3 + seed % 5
    x = np.mean([rng.permutation(11) < s for _ in range(4)], axis=0)
    d = np.full(11, np.linalg.eigvalsh(C)[0] * rng.uniform(0.3, 1))
    if rule == "linx":
        cut = cuts.linx(C, s, x + 0.05, 1.05 - x, np.ones(12))
    else:
        cut = cuts.factorisation(C, s, x, d, float(rule == "aug-fact"), np.ones(12))
    (constant, linear, pairs), weight = cut.probe
    subsets, values = exact_values(C, s)
    members = indicators(subsets, 11)
    r = np.sqrt(np.maximum(constant + members @ linear + ((members @ pairs) * members).sum(axis=1), 0))
    shares = weight * (r - np.log1p(r)) / (cut.constant + members @ cut.slopes - values)
    assert 0.1 < shares.max() <= 1


@pytest.mark.parametrize("spread", [0, 0.5, 5])
@pytest.mark.parametrize("seed", range(6))
def test_any_lift_and_multiplier_give_sides_that_hold(seed, spread):
    rng = np.random.default_rng(seed)
    factor, slopes, x = rng.normal(0, 0.3, (10, 14)), rng.normal(0, 0.1, 10), rng.uniform(0.1, 0.7, 10)
    pairs = factor @ factor.T
    quadratic = pair_loss.Quadratic(x @ pairs @ x, -2 * pairs @ x, pairs)
    appendix = np.append(pairs.diagonal() - np.linalg.eigvalsh(pairs)[0], 0.2)
    loss = pair_loss.linearised(quadratic, x, appendix * np.exp(spread * rng.normal(size=11)), 1.0, 4)
    members = indicators(exact_values(np.eye(10), 4)[0], 10)
    r = np.linalg.norm((members - x) @ factor, axis=1)
    best = best_on_each_side(members, members @ slopes - r + np.log1p(r))
    bounds, plain = sides(cuts.CheckedCut(0.0, slopes, loss), 4), sides(cuts.CheckedCut(0.0, slopes), 4)
    assert (bounds >= best).all()
    assert spread or bounds.max() < plain.max() - 1e-3
    mirrored = sides(cuts.CheckedCut(slopes.sum(), -slopes, loss.mirrored()), 6)
    assert mirrored[::-1] == pytest.approx(bounds)


@pytest.mark.slow
@every_strategy
@pytest.mark.parametrize("seed", range(6))
def test_no_fixing_or_closing_drops_a_choice_above_any_threshold(strategy, seed, monkeypatch):
    never_enumerate(monkeypatch)
    (rng, C), s, constraints = draw(seed, 17), 6 + seed, None
    subsets, values = exact_values(C, s)
    if seed % 2:
        rows = random_rows(rng, 17, s)
        constraints, values = LinearConstraint(*rows), np.where(meets(*rows, subsets), values, -np.inf)
    members = indicators(subsets, 17)
    solver, root = at_the_root(C, s, strategy, constraints)
    stack, sharpened = [root], 0
    while stack:
        evaluations = solver.relaxation.evaluations
        stack += solver.expand(stack.pop())
        if solver.relaxation.evaluations == evaluations:
            continue
        node = solver.steps[-1]
        inside = within(node, members)
        best = best_on_each_side(members[inside][:, node.free], values[inside])
        assert solver.node_problem.bound >= best.max()
        for threshold in best[np.isfinite(best)] - 1e-12:
            solver.node_problem.fix(threshold)
            fixings = solver.node_problem.fixings()
            assert (best[1, fixings > 0] <= threshold).all() and (best[0, fixings < 0] <= threshold).all()
        constant, slopes = solver.node_problem.cut()
        plain = constant + np.sort(slopes)[len(node.taken) - s :].sum()
        sharpened += solver.node_problem.bound < plain - 1e-3
    assert sharpened or seed % 2


@every_strategy
def test_it_lowers_the_root_bound_below_the_best_plain_one(strategy):
    C = draw(2, 40)[1]
    solver, root = at_the_root(C, 20, strategy)
    bound = solve_repeatedly(solver, root, 10)
    plain = mesp.bound(C, 20, "linx-double" if strategy.name == "linx" else "aug-fact-diagonal")
    assert mesp.solve(C, 20).value <= bound < plain.value - 0.1


@pytest.mark.slow
@every_strategy
@pytest.mark.parametrize("seed", range(3))
def test_a_proof_rests_on_its_appendices_and_verifies(strategy, seed, tmp_path, monkeypatch):
    use_only(monkeypatch, strategy)
    C, path = draw(seed, 30)[1], tmp_path / "proof"
    mesp.solve(C, 14, proof=path)
    assert mesp.verify(C, path).status == "optimal"
    monkeypatch.setattr(cuts, "linearised", lambda *arguments: None)
    assert not mesp.verify(C, path)
