"""From what a caller gives, `Data`, rules, columns and maps included, to what the solver takes."""

import os
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mesp.covariance.cells import Field
from mesp.covariance.dense import as_covariance, field_of, labels_in
from mesp.covariance.read_log import counted
from mesp.covariance.validation import make_problem
from mesp.errors import InputError, by_interface, option
from mesp.io.data import Data
from mesp.io.in_memory import is_frame
from mesp.io.side_tables import places_like, reading_beside
from mesp.io.tables.sites import Sites
from mesp.model.arrays import Indices
from mesp.model.instance import Instance
from mesp.model.labels import find_indices
from mesp.model.problem import Problem, never
from mesp.objectives.registry import make_instance
from mesp.planning.plan import Plan, Rules
from mesp.planning.targets import joint_covariance, weights_in, widened


@dataclass(frozen=True, eq=False)
class Question:
    """The arguments of `solve` that define a problem. Those that were not given are None."""

    covariance: Any = None
    keep: Any = None
    exclude: Any = None
    targets: Any = None
    weights: Any = None
    constraints: Any = None
    plan: Plan = field(default_factory=Plan)
    notes: tuple[str, ...] = ()

    @property
    def arguments(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("keep", "exclude", "targets", "weights", "constraints")
        }

    def problem(self, size: int, should_stop: Callable[[], bool] = never, computed: bool = True) -> Problem:
        aim = {"targets": self.targets, "weights": self.weights, "computed": computed}
        problem = make_problem(self.covariance, size, self.keep, self.exclude, should_stop, **aim)
        return replace(problem, notes=(*self.notes, *problem.notes))

    def accepted(self, size: int, objective: str) -> Instance:
        """The one that a search has just accepted, without a second long test for definiteness."""
        return make_instance(self.problem(size, should_stop=lambda: True), objective, self.constraints)

    def with_hints(self, solution: Any, labels: list[Hashable], size: int) -> Any:
        """With notes on how to mend an impossible request."""
        kept, excluded, targets = (
            find_indices(own, labels, "") for own in (self.keep, self.exclude, self.targets)
        )
        hints = self.plan.conflict_notes(solution.conflicts, size, kept, np.union1d(excluded, targets))
        return replace(solution, notes=(*solution.notes, *hints))

    def indices(self, wanted: Any, labels: list[Hashable], argument: str) -> Indices:
        """As `find_indices`. The cells of a field may also be marked on a map."""
        field = self.plan.field
        return find_indices(wanted if field is None else field.marked(wanted, argument), labels, argument)

    def for_variables(self, labels: list[Hashable], objective: str | None) -> "Question":
        """With maps, columns and rules worked out. The plan has the variables' sites and field."""
        plan, named = self.plan, {}
        for name in ("keep", "exclude", "targets"):
            given = getattr(self, name)
            named[name] = (
                None
                if given is None
                else self.indices(given, labels, name if name != "targets" else option(name))
            )
        kept, excluded, targets = (np.empty(0, np.intp) if own is None else own for own in named.values())
        if isinstance(self.constraints, Rules):
            plan = self.constraints.plan(plan, labels, kept, np.union1d(excluded, targets))
        if plan.mask is not None:
            named["exclude"] = np.union1d(excluded, np.flatnonzero(~plan.mask))
        lists: dict[str, Any] = {
            name: None if own is None else [labels[i] for i in own] for name, own in named.items()
        }
        constraints = (plan.constraints or []) if isinstance(self.constraints, Rules) else self.constraints
        return replace(self, **lists, plan=plan, constraints=constraints)._weighted(targets, objective)

    def _weighted(self, targets: Indices, objective: str | None) -> "Question":
        field, sites, weights = self.plan.field, self.plan.sites, self.weights
        if isinstance(weights, str) and sites is not None and sites.table is not None:
            return replace(self, weights=weights_in(sites, weights, targets))
        if field is None:
            if isinstance(weights, str):
                cure = f"give that with {option('sites')}"
                raise InputError(f"{option('weights')} names a column of the sites' table; {cure}")
            return self
        if weights is None and objective == "variance" and field.area is not None:
            return replace(
                self, weights=field.area, notes=(*self.notes, "Each cell is weighted by its area.")
            )
        return replace(self, weights=field.weights(weights))


def pose(C: Any, objective: str | None, **given: Any) -> Question:
    """`given` are some of `Question.arguments`. Only a given `objective` brings its default weights."""
    if isinstance(C, Question):
        return C
    given = {name: list(own) if isinstance(own, Iterator) else own for name, own in given.items()}
    if not isinstance(C, Data):
        question = Question(C, **given, plan=Plan(field=field_of(C)))
        if question.plan.field is None and not isinstance(question.constraints, Rules):
            return question
        sites = None if question.plan.field is None else Sites.of_field(question.plan.field)
        question = replace(question, plan=replace(question.plan, sites=sites))
        return question.for_variables(as_covariance(C, computed=True).labels, objective)
    labels, plan = labels_in(C.covariance), Plan(sites=C._sites, field=field_of(C.covariance))
    question = Question(C.covariance, **given, plan=plan, notes=C._remarks)
    if isinstance(question.constraints, Rules):
        question = replace(question, constraints=replace(question.constraints, form=C._request.form))
    if not are_places(question.targets, labels, plan.field):
        return question.for_variables(labels, objective)
    rules = question.constraints
    rules = rules if rules is None or isinstance(rules, Rules) else Rules(constraints=rules)
    among_sites = replace(question, targets=None, weights=None, constraints=rules).for_variables(
        labels, objective
    )
    return _with_places(among_sites, C, question.targets, question.weights)


def are_places(targets: Any, labels: list[Hashable], field: Field | None = None) -> bool:
    """Whether the targets are a table of places, rather than some of the variables."""
    if isinstance(targets, str):
        return os.path.isfile(targets) and targets not in map(str, labels)
    is_array = isinstance(targets, np.ndarray) and targets.ndim == 2 and field is None
    return is_array or is_frame(targets) or isinstance(targets, os.PathLike | Data)


def _with_places(question: Question, data: Data, source: Any, weights: Any) -> Question:
    """They come after the sites, as variables that no rule counts."""
    if (sites := data._modelled) is None:
        raise InputError(
            f"{option('targets')} takes a table of places only if {by_interface('INPUT', 'the input')} is a "
            "table of sites, since a model must give their covariance; name the targets by label instead"
        )
    with reading_beside(source, "targets", "places") as log:
        places = places_like(sites, source, data._request.form, log)
        covariance = joint_covariance(sites, places, data._request.kernel)
        log.title = f"Read {log.name} as {counted(len(places), 'place')} to predict"
        log.details.append("they have no nugget")
        if weights is not None:
            weights = np.append(np.zeros(len(sites)), weights_in(places, weights))
    plan = widened(question.plan, sites, places)
    targets, constraints = labels_in(covariance)[len(sites) :], plan.constraints or question.constraints
    return replace(
        question, covariance=covariance, targets=targets, weights=weights, constraints=constraints, plan=plan
    )
