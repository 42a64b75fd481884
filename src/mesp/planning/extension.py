"""New sites for a network, as a choice from one covariance of candidates, existing stations and targets.

The candidates come first, so they have the same indices there. The stations are kept, and s grows by them.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from mesp.covariance.dense import MAX_VARIABLES, labelled
from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.estimation.kernel_fit import KernelFit
from mesp.covariance.estimation.prediction import conditional
from mesp.covariance.kernel import kernel_matrix
from mesp.covariance.read_log import ReadLog, counted, logged
from mesp.covariance.tabulated import TabulatedKernel
from mesp.covariance.targets import as_weights
from mesp.covariance.validation import check_counts, check_targets
from mesp.effects import no_effect
from mesp.errors import InputError, option
from mesp.io.options import Request
from mesp.io.records import closure_note
from mesp.io.side_tables import places_like, reading_beside
from mesp.io.tables.sites import Sites
from mesp.io.trend import Trend
from mesp.model import tolerances
from mesp.model.arguments import whole_number
from mesp.model.arrays import NO_INDICES, Floats, Indices
from mesp.model.constraints import Constraints, make_constraints
from mesp.model.instance import Instance
from mesp.model.labels import Selection, find_indices
from mesp.model.plan_results import Assessment
from mesp.model.results import Solution
from mesp.planning.assessment import assessment
from mesp.planning.rules import Rule
from mesp.planning.spacing import Distance, along_surface, distance_unit, spacing_rule
from mesp.text import amount, name_some

_FAR = 0.5  # of the network's width, from the nearest station
_BESSEL_WORK = 1.0  # of one entry of a kernel without a closed form


@dataclass(frozen=True, eq=False, kw_only=True)
class Extension(Solution):
    """The `Solution` of `extend`. It names new sites only; its value is that of the whole network.

    For a survey, the value of "variance" is the share of today's kriging variance that the new sites remove,
    and `kriging_variance` is what they leave.

    Attributes
    ----------
    fit
        The `KernelFit` from which the covariance came.
    existing
        The labels of the stations that were in use before, or of the sampled sites.
    std_before, std_after
        Series of the standard error of prediction at each candidate and target, without and with the new
        sites. The unit is that of the square root of `fit.variance`.
    covariance
        Of the candidates, the stations, closed or not, and the targets, in that order. A proof is about this.
        For a survey it is that of the kriging errors at the candidates and the targets.

    Examples
    --------
    >>> sites, places = pd.DataFrame({"x": [0, 9], "y": 0}), pd.DataFrame({"x": [2, 4], "y": 0})
    >>> model = dict(kernel="exponential", variance=100, length_scale=4, nugget=0.1)
    >>> new = mesp.extend(pd.Series([30, 50]), sites, places, 1, **model)
    >>> new.std_before.round().tolist(), new.std_after.round().tolist()
    ([9.0, 10.0], [8.0, 0.0])
    """

    fit: KernelFit = field(repr=False)
    existing: list[Hashable] = field(repr=False)
    std_before: Any = field(repr=False)
    std_after: Any = field(repr=False)
    _covariance: Any = field(repr=False)
    _whole: Solution = field(repr=False)  # with the existing stations
    _closed: list[Hashable] | None = field(default=None, repr=False)  # their labels in the covariance

    @property
    def covariance(self) -> Any:
        return self._covariance


def _rounded(distance: float, digits: int) -> str:
    return amount(float(f"{distance:.{digits}g}"))


def existing_stations(history: Readings, present: Selection) -> Indices:
    """Those that are named, or else all that have a reading."""
    named = find_indices(present, history.labels, option("present"))
    if not len(named):
        no_effect("it is empty; all open stations count as in use", "present")
    return named if len(named) else np.flatnonzero(~np.isnan(history.values).all(axis=0))


def places_beside(
    stations: Sites, source: Any, noun: str, request: Request, trend: Trend | None = None
) -> tuple[Sites, Floats]:
    """From a further table or a boundary, with the trend's terms there."""
    with reading_beside(source, f"{noun}s", f"{noun}s") as log:
        places = places_like(stations, source, request.form, log, request.axes)
        log.details.append(counted(len(places), "place" if noun == "place" else "site"))
        _warn_of_far_sites(stations, places, noun, log)
        return places, np.empty((len(places), 0)) if trend is None else trend.at(places, log)


