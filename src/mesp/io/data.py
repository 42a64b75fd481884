"""What an input comes to: a covariance, with the readings and the sites that it rests on."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mesp.covariance.dense import labelled, labels_in
from mesp.covariance.estimation.blend import blended
from mesp.covariance.estimation.estimate import Estimate, Readings, estimate
from mesp.covariance.estimation.kernel_fit import check_fit_size
from mesp.covariance.kernel import kernel_matrix
from mesp.covariance.read_log import Note, ReadLog, audience, counted, logged
from mesp.errors import InputError, for_python, option
from mesp.io.fields.writing import as_field
from mesp.io.files.source import is_path, naming, source_name
from mesp.io.loading import load, readings_needed
from mesp.io.options import KINDS, Axes, Request
from mesp.io.records import Records, closure_note
from mesp.io.tables.locating import as_sites, check_planar, located_if_possible, placed_among
from mesp.io.tables.matrices.rounding import as_stated
from mesp.io.tables.resampling import check_common_times
from mesp.io.tables.sites import Sites
from mesp.io.tables.table import Table
from mesp.model.arrays import Indices
from mesp.model.problem import Groups
from mesp.text import name_some

_FEW_ROWS = 3  # fewer may well be new readings, of which no covariance is wanted


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """What `read` returns. It serves wherever one of its parts does.

    Attributes
    ----------
    kind
        "covariance", "observations", "sites" or "field".
    covariance
        A labelled DataFrame; an array if there are no labels; or a factor or a kernel if that would be large.
    readings
        A DataFrame with a row a time and a column a station; a DataArray for a field; or None.
    sites
        A DataFrame by name, with the coordinates and all else that is known of each variable, or of each
        station if they have several quantities; or None.
    closed
        By the label of each station that has stopped reporting, the time of its last reading.
    notes
        The warnings, and the remarks that belong with any answer. Each is a string with a `code`.
    description
        One line on what was read and how.
    """

    kind: str
    _covariance: Any  # or the `InputError` that says why there is none
    _request: Request = field(default_factory=Request)
    _logs: tuple[ReadLog, ...] = (ReadLog(),)
    _readings: Readings | None = None
    _estimate: Estimate | None = None
    _records: Records | None = None  # unless the variables are the cells of a field
    _sites: Sites | None = None  # of the covariance's variables
    _modelled: Sites | None = None  # those that a kernel was put on
    _groups: Groups | None = None  # of the covariance's variables; `_sites` are then those of the groups
    _listed: tuple[Table, Axes] | None = None  # a second table of sites, whole, and its coordinates

    def __repr__(self) -> str:
        return f"<Data: {for_python(self.description)}>"

    @property
    def covariance(self) -> Any:
        if isinstance(self._covariance, InputError):
            raise self._covariance
        return self._covariance

    @cached_property
    def readings(self) -> Any:
        if (own := self._readings) is None:
            return None
        return as_field(own.values, own.field, own) if own.field else own.to_frame()

    @cached_property
    def sites(self) -> Any:
        return None if self._sites is None else self._sites.to_frame()

    @property
    def closed(self) -> dict[Any, Any]:
        return {} if self._records is None else dict(self._records.last_times)

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = (note for log in self._logs for note in (*log.named_warnings(), *log.notes))
        return tuple(Note(for_python(note), note.code) for note in notes)

    @property
    def description(self) -> str:
        return self._logs[0].description

    @property
    def _remarks(self) -> tuple[str, ...]:
        return tuple(map(str, self._logs[0].notes))

    @property
    def _noun(self) -> str:
        return (
            f"{self._readings.place_noun}s" if self._readings else "sites" if self._modelled else "variables"
        )

    def _history(self, purpose: str) -> Readings:
        if self._readings is None:
            raise readings_needed(self.kind, purpose)
        return self._readings


def read_data(
    source: Any, request: Request, log: ReadLog, dense: bool | None = None, has_sites: bool = False
) -> Data:
    """Unless `dense`, a large covariance is not formed. With None, the sizes decide.

    A blend is left to `with_sites`, and refused at once unless the input or the caller `has_sites`.
    """
    with naming(source):
        kind, content = load(source, request, log)
        request = for_quantities(request, content, log)
        data = Data(kind, None, request, (log,))
        if kind == "covariance":
            what, matrix = as_stated(
                content.values, request.form.repair, bool(request.estimation.standardize), log
            )
            what += f" {'with' if content.labels else 'without'} labels"
            data = replace(data, _covariance=labelled(matrix, content.labels))
        elif kind == "sites":
            sites = as_sites(content, request.axes, log, request.layout)
            sites, what = replace(sites, source=source_name(source) * is_path(source)), "sites"
            covariance = labelled(modelled(sites, request, log, dense), sites.names)
            data = replace(data, _covariance=covariance, _sites=sites, _modelled=sites)
        else:
            if request.estimation.blend:
                _check_blend(content, dense, has_sites)
                dense = True
            data, what = _with_estimate(replace(data, _readings=content), log, dense), KINDS["observations"]
    log.title = f"Read {source_name(source)} as {what}"
    return data


def for_quantities(request: Request, content: Any, log: ReadLog) -> Request:
    """Several quantities are standardised, unless the request says otherwise."""
    if not isinstance(content, Readings) or (groups := content.groups) is None:
        return request
    if request.estimation.blend:
        raise InputError(f"{option('blend')} fits a kernel to one quantity, not to several; leave it out")
    names = name_some(quantities := dict.fromkeys(groups.quantities))
    log.details.append(f"{counted(len(groups), content.place_noun)} with {names}")
    if request.estimation.standardize is not None or len(quantities) == 1:
        return request
    log.note(
        "standardized",
        f"{names} may differ in their units, so each variable was standardized; --no-standardize "
        "(standardize=False) keeps the units.",
    )
    return request.with_options(standardize=True)


def modelled(sites: Sites, request: Request, log: ReadLog, dense: bool | None) -> Any:
    request = replace(request, kernel=request.kernel.in_unit(sites.unit))
    check_planar(placed_among(sites, np.arange(len(sites)), "coordinates"), request, log)
    return kernel_matrix(sites.coordinates, sites.geographic, sites.names, request.kernel, log, dense)


def _check_blend(readings: Readings, dense: bool | None, has_sites: bool) -> None:
    if dense is False:
        raise InputError(f"{option('blend')} needs the whole matrix; leave out {option('dense', False)}")
    check_fit_size(readings)
    if not has_sites:
        places_to_blend(own_sites(readings, ReadLog()), np.arange(0))


def places_to_blend(sites: Sites | None, stations: Indices) -> Sites:
    """Those of these stations, each with its coordinates."""
    if sites is None or (sites.coordinates is None and not (sites.source or sites.flaw)):
        cure = f"give their table with {option('sites')}, or leave it out"
        raise InputError(f"{option('blend')} needs the stations' coordinates; {cure}")
    if len(lacking := stations[~sites.is_listed[stations]]):
        raise InputError(
            f"{option('blend')} needs coordinates for {name_some(sites.names[j] for j in lacking.tolist())}; "
            f"add them to the table of sites, or leave those stations out with {option('ignore')}"
        )
    return placed_among(sites, stations, "site_coordinates").only(stations) if len(stations) else sites


def with_blend(data: Data) -> Data:
    """If one was asked for. The sites have been joined."""
    if not (options := data._request.estimation).blend or data._estimate is None:
        return data
    history, plain = data._history(""), data._estimate
    stations = np.flatnonzero(data._records.is_usable) if data._records else np.arange(len(plain.kept))
    with logged("Blended the covariance", "blend") as log:
        result = blended(plain, history, places_to_blend(data._sites, stations), options, log)
    return replace(_holding(data, result), _logs=(*data._logs, log))


def _with_estimate(data: Data, log: ReadLog, dense: bool | None) -> Data:
    readings, options = data._history(""), data._request.estimation
    check_common_times(readings, options.min_coverage)
    try:
        with audience.get().progress("Estimating the covariance") as progress:
            result = estimate(readings, options, log, progress, dense)
    except InputError as error:
        if len(readings.values) >= _FEW_ROWS:
            raise
        return replace(data, _covariance=error)
    data = _holding(data, result)
    if data.closed:
        log.note("closed-stations", closure_note(data.closed, readings.noun))
    return replace(data, _sites=own_sites(_without_rows(readings, result), log))


def _is_bare(readings: Readings) -> bool:
    """Whether positions name the stations. Then the dropped ones stay among the covariance's variables."""
    return readings.field is None and list(readings.labels) == list(range(len(readings.labels)))


def _without_rows(readings: Readings, result: Estimate) -> Readings:
    empty = readings.rows(np.arange(0))
    return empty if _is_bare(readings) else empty.stations(result.kept)


def _holding(data: Data, result: Estimate) -> Data:
    readings = data._history("")
    if _is_bare(readings):
        stations, covariance = np.arange(len(readings.labels)), result.padded(len(readings.labels))
    else:
        kept = _without_rows(readings, result)
        stations, covariance = result.kept, labelled(result.matrix, kept.labels, kept.field)
    records = Records(readings, result, stations) if readings.place_noun == "station" else None
    groups = readings.groups and readings.groups.only(result.kept)
    return replace(data, _covariance=covariance, _estimate=result, _records=records, _groups=groups)


def own_sites(readings: Readings, log: ReadLog) -> Sites | None:
    """What the readings themselves tell of their stations."""
    if readings.cells is not None:
        return Sites.of_field(readings.cells)
    if (sites := readings.sites) is not None and (groups := readings.groups) is not None:
        sites = sites.at(np.unique(groups.of, return_index=True)[1], groups.labels)
    return None if sites is None else located_if_possible(sites, Axes(), log)


def labels_of(data: Data) -> list[Any]:
    return labels_in(data.covariance)
