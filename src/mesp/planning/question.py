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
from mesp.objectives.registry import OBJECTIVES, make_instance
from mesp.planning.plan import Plan, Rules
from mesp.planning.targets import joint_covariance, weights_in, widened

_SELECTIONS = ("keep", "exclude", "targets")
_BY_AREA = "Each cell is weighted by its area."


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
        return {name: getattr(self, name) for name in (*_SELECTIONS, "weights", "constraints")}

    def problem(self, size: int, should_stop: Callable[[], bool] = never, computed: bool = True) -> Problem:
        aim = {"targets": self.targets, "weights": self.weights, "computed": computed}
        problem = make_problem(self.covariance, size, self.keep, self.exclude, should_stop, **aim)
        return replace(problem, notes=(*self.notes, *problem.notes))

    def accepted(self, size: int, objective: str) -> Instance:
        """The one that a search has just accepted, without a second long test for definiteness."""
        return make_instance(self.problem(size, should_stop=lambda: True), objective, self.constraints)

    def with_hints(self, solution: Any, labels: list[Hashable], size: int) -> Any:
        """With notes on how to mend an impossible request."""
        kept, excluded, targets = (find_indices(getattr(self, name), labels, name) for name in _SELECTIONS)
        hints = self.plan.conflict_notes(solution.conflicts, size, kept, np.union1d(excluded, targets))
        return replace(solution, notes=(*solution.notes, *hints))

    def indices(self, wanted: Any, labels: list[Hashable], argument: str) -> Indices:
        """As `find_indices`. The cells of a field may also be marked on a map."""
        field = self.plan.field
        return find_indices(wanted if field is None else field.marked(wanted, argument), labels, argument)

    def for_variables(self, labels: list[Hashable], objective: str | None) -> "Question":
        """With maps, columns and rules worked out. The plan has the variables' sites and field."""
        plan, constraints = self.plan, self.constraints
        named = {name: self.indices(getattr(self, name), labels, option(name)) for name in _SELECTIONS}
        if isinstance(constraints, Rules):
            plan = constraints.plan(
                plan, labels, named["keep"], np.union1d(named["exclude"], named["targets"])
            )
            constraints = plan.constraints or []
        if plan.mask is not None:
            named["exclude"] = np.union1d(named["exclude"], np.flatnonzero(~plan.mask))
        given = (name for name in named if len(named[name]) or getattr(self, name) is not None)
        lists: dict[str, Any] = {name: [labels[i] for i in named[name]] for name in given}
        return replace(self, **lists, plan=plan, constraints=constraints)._weighted(
            named["targets"], objective
        )

    def _weighted(self, targets: Indices, objective: str | None) -> "Question":
        field, sites, weights = self.plan.field, self.plan.sites, self.weights
        if isinstance(weights, str) and sites is not None and sites.table is not None:
            return replace(self, weights=weights_in(sites, weights, targets))
        if field is None:
            if isinstance(weights, str):
                cure = f"give that with {option('sites')}"
                raise InputError(f"{option('weights')} names a column of the sites' table; {cure}")
            return self
        if weights is None and _takes_weights(objective) and field.area is not None:
            return replace(self, weights=field.area, notes=(*self.notes, _BY_AREA))
        return replace(self, weights=field.weights(weights))


def _takes_weights(objective: str | None) -> bool:
    return any("weights" in one.takes for name, one in OBJECTIVES.items() if name == objective)


def pose(C: Any, objective: str | None, **given: Any) -> Question:
    """`given` are some of `Question.arguments`. Only a given `objective` brings its default weights."""
    if isinstance(C, Question):
        return C
    given = {name: list(own) if isinstance(own, Iterator) else own for name, own in given.items()}
    data = C if isinstance(C, Data) else Data("covariance", C)
    field, rules = field_of(data.covariance), given["constraints"]
    sites = data._sites or (None if field is None else Sites.of_field(field))
    question = Question(data.covariance, **given, plan=Plan(sites=sites, field=field), notes=data._remarks)
    if data is not C and field is None and not isinstance(rules, Rules):
        return question
    labels = labels_in(C.covariance) if data is C else as_covariance(C, computed=True).labels
    if rules is not None:
        rules = (
            replace(rules, form=data._request.form) if isinstance(rules, Rules) else Rules(constraints=rules)
        )
    if not are_places(question.targets, labels, field):
        return replace(question, constraints=rules).for_variables(labels, objective)
    among = replace(question, targets=None, weights=None, constraints=rules).for_variables(labels, objective)
    return _with_places(among, data, question.targets, question.weights)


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
    question = replace(
        question, covariance=covariance, plan=plan, constraints=plan.constraints or question.constraints
    )
    return replace(question, targets=labels_in(covariance)[len(sites) :], weights=weights)
