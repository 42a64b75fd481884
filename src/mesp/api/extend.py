"""`mesp.extend`."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.api.fit_kernel import fitted, refuse_survey_options, stations_of
from mesp.api.solve import solve
from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.kriging.mapping import SurveyModel
from mesp.covariance.options import Estimation, Kernel
from mesp.covariance.read_log import logged
from mesp.effects import no_effect, watching_arguments
from mesp.errors import InputError
from mesp.io.arguments import history_of, takes
from mesp.io.boundary import NO_BOUNDARY
from mesp.io.files.source import naming
from mesp.io.options import Axes, Layout, Request
from mesp.io.records import NONE_CLOSED, closed_stations, last_times
from mesp.io.surveys import as_survey, fitted_survey
from mesp.io.tables.sites import Sites
from mesp.io.trend import Trend
from mesp.model.arrays import NO_INDICES, Floats
from mesp.model.labels import Selection, find_indices
from mesp.planning.extension import Extension, JointModel, existing_stations, places_beside
from mesp.planning.infill import InfillModel
from mesp.planning.plan import Plan, Rules
from mesp.planning.question import Question, are_places
from mesp.planning.spacing import parse_distance
from mesp.planning.targets import weights_in
from mesp.search.clock import Clock
from mesp.search.storage.checkpoint import stated_in_checkpoint

_TIME_LIMIT = 60.0  # as for `solve`


@watching_arguments
@takes(Kernel, Axes, Estimation, Layout)
def extend(
    readings: Any,
    sites: Any,
    candidates: Any,
    s: int,
    *,
    objective: str = "variance",
    targets: Any = None,
    weights: Any = None,
    keep: Selection = None,
    exclude: Selection = None,
    constraints: Any = None,
    min_distance: float | str | None = None,
    present: Selection = None,
    reopen: bool = False,
    trend: Any = None,
    variance: float | None = None,
    options: dict[str, Any],
    **search: Any,
) -> Extension:
    """Add the best s of the candidate sites to a network or a survey, by a kernel that is fitted to it.

    Parameters
    ----------
    readings, sites
        The stations' readings and coordinates, or a survey and its sites, as for `fit_kernel`. A survey may
        also be the `value_column` of a table of sites, and `sites` then None.
    candidates, spacing
        A table like `sites` of the places that could be added. Or a boundary and its grid's spacing.
    s
        How many to add. The existing stations do not count.
    targets, weights
        By default the candidates are to be predicted. `targets` names some of them, which are then never
        chosen, or is a third table of places. `weights` has a number for each place, or else each candidate,
        or names their column.
    objective, keep, exclude, constraints
        As for `solve`, with the candidates as the variables.
    min_distance
        From a new site to another, and to every existing station, as for `rules`.
    present, reopen
        The stations that are still in use. By default those that have not stopped reporting; with `reopen`,
        all that have a reading. The kernel is fitted to all.
    trend, variance
        For a survey, as for `fit_kernel`. The errors allow for the trend's being unknown.
    kernel, length_scale, smoothness, nugget, coordinates, geographic
        As for `fit_kernel`.
    standardize, log, missing, resample and the other options for readings
        As for `estimate_covariance`.
    **search
        The other options of `solve`, such as `time_limit`, `top` and `proof`. The time limit starts after
        the fit. `verify(result.covariance, proof)` checks a proof.

    Returns
    -------
    Extension
        A `Solution` by the candidates' labels and indices, with the `fit` and the standard errors.

    Examples
    --------
    >>> sites = pd.DataFrame({"x": [0, 1, 2], "y": 0, "zinc": [30, 50, 40]})
    >>> places = pd.DataFrame({"x": [0.5, 3], "y": 0}, index=["between", "beyond"])
    >>> model = dict(kernel="exponential", variance=100, length_scale=2, nugget=0.1)
    >>> mesp.extend(sites.zinc, sites, places, 1, **model).labels
    ['beyond']
    """
    if s is None:
        raise InputError("s must be the number of sites to add, not None")
    if refused := [name for name in ("groups", "sensor_std") if search.get(name) is not None]:
        raise InputError(f"extend takes no {refused[0]}; give it to solve, with a covariance of all sites")
    rules = constraints if isinstance(constraints, Rules) else Rules(constraints=constraints)
    if min_distance is not None:
        rules = replace(rules, min_distance=parse_distance(min_distance))
    asked = Question(None, keep, exclude, targets, weights, rules)
    model = joint_model(readings, sites, candidates, targets, present, reopen, options, trend, variance)
    model = model.as_stated(stated_in_checkpoint(search.get("checkpoint")))
    return extended(model, asked, s, objective, **search)[0]


def joint_model(
    readings: Any,
    sites: Any,
    candidates: Any,
    targets: Any,
    present: Selection,
    reopen: bool,
    options: dict[str, Any],
    trend: Any = None,
    variance: float | None = None,
) -> JointModel:
    """Read the tables and fit the kernel."""
    if survey := as_survey(readings, sites, options):
        no_effect("a survey has no stations that close", "present", "reopen")
        return _infill_model(*survey, candidates, targets, trend, variance)
    refuse_survey_options(trend, variance)
    with logged() as log:
        history, request = history_of(readings, options, log)
        existing = existing_stations(history, present)
        stations = stations_of(readings, history, sites, request)
        new, places, _ = _places(stations, candidates, targets, request)
        fit = fitted(readings, history, stations, request, log)
        return JointModel(new, stations.only(existing), places, fit, _closed(history, present, reopen))


def _infill_model(
    values: Any,
    sites: Any,
    request: Request,
    candidates: Any,
    targets: Any,
    trend: Any,
    variance: float | None,
) -> InfillModel:
    with logged() as log:
        survey = fitted_survey(values, sites, request, trend, variance, log)
        kriging = SurveyModel(survey.survey, survey.fit)
    new, places, terms = _places(survey.sites, candidates, targets, request, survey.trend)
    return InfillModel(
        new, new.only(NO_INDICES), places, survey.fit, survey=survey, kriging=kriging, terms=terms
    )


def _places(
    stations: Sites, candidates: Any, targets: Any, request: Request, trend: Trend | None = None
) -> tuple[Sites, Sites, Floats]:
    """The candidates, the targets that are none of them, and the trend's terms at both."""
    new, terms = places_beside(stations, candidates, "candidate", request, trend)
    places, more = new.only(NO_INDICES), terms[:0]
    if are_places(targets, new.names):
        places, more = places_beside(stations, targets, "target", request, trend)
    no_effect(NO_BOUNDARY, "spacing")
    return new, places, np.vstack([terms, more])


