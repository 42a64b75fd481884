"""`mesp predict`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mesp.atomic import atomic_write, canonical_path
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.outputs import check_writable, output_option
from mesp.cli.options.planning import SiteOptions
from mesp.cli.terminal import show_table, tell
from mesp.covariance.read_log import counted
from mesp.errors import InputError

_DIGITS = 6  # of an estimate; readings are written in full


def predict(
    source: InputOptions,
    new: Annotated[
        str,
        typer.Option(
            "--from", metavar="NEW", help="New readings of some of the stations.", show_default=False
        ),
    ],
    places: SiteOptions,
    output: Annotated[
        str | None,
        output_option(
            "FILE",
            "Write the filled-in table to this .csv, or a field to this .nc, not to standard output.",
            "--output",
            "-o",
        ),
    ] = None,
    std_output: Annotated[str | None, output_option("FILE", "Write the standard errors too.")] = None,
    lower_output: Annotated[
        str | None, output_option("FILE", "Write the 95% intervals' lower ends too.")
    ] = None,
    upper_output: Annotated[str | None, output_option("FILE", "Write their upper ends too.")] = None,
    minimum: Annotated[
        float | None,
        output_option("X", "The lowest possible value. Estimates and intervals are raised to it."),
    ] = None,
    exceed: Annotated[
        float | None,
        output_option("LIMIT", "Give the chance of a value above this, in place of the estimate."),
    ] = None,
    exceed_output: Annotated[
        str | None, output_option("FILE", "Write those chances here, and the estimates as usual.")
    ] = None,
) -> None:
    """Estimate every station from new readings of some. INPUT holds the past readings of all.

    The options for reading a table apply to both files.
    """
    from mesp.api.predict import checked_minimum, predicted
    from mesp.io.fields.writing import as_netcdf

    minimum = checked_minimum(minimum)
    _check_limit(exceed, exceed_output)
    main = "exceedance" if exceed is not None and exceed_output is None else "mean"
    files = [
        ("--output", output, main),
        ("--std-output", std_output, "std"),
        ("--lower-output", lower_output, "lower"),
        ("--upper-output", upper_output, "upper"),
        ("--exceed-output", exceed_output, "exceedance"),
    ]
    paths = {flag: path for flag, path, _ in files if path is not None}
    _check_paths(paths, [*source.files(), new, *filter(None, [places.sites])])
    data = source.read(**places.for_a_blend(source.blend))
    if (cells := data._history("prediction").field) is None and any(map(_is_netcdf, paths.values())):
        what = "has several" if data._history("").cells else "is a table"
        raise InputError(f"only a field can be written as NetCDF, and INPUT {what}; end the name in .csv")
    filled, history, later = predicted(data, new, data._request, minimum)
    tell(f"Estimated {counted(int((filled.std > 0).sum()), 'value')} in {counted(len(filled.std), 'row')}.")
    if main == "exceedance":
        tell(f"The output is the chance of exceeding {exceed:.15g}; for estimates too, give --exceed-output.")

    def content(path: str | None, statistic: str) -> bytes:
        values = filled.exceedance(exceed or 0) if statistic == "exceedance" else getattr(filled, statistic)
        if cells is not None and _is_netcdf(path):
            return as_netcdf(values, cells, later, statistic, exceed)
        digits = _DIGITS if statistic in ("std", "exceedance") else _digits(values, filled.std)
        return _csv(later.times, history.labels, values, digits)

    for _, path, statistic in files:
        if path is not None:
            written = content(path, statistic)
            with atomic_write(path) as stream:
                stream.write(written)
            tell(f"Wrote {path}.")
    if output is None:
        show_table(content(None, main))


def _check_limit(exceed: float | None, exceed_output: str | None) -> None:
    from mesp.model.arguments import finite_number

    if exceed is not None:
        finite_number(exceed, "--exceed")
    elif exceed_output is not None:
        raise InputError("--exceed-output needs a limit; give it as --exceed LIMIT")


def _digits(values: Any, std: Any) -> Any:
    """Enough for the error, even if the level is a million times larger. 0 for a reading."""
    import numpy as np

    with np.errstate(all="ignore"):
        more = np.clip(np.nan_to_num(np.log10(np.abs(values) / std)) - 2, 0, 11)
    return np.where(std > 0, _DIGITS + more, 0)


def _is_netcdf(path: str | None) -> bool:
    return path is not None and Path(path).suffix.lower() == ".nc"


def _check_paths(paths: dict[str, str], inputs: list[str]) -> None:
    if inputs.count("-") > 1:
        raise InputError("only one table can come from standard input; give the other as a file")
    taken: dict[object, str] = {}
    for flag, path in paths.items():
        if Path(path).suffix.lower() not in (".csv", ".nc"):
            raise InputError(f"{flag} cannot write {path!r}; end the name in .csv, or for a field in .nc")
        check_writable(flag, path, inputs)
        if (first := taken.setdefault(canonical_path(path), flag)) != flag:
            raise InputError(f"{first} and {flag} name the same file; give each its own")


def _csv(times: Any, labels: Any, values: Any, digits: Any) -> bytes:
    """A row a time. Where `digits` is 0, a value is written in full."""
    import numpy as np

    from mesp.io.tables.moments import levels_of
    from mesp.report.files import csv_of

    levels = levels_of(times and times.labels)
    places = np.broadcast_to(digits, values.shape).astype(int).T.tolist()
    rounded = [
        [float(f"{value:.{count}g}") if count else value for value, count in zip(column, counts, strict=True)]
        for column, counts in zip(values.T.tolist(), places, strict=True)
    ]
    return csv_of([*(level.name or "" for level in levels), *labels], [*levels, *rounded])
