"""From what a caller gives, `Data`, rules, columns and maps included, to what the solver takes."""

import os
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from mesp.covariance.cells import Field
from mesp.covariance.dense import as_covariance, field_of, labels_in
from mesp.covariance.read_log import counted, logged
from mesp.covariance.targets import as_weights
from mesp.covariance.validation import make_problem
from mesp.effects import no_effect
from mesp.errors import InputError, by_interface, option
from mesp.io.data import Data
from mesp.io.formats.areas import is_geometry
from mesp.io.in_memory import is_frame
from mesp.io.options import Axes
from mesp.io.records import NONE_CLOSED, Records
from mesp.io.side_tables import places_like, reading_beside
from mesp.io.tables.sites import Sites
from mesp.io.trend import trend_matrix
from mesp.model.arrays import NO_INDICES, Floats, Indices
from mesp.model.instance import Instance
from mesp.model.labels import find_indices
from mesp.model.problem import Groups, Problem, never
from mesp.objectives.groups.reduction import reduced_instance
from mesp.objectives.registry import OBJECTIVES, make_instance
from mesp.planning.grouping import as_groups, by_quantity, grouped_problem, is_by_group, with_members
from mesp.planning.plan import Plan, Rules
from mesp.planning.sensors import sensor_errors
from mesp.planning.targets import joint_covariance, weights_in, widened

