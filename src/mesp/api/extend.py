"""`mesp.extend`."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.api._warnings import warning_the_caller
from mesp.api.solve import solve
from mesp.covariance.estimation.kernel_fit import fit_matern
from mesp.covariance.options import Estimation
from mesp.covariance.read_log import ReadLog
from mesp.effects import watching_arguments
from mesp.errors import InputError
from mesp.io.tables.frames import is_frame
from mesp.model.arguments import finite_number, not_negative
from mesp.model.constraints import Constraints, make_constraints
from mesp.model.labels import Selection, find_indices
from mesp.planning.extension import Extension, JointModel, check_sites, existing_stations
from mesp.planning.history import history_of, missing_codes
from mesp.planning.positions import fixed_parameters, positions_of
from mesp.planning.rules import as_constraints
from mesp.planning.spacing import Places
from mesp.search.clock import Clock

_TIME_LIMIT = 60.0  # as for `solve`


@watching_arguments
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
    min_distance: float | None = None,
    present: Selection = None,
    length_scale: float | None = None,
    smoothness: float | None = None,
    nugget: float | None = None,
    coordinates: Sequence[Hashable] | None = None,
    geographic: bool | None = None,
    standardize: bool = False,
    log: bool = False,
    log_offset: float = 0.0,
    deseasonalize: bool = False,
    min_coverage: float = Estimation.min_coverage,
    missing: float | Iterable[float] = (),
    **search: Any,
) -> Extension:
    """Add the best s of the candidate sites to a network, by a kernel that is fitted to its readings.

    Parameters
    ----------
    readings, sites
        The stations' readings and coordinates, as for `fit_kernel`.
    candidates
        A table like `sites` of the places where a station could be built.
    s
        How many to add. The existing stations do not count.
    targets, weights
        By default the candidates are to be predicted. `targets` names some of them, which are then never
        chosen, or is a third table of places. `weights` has a number for each place, or else each candidate.
    objective, keep, exclude, constraints
        As for `solve`, with the candidates as the variables.
    min_distance
        From a new site to another, and to every existing station: in kilometres on the globe, else in the
        coordinates' unit.
    present
        The stations that are still in use. By default all that have a reading. The kernel is fitted to all.
    length_scale, smoothness, nugget, coordinates, geographic
        As for `fit_kernel`.
    standardize, log, log_offset, deseasonalize, min_coverage, missing
        As for `estimate_covariance`.
    **search
        The other options of `solve`, such as `time_limit`, `top` and `proof`. The time limit starts after
        the fit. `verify(result.covariance, proof)` checks a proof.

    Returns
    -------
    A `Solution` by the candidates' labels and indices, with the `fit` and the standard errors.
    """
    options = Estimation(standardize, log, log_offset, deseasonalize, min_coverage)
    fixed, axes = fixed_parameters(length_scale, smoothness, nugget), {"coordinates": coordinates}
    are_places = is_frame(targets) or (isinstance(targets, np.ndarray) and targets.ndim == 2)
    with warning_the_caller() as read_log:
        history = history_of(readings, missing_codes(missing), read_log)
        stations = positions_of(sites, "sites", **axes, geographic=geographic, stations=history.labels)
        new = positions_of(candidates, "candidates", **axes, geographic=geographic)
        check_sites(stations, new, "candidate", read_log)
        places = new.only(np.empty(0, dtype=np.intp))
        if are_places:
            places = positions_of(targets, "targets", **axes, geographic=geographic)
            check_sites(stations, places, "target", read_log)
        existing = stations.only(existing_stations(history, present))
        named = {"keep": keep, "exclude": exclude, "targets": None if are_places else targets}
        given: dict[str, Any] = {
            name: new.only(find_indices(own, new.labels, name)).labels for name, own in named.items()
        }
        fit = fit_matern(
            history,
            stations.coordinates,
            geographic=stations.geographic,
            options=options,
            fixed=fixed,
            log=read_log,
        )
        clock = Clock(search.pop("time_limit", _TIME_LIMIT))
        model = JointModel(new, existing, places, fit)
        if search.get("proof") is None and search.get("checkpoint") is None:  # these need the exact matrix
            model = replace(model, has_time_for=clock.has_time_for)
        given |= {
            "objective": objective,
            "weights": weights,
            "constraints": make_constraints(constraints, len(new)),
        }
        if min_distance is not None:
            given["constraints"] = _with_spacing(model, min_distance, given, read_log)
    if s is None:
        raise InputError("s must be the number of sites to add, not None")
    if (start := search.get("start")) is not None:
        search["start"] = new.only(find_indices(start, new.labels, "start")).labels
    statement, covariance = model.statement(s, given), model.covariance
    return model.extension(solve(covariance, time_limit=max(clock.seconds_left, 0), **statement, **search))


def _with_spacing(model: JointModel, distance: float, given: dict[str, Any], log: ReadLog) -> Constraints:
    distance = not_negative(finite_number(distance, "min_distance"), "min_distance")
    new, own = model.candidates, given["constraints"]
    places = Places(new.coordinates, new.geographic, (), "km" if new.geographic else None)
    spacing = as_constraints(model.spacing_rules(places, (distance, None), given, log))
    assert spacing is not None
    rows, limits = np.vstack([own.rows, spacing.rows]), np.append(own.limits, spacing.limits)
    return replace(own, rows=rows, limits=limits, names=own.names + spacing.names)
