"""`mesp krige`."""

from pathlib import Path
from typing import Annotated, Any

from mesp.atomic import atomic_write
from mesp.cli.options.common import Trend, Variance, flag, split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.outputs import FileOptions, check_writable, output_option
from mesp.cli.terminal import show_table, tell, terminal
from mesp.errors import InputError, import_extra


def krige(
    source: InputOptions,
    places: Annotated[
        str,
        flag("PLACES", "The places to estimate, with the trend's columns: a table or a boundary.", "--at"),
    ],
    trend: Trend = None,
    variance: Variance = None,
    sites: Annotated[
        str | None, flag("FILE", "The stations' coordinates, if INPUT holds their readings.")
    ] = None,
    output: Annotated[
        list[str] | None,
        output_option("FILE", "A .csv, .geojson or .nc file, not standard output.", "--output", "-o"),
    ] = None,
    report: Annotated[str | None, output_option("FILE.html", "Write one self-contained page.")] = None,
    minimum: Annotated[float | None, output_option("X", "The lowest possible value.")] = None,
    exceed: Annotated[float | None, output_option("LIMIT", "Add the chance of a value above this.")] = None,
) -> None:
    """Map one survey: estimates, errors and intervals at any places. INPUT has a row for each sampled site.

    --value-column names its values. Or INPUT holds readings, and --where picks one time. --length-scale,
    --smoothness and --nugget fix what would be fitted, and --anisotropy fit fits that too.
    """
    import mesp
    from mesp.model.arguments import finite_number
    from mesp.report.files import render_map
    from mesp.report.kriging import findings

    options, inputs = source.options(), [*source.files(), places, sites]
    for path in output or []:
        _check_output(path, inputs)
    FileOptions(report=report).check(inputs)
    limit = None if exceed is None else finite_number(exceed, "--exceed")
    if not (source.value_column or sites or source.where or source.resample):
        raise InputError(
            "name the column of the surveyed values with --value-column, or a time of readings with --where"
        )
    if source.value_column and not (sites or source.resample):
        tables: tuple[Any, Any] = options.pop("value_column"), source.paths()
    else:
        tables = (source.input, *(source.more or [])), sites
    model = {"trend": split_names(trend), "variance": variance, "minimum": minimum}
    result = mesp.krige(*tables, places, **model, **options)
    for line in filter(None, findings(result).values()):
        tell(line)
    for path in output or []:
        _write(path, *render_map(result, limit, Path(path).suffix.lower()))
    if report is not None:
        from mesp.report.page import map_page

        _write(report, map_page(result, source.value_column, source.log, terminal().heard).encode(), [])
    if not output and (report is None or limit is not None):
        show_table(render_map(result, limit, ".csv")[0])


def _check_output(path: str, inputs: list[str | None]) -> None:
    if (ending := Path(path).suffix.lower()) not in (".csv", ".geojson", ".nc"):
        raise InputError(f"--output cannot write {path!r}; end the name in .csv, .geojson or .nc")
    check_writable("--output", path, inputs)
    for module in ("xarray", "netCDF4") * (ending == ".nc"):
        import_extra(module, "fields")


def _write(path: str, content: bytes, warnings: list[str]) -> None:
    with atomic_write(path) as stream:
        stream.write(content)
    tell("\n".join([f"Wrote {path}.", *(f"warning: {path}: {warning}" for warning in warnings)]))