_SELECTIONS = ("keep", "exclude", "targets")
_BY_AREA = "Each cell is weighted by its area."
_NOT_CANDIDATES = "Closed stations are predicted, but are no candidates; --reopen (reopen=True) allows them."
_AS_IN_THE_CHECKPOINT = "The checkpoint has closed stations among its candidates, so they remain so."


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
    records: Records | None = None
    closed: Indices = field(default_factory=NO_INDICES.copy)  # no candidates, unless too few others are left
    tells_doubts: bool = True
    groups: Groups | None = None  # they are then the candidates; targets and weights stay with the variables
    sensor_std: Floats | None = None
    trend: Floats | None = None

    @property
    def candidates(self) -> list[Hashable]:
        """Their labels."""
        return labels_in(self.covariance) if self.groups is None else self.groups.labels

    def is_plain(self, size: int | None) -> bool:
        return size is not None and self.groups is None and self.sensor_std is None

    @property
    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_SELECTIONS, "weights", "constraints")}

    def problem(self, size: Any, should_stop: Callable[[], bool] = never, computed: bool = True) -> Problem:
        """Unless the question `is_plain`, this only checks the variables, and `instance` adds the rest."""
        aim = {"targets": self.targets, "weights": self.weights, "computed": computed}
        own = self._for_size(size)
        size, keep, exclude = (size, own.keep, own.exclude) if self.is_plain(size) else (1, None, None)
        problem = make_problem(own.covariance, size, keep, exclude, should_stop, **aim)
        return replace(problem, notes=(*own.notes, *problem.notes), trend=self.trend)

    def instance(
        self, problem: Problem, size: int | None, objective: str, formed: bool | None = None, **options: Any
    ) -> Instance:
        """From its `problem` for this size. `options` are the other fields of `Instance`."""
        if self.is_plain(size):
            return make_instance(problem, objective, self.constraints, formed=formed, **options)
        if self.trend is not None:
            raise InputError(
                f"{option('trend')} does not go with groups, {option('sensor_std')} or a free size; give one"
            )
        stated = grouped_problem(problem, self._for_size(size), size, objective)
        return reduced_instance(stated, objective, self.constraints, **options)

    def _for_size(self, size: int | None) -> "Question":
        if not len(self.closed):
            return self
        if shortage := self._shortage(size):
            return replace(self, notes=(*self.notes, f"{shortage[0].upper()}{shortage[1:]}."))
        labels = self.candidates
        exclude = [*(self.exclude or []), *(labels[j] for j in self.closed.tolist())]
        return replace(self, exclude=exclude, notes=(*self.notes, _NOT_CANDIDATES))

    def _shortage(self, size: Any) -> str:
        """What is to be said if fewer stations are open than are to be chosen."""
        if self.records is None or not len(self.closed) or not isinstance(size, Integral):
            return ""
        labels, is_usable = self.candidates, self.records.is_usable
        barred = [self.closed, find_indices(self.exclude, labels, ""), self.targets_among(labels)]
        is_usable = is_usable if self.groups is None else np.bincount(self.groups.of, is_usable) > 0
        count = int(np.delete(is_usable, np.concatenate(barred)).sum())
        text = (
            f"only {count} of the candidates are open, so a larger choice is made among the closed ones too"
        )
        return text * (int(size) > count)

    def targets_among(self, candidates: list[Hashable]) -> Indices:
        if self.groups is None:
            return find_indices(self.targets, candidates, "targets")
        return np.unique(self.groups.of[find_indices(self.targets, labels_in(self.covariance), "targets")])

    def warn_of_shortage(self, size: Any) -> None:
        if shortage := self._shortage(size):
            with logged() as log:
                log.warn("few-open-stations", shortage)

    def resuming(self, excluded: list[int] | None) -> "Question":
        """A search goes on among the candidates that it began with. `excluded` are its checkpoint's."""
        if excluded is None or np.isin(self.closed, excluded).all():
            return self
        return replace(self, closed=NO_INDICES, notes=(*self.notes, _AS_IN_THE_CHECKPOINT))

    def doubts(self, chosen: Indices) -> tuple[str, ...]:
        chosen = chosen if self.groups is None else self.groups.members(chosen)
        return self.records.doubts(chosen) if self.records and self.tells_doubts else ()

    def accepted(self, size: int, objective: str) -> Instance:
        """The one that a search has just accepted, without a second long test for definiteness."""
        return self.instance(self.problem(size, should_stop=lambda: True), size, objective)

    def with_hints(self, solution: Any, labels: list[Hashable], size: int | None) -> Any:
        """With notes on how to mend an impossible request."""
        own = self._for_size(size)
        kept, excluded = (find_indices(getattr(own, name), labels, name) for name in ("keep", "exclude"))
        barred, has_closed = np.union1d(excluded, self.targets_among(labels)), own.exclude is not self.exclude
        size = max(len(kept), 1) if size is None else size
        hints = self.plan.conflict_notes(solution.conflicts, size, kept, barred, has_closed)
        return replace(solution, notes=(*solution.notes, *hints))

    def indices(self, wanted: Any, labels: list[Hashable], argument: str) -> Indices:
        """As `find_indices`. The cells of a field may also be marked on a map."""
        field = self.plan.field
        return find_indices(wanted if field is None else field.marked(wanted, argument), labels, argument)

    def for_variables(self, labels: list[Hashable], objective: str | None) -> "Question":
        """With maps, columns and rules worked out. The plan has the variables' sites and field."""
        if self.groups is not None:
            return self._for_groups(labels, self.groups, objective)
        plan, constraints = self.plan, self.constraints
        named = {name: self.indices(getattr(self, name), labels, option(name)) for name in _SELECTIONS}
        closed = np.setdiff1d(self.closed, np.concatenate(list(named.values())))
        if isinstance(constraints, Rules):
            barred = np.union1d(named["exclude"], named["targets"])
            try:
                plan = constraints.plan(plan, labels, named["keep"], barred)
            except InputError:  # today's list of stations may lack the closed ones, or their prices
                if not len(closed):
                    raise
                plan = constraints.plan(plan, labels, named["keep"], np.union1d(barred, closed))
                named["exclude"], closed = np.union1d(named["exclude"], closed), NO_INDICES
            constraints = plan.constraints or []
        if plan.mask is not None:
            named["exclude"] = np.union1d(named["exclude"], np.flatnonzero(~plan.mask))
        given = (name for name in named if len(named[name]) or getattr(self, name) is not None)
        lists: dict[str, Any] = {name: [labels[i] for i in named[name]] for name in given}
        return replace(self, **lists, plan=plan, constraints=constraints, closed=closed)._weighted(
            named["targets"], objective
        )

    def _for_groups(self, labels: list[Hashable], groups: Groups, objective: str | None) -> "Question":
        """The plan and the closed stations are about the groups, and so are a map and a column of weights."""
        targets, weights, field = self.targets, self.weights, self.plan.field
        if are_places(targets, [*labels, *groups.labels], field):
            raise InputError(f"with groups, {option('targets')} takes labels, not a table of places")
        watched = NO_INDICES
        if targets is not None:
            marked = targets if field is None else field.marked(targets, option("targets"))
            watched = find_indices(with_members(marked, labels, groups), labels, option("targets"))
            targets = [labels[i] for i in watched]
        if (factors := by_quantity(weights, groups, "weights", default=1)) is not None:
            weights = None
        is_shared = weights is None or isinstance(weights, str) or is_by_group(weights, labels, groups)
        whole = [groups.labels[g] for g in groups.of[watched]]
        among = replace(self, groups=None, targets=whole, weights=weights if is_shared else None)
        among = among.for_variables(groups.labels, objective if is_shared else None)
        if is_shared and (shared := as_weights(among.weights, groups.labels)) is not None:
            weights = shared[groups.of]
        if factors is not None:
            weights = factors if weights is None else factors * weights
        return replace(among, groups=groups, targets=targets, weights=weights)

    def in_groups(
        self, read: Groups | None, given: Any, labels: list[Hashable], objective: str | None
    ) -> "Question":
        """Those that were `read`, or a caller's own, of which the variables' sites and field say nothing."""
        if read is not None and given is not None:
            raise InputError("the readings have their stations as groups already; leave out groups")
        if (groups := read or as_groups(given, labels)) is None:
            return self
        own = replace(self, groups=groups, closed=np.unique(groups.of[self.closed]))
        if read is None and not is_by_group(self.weights, labels, groups):
            own = own._weighted(NO_INDICES, objective)
        return own if read else replace(own, plan=Plan())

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