def _closed(history: Readings, present: Selection, reopen: bool) -> dict[Hashable, Hashable]:
    if len(find_indices(present, history.labels, "present")):
        no_effect("the stations in use are named", "reopen")
        return {}
    if not len(closed := closed_stations(history)):
        no_effect(NONE_CLOSED, "reopen")
    return {} if reopen else last_times(history, closed)


def among_candidates(model: JointModel, asked: Question) -> Question:
    """What is asked, worked out for the candidates. A least distance also holds to the existing stations."""
    labels, rules = model.candidates.names, asked.constraints
    kept = find_indices(asked.keep, labels, "keep")
    excluded = np.union1d(find_indices(asked.exclude, labels, "exclude"), np.setdiff1d(model.occupied, kept))
    own = replace(asked, exclude=model.candidates.only(excluded).names, plan=Plan(sites=model.candidates))
    own = replace(own, constraints=replace(rules, min_distance=None))
    own = (replace(own, targets=None, weights=None) if len(model.places) else own).for_variables(labels, None)
    if len(model.places) and asked.weights is not None:
        with naming(model.places.source):
            own = replace(own, weights=weights_in(model.places, asked.weights))
    plan = replace(own.plan, sites=model.candidates)
    if rules.min_distance is not None:
        barred = np.union1d(excluded, find_indices(own.targets, labels, "targets"))
        with logged() as log:
            plan = replace(
                plan, rules=plan.rules + model.spacing_rules(rules.min_distance, kept, barred, log)
            )
    return replace(own, plan=plan, constraints=plan.constraints)


def extended(
    model: JointModel, asked: Question, s: int, objective: str, **search: Any
) -> tuple[Extension, Question]:
    """The answer, and what was asked of the candidates."""
    clock = Clock(search.pop("time_limit", _TIME_LIMIT))
    if search.get("proof") is None and search.get("checkpoint") is None:  # these need the exact matrix
        model = replace(model, has_time_for=clock.has_time_for)
    own, new = among_candidates(model, asked), model.candidates
    if (start := search.get("start")) is not None:
        search["start"] = new.only(find_indices(start, new.names, "start")).names
    statement, covariance = model.statement(s, own.arguments | {"objective": objective}), model.covariance
    return model.extension(
        solve(covariance, time_limit=max(clock.seconds_left, 0), **statement, **search)
    ), own
