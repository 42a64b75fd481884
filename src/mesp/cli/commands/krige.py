"""`mesp krige`."""

from pathlib import Path
from typing import Annotated

from mesp.atomic import atomic_write
from mesp.cli.options.common import flag, split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.outputs import check_writable, output_option
from mesp.cli.terminal import show_table, tell
from mesp.errors import InputError


def krige(
    source: InputOptions,
    places: Annotated[
        str,
        flag("PLACES", "The places to estimate, with the trend's columns: a table or a boundary.", "--at"),
    ],
    trend: Annotated[
        list[str] | None, flag("A,B", "Columns on which the mean depends, beside a constant.")
    ] = None,
    variance: Annotated[
        float | None, flag("X", "The field's variance, or partial sill. Default: fitted.")
    ] = None,
    output: Annotated[
        str | None, output_option("FILE", "A .csv or .geojson file, not standard output.", "--output", "-o")
    ] = None,
    minimum: Annotated[float | None, output_option("X", "The lowest possible value.")] = None,
    exceed: Annotated[float | None, output_option("LIMIT", "Add the chance of a value above this.")] = None,
) -> None:
    """Map one survey: estimates, errors and intervals at any places. INPUT has a row for each sampled site.

    --value-column names its values. --length-scale, --smoothness and --nugget fix what would be fitted, and
    --anisotropy fit fits that too.
    """
    import mesp
    from mesp.model.arguments import finite_number
    from mesp.report.kriging import findings, table

    options, ending = source.options(), Path(output or "map.csv").suffix.lower()
    if (column := options.pop("value_column", None)) is None:
        raise InputError("name the column of the surveyed values with --value-column")
    if ending not in (".csv", ".geojson"):
        raise InputError(f"--output cannot write {output!r}; end the name in .csv or .geojson")
    if output is not None:
        check_writable("--output", output, [*source.files(), places])
    limit = None if exceed is None else finite_number(exceed, "--exceed")
    model = {"trend": split_names(trend), "variance": variance, "minimum": minimum}
    result = mesp.krige(column, source.paths(), places, **model, **options)
    content, warnings = table(result, limit, ending == ".geojson")
    for line in (*findings(result), *(f"warning: {text}" for text in warnings)):
        tell(line)
    if output is not None:
        with atomic_write(output) as stream:
            stream.write(content)
        tell(f"Wrote {output}.")
    else:
        show_table(content)