def pose(
    C: Any,
    objective: str | None,
    reopen: bool = False,
    groups: Any = None,
    sensor_std: Any = None,
    trend: Any = None,
    **given: Any,
) -> Question:
    """`given` are some of `Question.arguments`. Only a given `objective` brings its default weights."""
    if isinstance(C, Question):
        return C
    given = {name: list(own) if isinstance(own, Iterator) else own for name, own in given.items()}
    data = C if isinstance(C, Data) else Data("covariance", C)
    field, rules = (
        field_of(data.covariance) if data._groups is None else data._groups.field,
        given["constraints"],
    )
    sites = data._sites or (None if field is None else Sites.of_field(field))
    question = Question(data.covariance, **given, plan=Plan(sites=sites, field=field), notes=data._remarks)
    closed = NO_INDICES if data._records is None else data._records.closed
    if not len(closed):
        no_effect(NONE_CLOSED, "reopen")
    question = replace(question, records=data._records, closed=NO_INDICES if reopen else closed)
    is_bare = data is not C and field is None and not isinstance(rules, Rules)
    if is_bare and groups is None and sensor_std is None and trend is None:
        return question
    labels = labels_in(C.covariance) if data is C else as_covariance(C, computed=True).labels
    if rules is not None:
        rules = (
            replace(rules, form=data._request.form) if isinstance(rules, Rules) else Rules(constraints=rules)
        )
    question = replace(question, constraints=rules).in_groups(data._groups, groups, labels, objective)
    has_places = question.groups is None and are_places(question.targets, labels, field)
    among = replace(question, targets=None, weights=None) if has_places else question
    among = among.for_variables(labels, objective)
    among = replace(among, sensor_std=sensor_errors(sensor_std, among, data, labels))
    if has_places:
        return _with_places(among, data, question.targets, question.weights, trend)
    return replace(among, trend=trend_matrix(trend, labels, among.plan.sites or sites))


def are_places(targets: Any, labels: list[Hashable], field: Field | None = None) -> bool:
    """Whether the targets are a table of places, rather than some of the variables."""
    if isinstance(targets, str):
        return os.path.isfile(targets) and targets not in map(str, labels)
    is_array = isinstance(targets, np.ndarray) and targets.ndim == 2 and field is None
    return is_array or is_frame(targets) or is_geometry(targets) or isinstance(targets, os.PathLike | Data)


def _with_places(question: Question, data: Data, source: Any, weights: Any, trend: Any) -> Question:
    """They come after the sites, as variables that no rule counts."""
    if (sites := data._modelled) is None:
        raise InputError(
            f"{option('targets')} takes a table of places only if {by_interface('INPUT', 'the input')} is a "
            "table of sites, since a model must give their covariance; name the targets by label instead"
        )
    with reading_beside(source, "targets", "places") as log:
        places = places_like(sites, source, data._request.form, log, Axes(spacing=data._request.axes.spacing))
        covariance = joint_covariance(sites, places, data._request.kernel)
        log.title = f"Read {log.name} as {counted(len(places), 'place')} to predict"
        log.details.append("they have no nugget")
        if weights is not None:
            weights = np.append(np.zeros(len(sites)), weights_in(places, weights))
    plan = widened(question.plan, sites, places)
    if question.sensor_std is not None:
        question = replace(question, sensor_std=np.pad(question.sensor_std, (0, len(places))))
    question = replace(
        question, covariance=covariance, plan=plan, constraints=plan.constraints or question.constraints
    )
    terms = trend_matrix(trend, labels := labels_in(covariance), sites, places)
    return replace(question, targets=labels[len(sites) :], weights=weights, trend=terms)
