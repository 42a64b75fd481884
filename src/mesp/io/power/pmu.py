"""PMU placement as data fusion: a PMU at bus i measures that bus's angle, which adds e_i e_iᵀ/σ_i² to G.

With currents it also measures the flows on the bus's branches, and those readings are a group.
"""

import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.covariance.power.fusion import as_information
from mesp.covariance.power.network import METERS, Meters, Network
from mesp.covariance.read_log import ReadLog, counted
from mesp.effects import no_effect
from mesp.errors import InputError, option
from mesp.io.data import read_data
from mesp.io.files.cells import NUMBER
from mesp.io.files.grid import Grid, read_grid
from mesp.io.files.source import naming, open_source, source_name, with_few_options
from mesp.io.options import Format, Request
from mesp.io.power.cases import case_names, named_case, read_case, read_saved_case
from mesp.io.power.meters import checked_deviation, read_meters
from mesp.model.arrays import Floats, Indices
from mesp.model.labels import find_indices
from mesp.model.problem import Groups
from mesp.text import name_some

METER_DEVIATION = 0.02  # per unit
_TITLES = re.compile("bus", re.IGNORECASE), re.compile(r"dev|sigma|σ|\bst?d\b", re.IGNORECASE)
_EVERYWHERE = {"flows": "on every branch", "injections": "at every bus", "both": "on every branch and bus"}
_MOST_NAMED = 200
_ALL_LISTED = "every bus has a deviation of its own"


@dataclass(frozen=True, eq=False)
class Estimator:
    """What the existing meters tell about the angles."""

    gain: Floats
    buses: list[Hashable]  # one for each row
    references: list[int]  # buses without a row, whose angle is 0 by definition
    description: str
    network: Network | None = None
    listed: Meters | None = None  # where a file lists them, and so may leave buses unobservable

    def is_reference(self, name: str) -> bool:
        return name in map(str, self.references)

    def with_currents(self, deviations: Floats, default: float) -> tuple[Any, Groups]:
        """A DataFrame of the readings, each over its deviation, and their buses. A reference has flows."""
        import pandas as pd

        if (network := self.network) is None:
            raise InputError(
                f"a gain matrix does not show the branches that {option('currents')} needs; give the case"
            )
        (near, far, rows), numbers = network.phasors(), network.buses
        sigma = np.full(len(numbers), default)
        sigma[network.states] = deviations
        labels = [
            f"angle {numbers[i]}" if i == j else f"flow {numbers[i]}-{numbers[j]}"
            for i, j in zip(near, far, strict=True)
        ]
        places, of = np.unique(near, return_inverse=True)
        return pd.DataFrame(rows / sigma[near, None], labels, self.buses), Groups(
            [numbers[i] for i in places], of
        )

    def check_observable(self, installed: Indices) -> None:
        """With PMUs at these positions among `buses`."""
        if (network := self.network) is None or self.listed is None:
            return
        lost, enough = (
            [network.buses[place] for place in places]
            for places in network.unobservable(self.listed, network.states[installed])
        )
        if lost:
            raise InputError(
                f"the meters leave {len(lost):,} of {len(network.buses):,} buses unobservable: "
                f"{name_some(lost, _MOST_NAMED)}. List more meters, or plan {counted(len(enough), 'PMU')} "
                f"for them first, as by adding {','.join(map(str, enough))} to {option('installed')}"
            )


def find_network(source: str, log: ReadLog) -> Network | None:
    """A PYPOWER case by its name, or a MATPOWER file; None for anything else."""
    if source in case_names():
        return named_case(source)
    if source.lower().removesuffix(".gz").endswith(".m"):
        return read_case(source, log)
    return read_saved_case(source) if os.path.isfile(source) else None


def load_estimator(source: str, meters: str | None, deviation: float | None, log: ReadLog) -> Estimator:
    """From the name of a PYPOWER case, a MATPOWER file, or a file that holds a gain matrix."""
    if source not in ("-", *case_names()) and not os.path.exists(source):
        raise InputError(
            f"{source} is neither a file nor a known case; the cases are {', '.join(case_names())}"
        )
    if network := find_network(source, log):
        return _from_network(source, network, meters, deviation, log)
    if meters is not None or deviation is not None:
        raise InputError(
            f"a gain matrix already includes its meters; leave out {option('meters')} and "
            f"{option('meter_deviation')}"
        )
    with with_few_options(log):
        dataset = read_data(source, Request(Format(kind="covariance")), log)
    gain = as_information(dataset.covariance)
    description = f"Read {source_name(source)} as the gain matrix of {len(gain.labels):,} buses."
    return Estimator(gain.matrix, gain.labels, [], description)


