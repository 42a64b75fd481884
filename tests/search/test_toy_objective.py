"""An objective written from docs/architecture.md gets all that the search offers."""

import itertools
import re
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from proof_support import wishart
from scipy.optimize import LinearConstraint

import mesp
from mesp.model.node import Node
from mesp.model.objective import Lineup, Objective, Words
from mesp.objectives.heuristics.plain import PlainHeuristics
from mesp.objectives.registry import OBJECTIVES
from mesp.search.parallel import explorer


class Way(NamedTuple):
    name: str


class Coverage(Objective):
    """Each variable counts with its largest absolute covariance with a chosen one."""

    name, gap_is_relative, redundancy = "coverage", False, "useless"
    words = Words("Coverage", "coverage", "coverage", "Coverage.", str, lambda value, bound, size: "Room.")
    all_strategies = {name: Way(name) for name in ("root", "split")}  # noqa: RUF012

    def __init__(self, problem):
        self.links = np.abs(problem.matrix)

    def value(self, choice):
        return float(self.links[choice].max(axis=0, initial=0).sum())

    def value_range(self, keep, free, size):
        return -1.0, self.value(np.append(keep, free))

    def heuristics(self, instance):
        return PlainHeuristics(instance)

    def strategies(self, node):
        return Lineup(Way("root"), Way("split"))

    def node_solver(self, instance, strategy, incumbents, halt, records):
        return CoverageSolver(instance, strategy, incumbents)


class CoverageSolver:
    layers = 0

    def __init__(self, instance, strategy, incumbents):
        self.instance, self.strategy, self.incumbents = instance, strategy, incumbents
        self.meter, self.pruned_bound, self.steps = SimpleNamespace(work=0.0), -np.inf, []

    def expand(self, node):
        value, picks = self.instance.objective.value, self.instance.problem.size - len(node.taken)
        self.meter.work += 10 * len(node.free)
        if picks in (0, len(node.free)):
            self.incumbents.offer(np.append(node.taken, node.free[:picks]))
            return []
        gains = np.array([value(np.append(node.taken, one)) for one in node.free]) - value(node.taken)
        bound = min(node.bound, value(node.taken) + np.sort(gains)[-picks:].sum())
        if bound <= self.incumbents.threshold:
            self.pruned_bound = max(self.pruned_bound, bound)
            return []
        if self.strategy.name == "root":
            return [node._replace(bound=bound)]
        best, rest = node.free[np.argmax(gains)], np.delete(node.free, np.argmax(gains))
        return [Node(bound, taken, rest, node.start) for taken in (node.taken, np.append(node.taken, best))]

    def warm_up(self, node, guess):
        return np.zeros(len(self.instance.constraints))

    def guess(self, node):
        return np.zeros(len(node.free))


@pytest.mark.parametrize("seed", range(4))
def test_it_equals_enumeration_with_constraints_top_threads_and_a_checkpoint(seed, tmp_path, monkeypatch):
    monkeypatch.setitem(OBJECTIVES, "coverage", Coverage)
    monkeypatch.setattr(explorer, "_WORK_BEFORE_THREADS", -1)
    C, costs = wishart(12, seed), np.random.default_rng(seed).random(12)
    allowed = [list(one) for one in itertools.combinations(range(12), 4) if costs[list(one)].sum() <= 1.7]
    expected = sorted((np.abs(C[one]).max(axis=0).sum() for one in allowed), reverse=True)[:3]

    options = {"constraints": LinearConstraint(costs, ub=1.7), "top": 3, "checkpoint": tmp_path / "saved"}
    stopped = mesp.solve(C, 4, objective="coverage", node_limit=9, threads=3, **options)
    assert (stopped.status, stopped.nodes) == ("node_limit", 9)
    assert stopped.bound >= expected[0]
    assert "Room." in str(stopped)
    with pytest.raises(mesp.InputError, match="another objective"):
        mesp.solve(C, 4, **options)
    solution = mesp.solve(C, 4, objective="coverage", threads=3, **options)
    assert (solution.status, solution.objective) == ("optimal", "coverage")
    assert [one.value for one in solution.alternatives] == pytest.approx(expected)


def test_the_search_names_no_objective_and_no_folder_is_crowded():
    source = Path(__file__).parents[2] / "src/mesp"
    names = re.compile(r"entropy|log.?det|linx|aug.fact|hadamard|\bvariance|determinant", re.IGNORECASE)
    assert not [path.name for path in (source / "search").rglob("*.py") if names.search(path.read_text())]
    for folder in [source, *filter(Path.is_dir, source.rglob("*"))]:
        assert len({path.stem for path in folder.iterdir() if path.suffix in (".py", ".pyx")}) <= 16, folder
