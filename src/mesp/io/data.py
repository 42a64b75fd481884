"""What an input comes to: a covariance, with the readings and the sites that it rests on."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mesp.covariance.dense import labelled, labels_in
from mesp.covariance.estimation.estimate import Estimate, Readings, estimate
from mesp.covariance.kernel import kernel_matrix
from mesp.covariance.read_log import Note, ReadLog, audience
from mesp.errors import InputError, for_python
from mesp.io.fields.writing import as_field
from mesp.io.files.source import is_path, naming, source_name
from mesp.io.loading import load, readings_needed
from mesp.io.options import KINDS, Axes, Request
from mesp.io.tables.locating import as_sites, check_planar, located_if_possible, placed_among
from mesp.io.tables.matrices.rounding import as_stated
from mesp.io.tables.resampling import check_common_times
from mesp.io.tables.sites import Sites
from mesp.io.tables.table import Table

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
        A DataFrame by name, with the coordinates and all else that is known of each variable; or None.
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
    _sites: Sites | None = None  # of the covariance's variables
    _modelled: Sites | None = None  # those that a kernel was put on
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
        return f"{self._readings.noun}s" if self._readings else "sites" if self._modelled else "variables"

    def _history(self, purpose: str) -> Readings:
        if self._readings is None:
            raise readings_needed(self.kind, purpose)
        return self._readings


def read_data(source: Any, request: Request, log: ReadLog, dense: bool | None = None) -> Data:
    """Unless `dense`, a large covariance is not formed. With None, the sizes decide."""
    with naming(source):
        kind, content = load(source, request, log)
        data = Data(kind, None, request, (log,))
        if kind == "covariance":
            what, matrix = as_stated(content.values, request.form.repair, request.estimation.standardize, log)
            what += f" {'with' if content.labels else 'without'} labels"
            data = replace(data, _covariance=labelled(matrix, content.labels))
        elif kind == "sites":
            sites = as_sites(content, request.axes, log, request.layout)
            sites, what = replace(sites, source=source_name(source) * is_path(source)), "sites"
            covariance = labelled(modelled(sites, request, log, dense), sites.names)
            data = replace(data, _covariance=covariance, _sites=sites, _modelled=sites)
        else:
            data, what = _with_estimate(replace(data, _readings=content), log, dense), KINDS["observations"]
    log.title = f"Read {source_name(source)} as {what}"
    return data


def modelled(sites: Sites, request: Request, log: ReadLog, dense: bool | None) -> Any:
    check_planar(placed_among(sites, np.arange(len(sites)), "coordinates"), request, log)
    return kernel_matrix(sites.coordinates, sites.geographic, sites.names, request.kernel, log, dense)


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
    if readings.field is None and list(readings.labels) == list(range(count := len(readings.labels))):
        covariance, kept = result.padded(count), readings
    else:
        kept = readings.rows(np.arange(0)).stations(result.kept)
        covariance = labelled(result.matrix, kept.labels, kept.field)
    return replace(data, _covariance=covariance, _estimate=result, _sites=own_sites(kept, log))


def own_sites(readings: Readings, log: ReadLog) -> Sites | None:
    """What the readings themselves tell of their stations."""
    if readings.field is not None:
        return Sites.of_field(readings.field)
    return None if readings.sites is None else located_if_possible(readings.sites, Axes(), log)


def labels_of(data: Data) -> list[Any]:
    return labels_in(data.covariance)
