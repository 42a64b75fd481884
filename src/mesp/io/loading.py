"""From an input file, of whatever kind, to a covariance matrix."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from mesp.covariance.cells import Cells, some_labels
from mesp.covariance.estimation.estimate import Estimate, Readings, estimate
from mesp.covariance.options import Estimation, Kernel, Tracker
from mesp.covariance.read_log import ReadLog
from mesp.effects import no_effect, took_effect
from mesp.errors import InputError, option
from mesp.io.dataset import Dataset, labelled
from mesp.io.fields.files import read_field, read_fields
from mesp.io.files.grid import Grid
from mesp.io.files.source import Source, naming, open_source, source_name
from mesp.io.options import Format, Layout
from mesp.io.reading import read_content, read_tables
from mesp.io.recognition import kind_of_table
from mesp.io.reshaping.calendar_columns import unfold_calendar
from mesp.io.reshaping.several_files import combine, find_files
from mesp.io.reshaping.stacking import as_one_table, stack_series
from mesp.io.tables.columns import filter_rows
from mesp.io.tables.matrices.printed import find_printed
from mesp.io.tables.matrices.rounding import make_semidefinite, mirror_zero_triangle, repair, rounding_step
from mesp.io.tables.matrices.text import Flaw, Matrix, find_matrix
from mesp.io.tables.resampling import check_common_times, check_unit, resampled
from mesp.io.tables.sites import Sites, as_sites, seems_to_hold_degrees
from mesp.io.tables.table import Table
from mesp.model.arrays import Floats

KINDS = ("covariance", "observations", "sites")

_ESTIMATION = {option.name for option in fields(Estimation)}
_KERNEL = {option.name for option in fields(Kernel)}
_APPLICABLE = {
    "covariance": {"standardize", "repair"},
    "observations": _ESTIMATION | {option.name for option in fields(Layout)} - {"coordinates", "geographic"},
    "sites": _KERNEL | {"coordinates", "geographic", "station_columns", "where"},
}
_NOUNS = {"covariance": "a matrix", "observations": "readings", "sites": "a table of sites"}
_USUAL_ATTRIBUTES = 6  # numeric columns beside the coordinates


@dataclass(frozen=True)
class Request:
    """Everything that the user said about an input."""

    kind: str | None = None
    variable: str | None = None
    form: Format = field(default_factory=Format)
    layout: Layout = field(default_factory=Layout)
    estimation: Estimation = field(default_factory=Estimation)
    kernel: Kernel = field(default_factory=Kernel)
    dense: bool = False  # whether an estimate must be a matrix, however many stations there are

    def given(self) -> set[str]:
        """The options that apply to some kinds only and differ from their defaults."""
        groups: list[Any] = [self.layout, self.estimation, self.kernel]
        changed = {f.name for group in groups for f in fields(group) if getattr(group, f.name) != f.default}
        return changed | ({"repair"} if self.form.repair else set())

    def implied_kind(self) -> str | None:
        fitting = [kind for kind in KINDS if self.given() <= _APPLICABLE[kind]]
        return self.kind or (fitting[0] if len(fitting) == 1 else None)

    def check_options(self, kind: str) -> None:
        if stray := sorted(self.given() - _APPLICABLE[kind]):
            flag = stray[0].replace("_columns", "_column")
            cure = (
                f"{option('keep')} and {option('exclude')} choose among its variables"
                if flag in ("columns", "ignore")
                else "leave it out"
            )
            raise InputError(
                f"it is {_NOUNS[kind]}, to which {option(flag)} does not apply; {cure}, or give "
                f"{option('kind')}"
            )
        others = set().union(*_APPLICABLE.values()) - _APPLICABLE[kind]  # perhaps given at their defaults
        no_effect(f"the input is {_NOUNS[kind]}", *sorted(others))


def load(
    path: Source, request: Request | None = None, progress: Tracker | None = None, log: ReadLog | None = None
) -> Dataset:
    request, log, sites = request or Request(), log or ReadLog(), None
    readings = estimated = None
    if request.kind not in (None, *KINDS):
        raise InputError(f"{option('kind')} must be covariance, observations or sites, not {request.kind!r}")
    with naming(path):
        kind, content = _read(path, request, log)
        request.check_options(kind)
        if kind == "covariance":
            what, covariance = _from_matrix(content, request, log)
        elif kind == "observations":
            log.readings = readings = _as_readings(content, request, log)
            check_common_times(readings, request.estimation.min_coverage)
            estimated = estimate(readings, request.estimation, log, progress, dense=request.dense or None)
            what, covariance = "readings", _labelled_estimate(estimated, readings)
        else:
            sites = as_sites(content, request.layout, log, drop_unplaced=True)
            what, covariance = "sites", _from_sites(sites, request, log)
    description = "; ".join([f"Read {source_name(path)} as {what}", *log.details]) + "."
    notes, warnings = tuple(log.notes), tuple(log.warnings)
    return Dataset(covariance, kind, description, notes, warnings, sites, readings, estimated)


def load_readings(
    path: Source,
    request: Request,
    log: ReadLog,
    adapt: Callable[[Table, Layout], Layout] | None = None,
) -> Readings:
    """The readings in a file, without an estimate. `adapt` gives the layout once the table is known."""
    with naming(path):
        kind, content = _read(path, request, log)
        if kind != "observations":
            raise readings_needed(kind, "this command")
        if adapt and isinstance(content, Table):
            request = replace(request, layout=adapt(content, request.layout))
        return _as_readings(content, request, log)


def readings_needed(kind: str, purpose: str) -> InputError:
    return InputError(
        f"the input is {_NOUNS.get(kind, kind)}, but {purpose} needs the readings themselves; give the table "
        f"with a row a time and a column a station, or, if this is that table, give {option('kind')} "
        "observations"
    )


def _read(path: Source, request: Request, log: ReadLog) -> tuple[str, Any]:
    """The kind of input, and its Matrix or Table."""
    check_unit(request.layout.resample)
    files = find_files(path, log)
    if len(files) > 1 and (found := read_fields(files, request.variable, request.layout, log)):
        return "observations", found
    if len(files) > 1:
        if request.implied_kind() == "covariance":
            raise InputError("a matrix is read from one file; give only that")
        tables = read_tables(files, request.form, request.variable, log)
        took_effect("header")
        return _settle_kind(combine(tables, request.layout, log), request, None, log)
    with open_source(files[0]) as stream:
        if found := read_field(stream, request.variable, request.layout, log):
            if request.kind not in (None, "observations"):
                raise InputError(f"it is a field of readings; leave out {option('kind')}")
            return "observations", found
        array = read_content(stream, request.form, request.variable, log)
    if isinstance(array, Grid):
        return _recognise(array, request, log)
    if request.kind == "sites":
        raise InputError("an array has no named coordinates; save the sites as CSV, with a header")
    if request.kind == "observations":
        return "observations", array
    rows, columns = array.values.shape
    if rows != columns:
        raise InputError(
            f"its array is {rows} × {columns}, not square; if it holds readings, give {option('kind')} "
            "observations"
        )
    return "covariance", Matrix(mirror_zero_triangle(array.values, log), array.labels)


def _recognise(grid: Grid, request: Request, log: ReadLog) -> tuple[str, Matrix | Table]:
    log.grid, kind, flaw = grid, request.implied_kind(), None
    found = (
        _find_any_matrix(grid, log) if request.kind in (None, "covariance") and not grid.geometry else None
    )
    if isinstance(found, Matrix):
        return "covariance", found
    if isinstance(found, Flaw) and kind in (None, "covariance"):
        other_cure = f", or, if these are readings, give {option('kind')} observations"
        flaw = InputError(found.message + other_cure * (not kind and found.could_be_readings))
    try:
        table = as_one_table(grid, request.form.header, log)
    except InputError as error:
        raise flaw or error from None
    if grid.header_line is None or request.form.header:  # the names that a format states cannot be denied
        took_effect("header")
    return _settle_kind(table, request, flaw, log)


def _find_any_matrix(grid: Grid, log: ReadLog) -> Matrix | Flaw | None:
    """The last panel of a printed table may pass for a matrix by itself."""
    plain, printed = ReadLog(), ReadLog()
    found, whole = find_matrix(grid, plain), find_printed(grid, printed)
    size, printed_size = (len(own.values) if isinstance(own, Matrix) else 0 for own in (found, whole))
    if whole and (printed_size > size or not size):
        found, plain = whole, printed
    log.details += plain.details
    log.warnings += plain.warnings
    return found


def _settle_kind(table: Table, request: Request, flaw: InputError | None, log: ReadLog) -> tuple[str, Table]:
    """`flaw` says why the table, which looks like a matrix, is none."""
    log.table, kind = table, request.implied_kind()
    try:
        table = stack_series(table, log)
        unfolded = None if flaw or kind == "sites" else unfold_calendar(table, request.layout, log)
        log.table = table = unfolded or filter_rows(table, request.layout.where, log)
    except InputError as error:
        raise flaw or error from None
    kind = kind or kind_of_table(table, flaw is None, log)
    if flaw and kind != "sites":
        raise flaw
    if kind == "covariance":
        raise InputError(
            f"with {len(table)} rows and {len(table.names)} columns it is not a square matrix; if it holds "
            f"readings, give {option('kind')} observations"
        )
    return kind, table


def _from_matrix(found: Matrix, request: Request, log: ReadLog) -> tuple[str, Any]:
    matrix = (make_semidefinite if request.form.repair else repair)(found.values, log)
    if matrix.dtype == np.float64 and _is_single_precision(matrix):
        matrix = matrix.astype(np.float32)
    noun = "correlation" if (found.values.diagonal() == 1).all() else "covariance"
    if request.estimation.standardize:
        variances = matrix.diagonal().astype(float)
        scale = 1 / np.sqrt(np.where(variances > 0, variances, 1))
        matrix = (matrix * np.outer(scale, scale)).astype(np.result_type(matrix, np.float32))
        log.details.append("scaled to correlations")
    what = f"a {len(matrix)} × {len(matrix)} {noun} matrix {'with' if found.labels else 'without'} labels"
    return what, labelled(matrix, found.labels)


def _is_single_precision(matrix: Floats) -> bool:
    """Whether these are float32 values written out in full, which deserve float32's tolerances."""
    with np.errstate(over="ignore"):
        if not all(np.array_equal(row.astype(np.float32), row) for row in matrix):
            return False
    # Short binary fractions and whole numbers are exact in any precision.
    sample = matrix.flat[:: matrix.size // 1000 + 1]
    uses_last_bits = (sample.astype(np.float32).view(np.uint32) & 3).any()
    return bool(uses_last_bits) and rounding_step(sample[None]) is None


def _as_readings(content: Matrix | Table | Readings, request: Request, log: ReadLog) -> Readings:
    from mesp.io.tables.observations import array_readings, as_readings

    if isinstance(content, Readings):
        return resampled(content, request.layout.resample, log) if request.layout.resample else content
    read = as_readings if isinstance(content, Table) else array_readings
    return read(content, request.layout, log)  # type: ignore[arg-type]


def _labelled_estimate(result: Estimate, readings: Readings) -> Any:
    if not isinstance(readings.labels, Cells) and list(readings.labels) == list(range(len(readings.labels))):
        return result.padded(len(readings.labels))
    return labelled(result.matrix, some_labels(readings.labels, result.kept))


def _check_planar(sites: Sites, request: Request, log: ReadLog) -> None:
    """Degrees taken as planar distort every distance, and make nonsense of a length scale in kilometres."""
    if request.layout.geographic is not None or not seems_to_hold_degrees(sites):
        return
    doubt = f"{sites.axes[0]!r} and {sites.axes[1]!r} look like degrees"
    cure = (
        f"give {option('geographic', True)} if they are longitude and latitude, in that order, or else "
        f"{option('planar', True)}"
    )
    if (request.kernel.length_scale or 0) > np.linalg.norm(np.ptp(np.asarray(sites.coordinates), axis=0)):
        raise InputError(f"{doubt}, and the length scale like kilometres; {cure}")
    log.warnings.append(f"{doubt}, but were taken as planar; {cure}")


def _from_sites(sites: Sites, request: Request, log: ReadLog) -> Any:
    from mesp.covariance.kernel import kernel_matrix

    if sites.coordinates is None:
        raise InputError(
            f"no columns are named lon and lat, or x and y; name the coordinates with {option('coordinates')}"
        )
    log.roles |= dict.fromkeys(sites.axes, "coordinate") | dict.fromkeys(sites.named_by, "name")
    _check_planar(sites, request, log)
    unused = sum(map(sites.table.is_numeric, range(len(sites.table.names)))) - len(sites.axes)
    if unused > _USUAL_ATTRIBUTES and request.implied_kind() is None:
        log.warnings.append(
            f"{unused} columns of numbers are not used; if they are readings, give "
            f"{option('stations_in_rows')}"
        )
    axes = ", ".join(map(repr, sites.axes))
    log.details.append(f"{'longitude and latitude' if sites.geographic else 'planar coordinates'} {axes}")
    matrix = kernel_matrix(sites.coordinates, sites.geographic, sites.names, request.kernel, log, dense=None)
    return labelled(matrix, sites.names)