def _warn_of_far_sites(stations: Sites, others: Sites, noun: str, log: ReadLog) -> None:
    """The candidates or targets should lie where the stations can speak for them."""
    nearest = KDTree(stations.points).query(others.points)[0]
    if (
        len(far := np.flatnonzero(nearest > _FAR * (width := pdist(stations.points).max(initial=0))))
        and width
    ):
        unit, names = " km" * stations.geographic, [others.names[j] for j in far[np.argsort(-nearest[far])]]
        log.warn(
            "far-sites",
            f"{len(far):,} of the {noun}s lie far beyond the stations, where the kernel is a guess "
            f"({name_some(names, 3)}): up to {_rounded(nearest.max(), 3)}{unit} from a network that is "
            f"{_rounded(width, 3)}{unit} wide; check that both tables have the same coordinates and unit",
        )


@dataclass(frozen=True, eq=False)
class JointModel:
    """Turns a question about the candidates into arguments of `solve`, and its answer back."""

    candidates: Sites
    existing: Sites
    places: Sites  # targets that are not candidates; there may be none
    fit: KernelFit
    closed: dict[Hashable, Hashable] = field(default_factory=dict)  # of the existing, with their last times
    has_time_for: Callable[[float], bool] = lambda work: True

    @cached_property
    def everything(self) -> Sites:
        labels, taken = list(self.candidates.names), set(map(str, self.candidates.names))
        for word, own in (("existing", self.existing), ("target", self.places)):
            while taken.intersection(names := [f"{word} {label}" for label in own.names]):
                word += "'"
            labels += names
        coordinates = np.vstack([own.coordinates for own in (self.candidates, self.existing, self.places)])
        return replace(self.candidates, names=labels, table=None, coordinates=coordinates)

    @property
    def stations(self) -> Indices:
        """The indices of those in use."""
        return len(self.candidates) + np.flatnonzero(
            [name not in self.closed for name in self.existing.names]
        )

    @property
    def _closed_stations(self) -> Indices:
        """They stay in the covariance, which is thus the same whatever has closed, but count for nothing."""
        return np.setdiff1d(len(self.candidates) + np.arange(len(self.existing)), self.stations)

    @cached_property
    def in_use(self) -> Sites:
        return self.existing.only(self.stations - len(self.candidates))

    def as_stated(self, statement: Any) -> "JointModel":
        """A stored proof or checkpoint may count the closed stations as in use."""
        if statement is None or not self.closed or not np.isin(self._closed_stations, statement.keep).all():
            return self
        with logged() as log:
            log.warn(
                "closed-in-use",
                f"the stored file counts closed stations as in use ({name_some(self.closed)}), and so does "
                "this run; for a plan without them, extend again with a new file",
            )
        return replace(self, closed={})

    def _check_count(self) -> None:
        if len(self.everything) > MAX_VARIABLES:
            raise InputError(
                f"candidates, stations and targets come to {len(self.everything):,}, above the limit of "
                f"{MAX_VARIABLES:,}; use a coarser grid"
            )

    @cached_property
    def covariance(self) -> Any:
        self._check_count()
        fit, sites = self.fit, self.everything
        exact = kernel_matrix(
            sites.coordinates, sites.geographic, sites.names, fit._options, ReadLog(), False
        )
        is_in_time = exact.has_closed_form or self.has_time_for(_BESSEL_WORK * len(sites) ** 2 / 2)
        matrix = np.asarray(exact if is_in_time else TabulatedKernel(exact))
        first = len(sites) - len(self.places)
        np.fill_diagonal(matrix[first:, first:], 1)  # no instrument stands at a target, so it has no nugget
        matrix *= fit.variance
        return labelled(matrix, sites.names)

    @cached_property
    def _nearest_station(self) -> tuple[Floats, Indices]:
        return KDTree(self.in_use.points).query(self.candidates.points)

    @property
    def occupied(self) -> Indices:
        """The candidates at which a station stands already."""
        return np.flatnonzero(self._nearest_station[0] == 0)

    def counted_weights(self, weights: Any = None) -> Floats:
        """For each variable, from those for the places, or else the candidates. A station's is 0."""
        whole = np.zeros(len(self.everything))
        if len(self.places):
            whole[-len(self.places) :] = 1 if weights is None else as_weights(weights, self.places.names)
        else:
            own = (
                self._nearest_station[0] > 0
                if weights is None
                else as_weights(weights, self.candidates.names)
            )
            whole[: len(self.candidates)] = own
        return whole

    def statement(self, size: int | None, given: dict[str, Any]) -> dict[str, Any]:
        """Keyword arguments of `solve`, from those that speak of the candidates alone."""
        labels, own = self.everything.names, self.candidates.names
        keep, exclude, targets = (
            find_indices(given[name], own, name) for name in ("keep", "exclude", "targets")
        )
        if size is not None:
            if whole_number(size, "s", 1) > (most := len(own) - len(exclude)):
                raise InputError(
                    f"s is {size}, but only {most} candidates are neither excluded nor at a station's place; "
                    "lower s or add candidates"
                )
            check_counts(size, keep, exclude, own)
            check_targets(size, keep, exclude, targets, own)
        targets = np.append(targets, np.arange(len(labels) - len(self.places), len(labels)))
        needs_weights = given["weights"] is not None or (
            given["objective"] == "variance" and not len(targets)
        )
        rules = make_constraints(given["constraints"], len(own))
        rows = np.pad(rules.rows, [(0, 0), (0, len(labels) - len(own))])
        return given | {
            "s": None if size is None else size + len(self.stations),
            "keep": [labels[j] for j in np.append(keep, self.stations)],
            "exclude": [labels[j] for j in np.append(exclude, self._closed_stations)],
            "targets": [labels[j] for j in targets],
            "weights": self.counted_weights(given["weights"]) if needs_weights else None,
            "constraints": Constraints(rows, rules.limits, rules.names),
        }

    def spacing_rules(self, least: Distance, kept: Indices, barred: Indices, log: ReadLog) -> list[Rule]:
        """Among the new sites, and from them to the existing stations, which may be as close as they are."""
        places, labels, own = self.candidates, self.candidates.names, ReadLog()
        among = spacing_rule(places, least, np.setdiff1d(np.arange(len(labels)), barred), kept, own)
        scale, suffix = distance_unit(places, least[1])
        distances = along_surface(places, self._nearest_station[0]) / scale
        too_close = distances < least[0] * (1 - tolerances.DISTANCE_SLACK)
        log.warnings += [] if too_close.any() else own.warnings

        def closest(chosen: Indices) -> str:
            site = chosen[np.argmin(distances[chosen])]
            station = self.in_use.names[self._nearest_station[1][site]]
            return f"{_rounded(distances[site], 5)}{suffix}, between {labels[site]} and {station}"

        name = f"least distance to a station: {amount(least[0])}{suffix}"
        return [among, Rule(name, too_close[None].astype(float), -np.inf, 0, closest)]

    def _new(self, choice: Any) -> Any:
        """A solution, an alternative or a comparison, without the existing stations."""
        indices = choice.indices[choice.indices < len(self.candidates)]
        return replace(choice, indices=indices, labels=self.candidates.only(indices).names)

    def _basis(self) -> str:
        return f"with the {counted(len(self.in_use), 'existing station')} counted in"

    def extension(self, solution: Solution) -> Extension:
        own = replace(self._new(solution), alternatives=list(map(self._new, solution.alternatives)))
        notes = [
            f"The covariance is a model ({self.fit}). Values, bounds and any proof are about that model, "
            f"{self._basis()}."
        ]
        if self.closed:
            notes.append(f"{closure_note(self.closed)} Only --reopen (reopen=True) counts them in.")
        if occupied := self.candidates.only(self.occupied).names:
            notes.append(f"A station stands already at these candidates: {name_some(occupied)}.")
        return Extension(
            **vars(own) | {"notes": (*notes, *own.notes)},
            fit=self.fit,
            existing=self.in_use.names,
            std_before=self._standard_errors(NO_INDICES),
            std_after=self._standard_errors(own.indices),
            _covariance=self.covariance,
            _whole=solution,
            _closed=self.everything.only(self._closed_stations).names,
        )

    def _standard_errors(self, new: Indices) -> Any:
        import pandas as pd

        given = np.append(new, self.stations)
        variances = conditional(self.covariance.to_numpy(), given, np.zeros((1, len(given))))[1][0]
        variances[new] = 0
        stations = self.covariance.index[len(self.candidates) :][: len(self.existing)]
        return pd.Series(np.sqrt(variances), self.covariance.index).drop(stations)

    def assessment(self, instance: Instance, new: Indices) -> Assessment:
        """Of the whole network, told of the new sites. Its present network is the existing stations."""
        if instance.problem.weights is None and not len(instance.problem.targets):
            instance = replace(instance, problem=replace(instance.problem, weights=self.counted_weights()))
        whole = assessment(instance, np.append(new, self.stations), self.stations)
        greedy = whole.greedy and self._new(whole.greedy)
        return replace(self._new(whole), swaps=whole.swaps[: len(new)], greedy=greedy)
