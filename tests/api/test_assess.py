"""What a choice buys, against the plain formulas and enumeration."""

import numpy as np
import pandas as pd
import pytest
from plan_support import HOSTILE
from scipy.optimize import LinearConstraint
from support import enumerate_values, random_covariance

import mesp


def value_of(C, subset):
    return np.linalg.slogdet(C[np.ix_(subset, subset)])[1]


def residuals(C, subset):
    return np.diag(C - C[:, subset] @ np.linalg.pinv(C[np.ix_(subset, subset)]) @ C[subset])


def plain_greedy(C, s, kept, excluded, rows, limits):
    """Take the best variable with which each row alone can still be met."""
    chosen, subsets = list(kept), [set(subset) for subset in enumerate_values(C, s)[0].tolist()]
    barred = set(excluded)
    while len(chosen) < s:
        completions = [subset for subset in subsets if set(chosen) <= subset and not barred & subset]
        meets = [(subset, rows[:, list(subset)].sum(axis=1) <= limits) for subset in completions]
        allowed = [
            j
            for j in set(range(len(C))) - set(chosen)
            if np.any([met for subset, met in meets if j in subset] or [[False]], axis=0).all()
        ]
        if not allowed:
            return None
        if hopeless := set(range(len(C))) - {*chosen, *allowed, *barred}:
            barred |= hopeless
        else:
            chosen.append(max(allowed, key=lambda j: value_of(C, [*chosen, j])))
    return sorted(chosen)


@pytest.mark.parametrize("seed", range(40))
def test_every_figure_equals_its_definition(seed):
    rng = np.random.default_rng(seed)
    C, s = random_covariance(rng, 9), int(rng.integers(2, 6))
    order = rng.permutation(9).tolist()
    chosen, kept, excluded = sorted(order[:s]), order[: seed % 2], order[9 - seed % 3 :]
    rows = rng.integers(-3, 6, (seed % 4, 9))
    limits = rows[:, chosen].sum(axis=1) + rng.integers(0, 3, len(rows))
    constraints = LinearConstraint(rows, ub=limits) if len(rows) else None
    present = sorted(rng.permutation(9)[:s].tolist())
    result = mesp.assess(C, chosen, keep=kept, exclude=excluded, constraints=constraints, present=present)

    assert result.explained == pytest.approx(1 - residuals(C, chosen) / np.diag(C))
    assert result.variance_explained == pytest.approx(1 - residuals(C, chosen).sum() / np.trace(C))
    assert result.present.gain == pytest.approx(value_of(C, chosen) - value_of(C, present))
    assert result.present.variance_explained == pytest.approx(1 - residuals(C, present).sum() / np.trace(C))
    assert [swap.index for swap in result.swaps] == chosen
    for swap in result.swaps:
        others = [i for i in chosen if i != swap.index]
        options = [
            (value_of(C, chosen) - value_of(C, [*others, j]), j)
            for j in set(range(9)) - {*chosen, *excluded}
            if swap.index not in kept and (rows[:, [*others, j]].sum(axis=1) <= limits).all()
        ]
        loss, replacement = min(options, default=(np.inf, None))
        assert (swap.loss, swap.replacement) == (pytest.approx(loss), replacement)
    expected = plain_greedy(C, s, kept, excluded, rows, limits)
    assert (result.greedy and result.greedy.labels) == expected
    if expected:
        assert result.greedy.gain == pytest.approx(value_of(C, chosen) - value_of(C, expected))


def test_shares_do_not_depend_on_units():
    C = random_covariance(np.random.default_rng(0), 7)
    scale = np.logspace(-6, 6, 7)
    plain, scaled = (mesp.assess(matrix, [0, 3, 6]) for matrix in (C, C * np.outer(scale, scale)))
    assert scaled.explained == pytest.approx(plain.explained, abs=1e-12)


def test_duplicates_and_constants():
    factor = np.array([[2.0, 0], [2, 0], [1, 1], [0, 0]])
    result = mesp.assess(factor @ factor.T, [0, 2], present=[0, 1, 3])
    assert result.explained == pytest.approx([1, 1, 1, np.nan], nan_ok=True)
    assert [(swap.replacement, swap.loss) for swap in result.swaps] == [(1, pytest.approx(0)), (None, np.inf)]
    assert (result.present.value, result.present.variance_explained) == (-np.inf, pytest.approx(0.9))
    assert "Its size differs" in str(result)
    assert mesp.assess(factor @ factor.T, [0], present=[3]).present.variance_explained == 0


def test_choosing_all_leaves_nothing_to_explain():
    result = mesp.assess(np.eye(2), [0, 1])
    assert (
        str(result)
        == "The choice explains 100.0% of the total variance.\nIt is the same as the greedy choice."
    )


@pytest.mark.parametrize(
    ("choice", "options", "message"),
    [
        ([], {}, "empty"),
        ([0, 1], {}, "singular"),
        ([0], {"keep": [2]}, "kept but not in"),
        ([0], {"exclude": [0]}, "excluded but in"),
        ([0], {"present": [7]}, "present: index 7"),
    ],
)
def test_bad_arguments(choice, options, message):
    with pytest.raises(mesp.InputError, match=message):
        mesp.assess([[1, 1, 0], [1, 1, 0], [0, 0, 1]], choice, **options)


def test_frames_and_notebook_display():
    C = pd.DataFrame(np.diag([7.0, 6, 5, 4, 3, 2, 1]), HOSTILE, HOSTILE)
    solution = mesp.solve(C, 4, top=2)
    frame = solution.to_frame()
    assert frame["rank"].tolist() == [1] * 4 + [2] * 4
    assert frame["label"].tolist() == HOSTILE[:4] + HOSTILE[:3] + HOSTILE[4:5]
    assert frame["value"].tolist() == pytest.approx(np.log([840] * 4 + [630] * 4))
    assessment = mesp.assess(C, solution)
    assert assessment.to_frame().loc[3].tolist() == ["$x$", True, 1, HOSTILE[4], pytest.approx(np.log(4 / 3))]
    for result in (solution, assessment, mesp.sweep(C, [3, 6])):
        markup = result._repr_html_()
        assert "&lt;script&gt;" in markup
        assert not any(text in markup for text in ("<script", "$x$", "\x1b"))
    impossible = mesp.solve(C, 2, constraints={"<b>": LinearConstraint(np.ones(7), ub=1)})
    assert impossible.to_frame().empty
    assert "meets &quot;&lt;b&gt;&quot;" in impossible._repr_html_()
