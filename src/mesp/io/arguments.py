"""Giving a public function the options for reading, which `io.options` declares once."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.low_rank import LowRank
from mesp.covariance.options import Kernel
from mesp.covariance.read_log import ReadLog, logged
from mesp.effects import no_effect, unwatched
from mesp.errors import InputError, option
from mesp.io.data import Data, for_quantities, read_data
from mesp.io.files.source import is_path, naming, source_name
from mesp.io.loading import load, readings_needed
from mesp.io.options import OPTIONS, Axes, Request, names_in
from mesp.io.side_tables import with_sites

_Result = TypeVar("_Result")


def takes(*groups: Any, files: bool = False) -> Callable[[Callable[..., _Result]], Callable[..., _Result]]:
    """In the signature, the groups' options take the place of `options`, which gets those that are given.

    Unless it takes `files`, the function's first argument must not be a file's name.
    """
    names = names_in(*groups)

    def decorate(function: Callable[..., _Result]) -> Callable[..., _Result]:
        own = list((signature := inspect.signature(function)).parameters.values())
        place = list(signature.parameters).index("options")
        own[place : place + 1] = [
            own[place].replace(name=name, default=OPTIONS[name].default, annotation=Any) for name in names
        ]

        @functools.wraps(function)
        def with_options(*arguments: Any, **keywords: Any) -> _Result:
            if not files and is_path(arguments[0] if arguments else keywords.get(own[0].name)):
                raise InputError(f"{own[0].name} must be a table, not a file name; read it with mesp.read")
            options = {name: keywords.pop(name) for name in names if name in keywords}
            return function(*arguments, options=options, **keywords)

        with_options.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
        return with_options

    return decorate


def request_for(readings: Any, options: dict[str, Any]) -> tuple[Any, Request]:
    """What is still to be read, and how. `Data` keeps its readings, and its options for the estimate."""
    if isinstance(readings, Data):
        return readings._history("this"), Request(estimation=readings._request.estimation).with_options(
            **options
        )
    kind = {} if is_path(readings) else {"kind": "observations"}
    return readings, Request(cells_as_text=is_path(readings)).with_options(**kind | options)


def history_of(
    readings: Any, options: dict[str, Any], log: ReadLog, takes_groups: bool = False
) -> tuple[Readings, Request]:
    """The readings without an estimate. A covariance in their place is refused."""
    source, request = request_for(readings, options)
    with naming(source), unwatched(*names_in(Kernel, Axes), "repair"):
        kind, history = load(source, request.of_readings(), log)
        if not isinstance(history, Readings):
            raise readings_needed(kind, "this")
        if history.groups is not None and not takes_groups:
            cure = f"choose one with {option('variable' if history.cells else 'where')}"
            raise InputError(f"a kernel is fitted to one quantity, not to several; {cure}")
        request = for_quantities(request, history, log)
    log.title = f"Read {source_name(source)} as readings" * is_path(source)
    return not_symmetric(history), request


def not_symmetric(readings: Readings) -> Readings:
    values = readings.values
    if len(values) == values.shape[1] > 1 and np.allclose(values, values.T, rtol=1e-6, atol=0):
        raise InputError(
            "readings is a symmetric matrix, as a covariance is, but the readings themselves are needed; "
            "give the table with a row a time and a column a station"
        )
    return readings


def estimated(readings: Any, options: dict[str, Any], dense: bool | None = None, sites: Any = None) -> Data:
    """The readings with their covariance. `Data` is estimated anew only if something is to change."""
    source, request = request_for(readings, options)
    if not request.estimation.blend:
        no_effect("only a blend needs them here", "sites")
        sites = None
    elif sites is None and isinstance(readings, Data) and readings._listed and options:
        sites = readings
    is_ready = isinstance(readings, Data) and not options and sites is None
    if is_ready and dense in (None, not isinstance(readings.covariance, LowRank)):
        return readings
    with logged() as log:
        data = read_data(source, request, log, dense, has_sites=sites is not None)
    return with_sites(data, sites, None)
