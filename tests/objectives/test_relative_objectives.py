"""The A-optimal objective and sparse PCA against enumeration, with all that the search offers."""

import os

import numpy as np
import pytest
from plan_support import call, network
from prediction_support import without_heuristics
from proof_support import use_only, wishart
from scipy.optimize import LinearConstraint
from small_problems import KINDS, meets, random_rows
from spectral_support import all_values, problem_for

import mesp
from mesp.objectives.registry import OBJECTIVES

pytestmark = pytest.mark.parametrize("objective", ["a-optimal", "sparse-pca"])
SEEDS = range(int(os.environ.get("MESP_SEEDS", 6)))
MOST = 8 if len(SEEDS) <= 10 else 13  # variables; a longer run takes larger problems too


def assert_best(solution, values, top=1, gap=1e-6):
    best = np.sort(values[values > -np.inf])[::-1][:top]
    assert solution.status == ("optimal" if len(best) else "infeasible")
    assert [one.value for one in solution.alternatives] == pytest.approx(best, rel=1.01 * gap, abs=0)
    if len(best):
        assert solution.bound >= best[0] - 1e-10 * abs(best[0])
        assert solution.gap <= gap * abs(solution.value)


def solved(C, s, objective, folder, **options):
    """With a proof, which must verify."""
    solution = mesp.solve(C, s, objective=objective, threads=1, proof=folder / "proof", **options)
    verdict = mesp.verify(C, folder / "proof", objective=objective)
    assert verdict, verdict.reason
    assert (verdict.status, verdict.labels) == (solution.status, solution.labels)
    return solution


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_it_equals_enumeration_with_and_without_heuristics(objective, kind, tmp_path):
    strategies = list(OBJECTIVES[objective].all_strategies.values())
    for seed in SEEDS:
        C, s = problem_for(objective, kind, seed + 4, MOST)
        gap = 1e-9 if seed % 4 == 3 else 1e-6
        values = all_values(C, s, objective)[1]
        with pytest.MonkeyPatch.context() as patch:
            if seed % 2:
                without_heuristics(patch)
                use_only(patch, strategies[seed // 2 % len(strategies)])
            assert_best(solved(C, s, objective, tmp_path, gap=gap), values, gap=gap)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wishart", "spatial", "huge", "duplicates", "units", "ring"])
def test_constraints_kept_variables_and_top_equal_enumeration(objective, kind, tmp_path):
    strategies = list(OBJECTIVES[objective].all_strategies.values())
    for seed in SEEDS:
        rng, (C, s) = np.random.default_rng(seed), problem_for(objective, kind, 9 * seed + 7, MOST)
        (A, lower, upper), keep, top = random_rows(rng, len(C), s), [0][: seed % 3 == 0], 1 + seed % 4
        subsets, values = all_values(C, s, objective)
        allowed = meets(A, lower, upper, subsets) & (np.isin(subsets, keep).sum(axis=1) == len(keep))
        with pytest.MonkeyPatch.context() as patch:
            if seed % 2:
                without_heuristics(patch)
                use_only(patch, strategies[seed // 2 % len(strategies)])
            options = {"constraints": LinearConstraint(A, lower, upper), "keep": keep, "top": top}
            assert_best(solved(C, s, objective, tmp_path, **options), values[allowed], top)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_the_gap_the_allowance_and_the_figures_follow_the_scale(objective, scale, tmp_path):
    C = wishart(14, 3) * scale
    best = all_values(C, 6, objective)[1].max()
    wide = solved(C, 6, objective, tmp_path, gap=0.05)
    assert wide.status == "optimal"
    assert wide.value <= best + 1e-12 * abs(best) and best <= wide.bound <= wide.value + 0.05 * abs(
        wide.value
    )
    assert "within the gap that was asked for" in str(wide)
    assert mesp.verify(C, tmp_path / "proof", gap=0.05)
    assert "claims only a gap of 0.0" in mesp.verify(C, tmp_path / "proof", gap=1e-4).reason

    exact, verdict = solved(C, 6, objective, tmp_path), mesp.verify(C, tmp_path / "proof")
    assert exact.nodes > wide.nodes
    assert "by more than 1e-06 of its value" in str(exact)
    assert "the choice is optimal" in str(verdict)
    assert verdict.allowance == pytest.approx(1e-9 * abs(best), rel=1e-3, abs=0)
    for text in (str(exact), str(verdict)):
        assert float(text.split("  value ")[1].split()[0]) == pytest.approx(best, rel=1e-5, abs=0)


def test_sweep_and_assess_equal_enumeration(objective):
    C = wishart(10, 1) * 1e-30
    sweep = mesp.sweep(C, [1, 3, 5], objective=objective)
    for size, solution in zip(sweep.sizes, sweep, strict=True):
        assert_best(solution, all_values(C, size, objective)[1])
    values = {tuple(row): value for row, value in zip(*all_values(C, 4, objective), strict=True)}
    chosen = (0, 2, 5, 6)
    assessment = mesp.assess(C, list(chosen), objective=objective)
    for swap in assessment.swaps:
        best = max(value for row, value in values.items() if set(chosen) - set(row) == {swap.index})
        assert swap.loss == pytest.approx(values[chosen] - best, rel=1e-8, abs=0)
    greedy = ()
    for size in range(1, 5):
        rows = zip(*all_values(C, size, objective), strict=True)
        greedy = max((value, tuple(row)) for row, value in rows if set(greedy) <= set(row))[1]
    assert tuple(assessment.greedy.indices) == greedy
    assert "It ties" not in str(assessment)


@pytest.mark.slow
def test_the_command_writes_reports_and_a_proof(objective, tmp_path, capsys):
    sites, proof, page = network(tmp_path), tmp_path / "proof", tmp_path / "page.html"
    arguments = "solve", sites.path, "-s", 4, "--objective", objective
    result = call(capsys, *arguments, "--proof", proof, "--report", page, "--json")
    assert result.json["value"] == pytest.approx(all_values(sites.C, 4, objective)[1].max())
    assert (
        ("Loadings" in page.read_text())
        == (result.json["loadings"] is not None)
        == (objective != "a-optimal")
    )
    assert call(capsys, "verify", sites.path, proof).code == 0


def test_what_makes_no_sense_is_refused(objective):
    C = wishart(6)
    for options, cause in [
        ({"targets": [0]}, "takes no targets"),
        ({"weights": [1] * 6}, "takes no weights"),
    ]:
        with pytest.raises(mesp.InputError, match=cause):
            mesp.solve(C, 2, objective=objective, **options)
    for scale in (1e-300, 1e300):
        with pytest.raises(mesp.InputError, match="change the unit"):
            mesp.solve(C * scale, 2, objective=objective)
    with pytest.raises(mesp.InputError, match="at most 2"):
        mesp.solve(np.diag([1.0, 2, 0]), 3, objective=objective)
    with pytest.raises(mesp.InputError, match="constant"):
        mesp.solve(np.diag([1.0, 2, 0]), 2, objective=objective, keep=[2])