def read_deviations(path: str, estimator: Estimator, default: float, log: ReadLog) -> Floats:
    """From rows of bus and deviation, or from deviations alone in the order of the buses."""
    with naming(path):
        with with_few_options(log), open_source(path) as stream:
            grid = read_grid(stream, Format(), log)
        grid = _without_header(grid.columns(grid.codes.any(axis=0)), estimator)
        if len(wrong := np.flatnonzero(grid.kinds[:, -1] != NUMBER)):
            raise InputError(
                f"line {grid.lines[wrong[0]]}: {grid.text(wrong[0], -1)!r} is no number; correct it"
            )
        values = [
            checked_deviation(value, f"the entry on line {line}")
            for value, line in zip(grid.values(columns=-1), grid.lines, strict=True)
        ]
        if grid.codes.shape[1] == 2:
            return _by_bus(grid.text(slice(None), 0), values, estimator, default, log)
        if len(values) != len(estimator.buses):
            raise InputError(
                f"it has {counted(len(values), 'deviation')} for {len(estimator.buses)} buses, the reference "
                "not counted; give one each, or add a first column of bus numbers"
            )
        no_effect(_ALL_LISTED, "pmu_deviation")
        return np.array(values)


def _without_header(grid: Grid, estimator: Estimator) -> Grid:
    """The rows of data, in the columns bus and deviation, or deviation alone."""
    titles = grid.text(0)
    named = [[j for j, title in enumerate(titles) if pattern.search(title)] for pattern in _TITLES]
    if len(named[0]) == len(named[1]) == 1 and named[0] != named[1]:
        grid = grid.columns(named[0] + named[1])
    width = grid.codes.shape[1]
    # A header may be all numbers, as in ",0", but no deviation is 0 and no bus is without a name.
    is_data = (grid.kinds[:, -1] == NUMBER) & (grid.values(columns=-1) != 0)
    if width == 2:
        names = grid.text(slice(None), 0)
        is_data |= np.isin(names, list(map(str, estimator.buses)))
    only_buses = width == 1 and named[0] and not named[1]
    if width > 2 or only_buses or not is_data.any():
        raise InputError("it must have two columns, named bus and deviation, or the deviations alone")
    return grid.rows(slice(int(np.argmax(is_data)), None))


def _by_bus(
    names: Sequence[str], values: list[float], estimator: Estimator, default: float, log: ReadLog
) -> Floats:
    position = {str(bus): place for place, bus in enumerate(estimator.buses)}
    deviations = np.full(len(position), np.nan)
    for text, value in zip(names, values, strict=True):
        name = text if text in position else text.removesuffix(".0")
        if estimator.is_reference(name):
            continue
        place = position[name] if name in position else find_indices(name, estimator.buses, "bus")[0]
        if not np.isnan(deviations[place]):
            raise InputError(f"bus {name} is listed more than once; keep one line")
        deviations[place] = value
    if len(unlisted := np.flatnonzero(np.isnan(deviations))):
        buses = name_some(estimator.buses[place] for place in unlisted)
        log.note("default-deviation", f"Buses without a listed deviation have {default:g} rad: {buses}.")
    else:
        no_effect(_ALL_LISTED, "pmu_deviation")
    return np.nan_to_num(deviations, nan=default)


def _from_network(
    name: str, network: Network, where: str | None, deviation: float | None, log: ReadLog
) -> Estimator:
    where = where or METERS[0]
    deviation = checked_deviation(
        METER_DEVIATION if deviation is None else deviation, option("meter_deviation")
    )
    if where in METERS:
        meters = network.metered(where, deviation)
        places = f"power meters {_EVERYWHERE[where]}"
    elif where == "-" or os.path.exists(where):
        meters = read_meters(where, network, deviation, log)
        places = (
            f"{counted(len(meters.branches), 'flow meter')} and "
            f"{counted(len(meters.buses), 'injection meter')} from {source_name(where)}"
        )
    else:
        raise InputError(f"{option('meters')} must be one of {', '.join(METERS)} or a file, not {where!r}")
    references = [network.buses[place] for place in network.references]
    anchors = "reference bus" if len(references) == 1 else f"{len(references)} islands with reference buses"
    spread = " to ".join(f"{x:g}" for x in sorted({meters.deviations.min(), meters.deviations.max()}))
    description = (
        f"{name}: {len(network.buses):,} buses, {len(network.ends):,} branches, {anchors} "
        f"{name_some(references)}; {places}, standard deviation {spread} per unit."
    )
    buses: list[Hashable] = [network.buses[place] for place in network.states]
    listed = None if where in METERS else meters
    return Estimator(network.gain_matrix(meters), buses, references, description, network, listed)
