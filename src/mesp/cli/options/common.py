"""Single options that several commands take."""

from typing import Annotated, Any

import typer


def flag(metavar: str | None, text: str, *names: str, panel: str | None = None, shown: bool = False) -> Any:
    """An option. Its default is in the help only if `shown`."""
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=shown)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


Size = Annotated[int, flag(None, "How many to choose.", "-s", "--size")]
Seed = Annotated[int, typer.Option("--seed", help="Seed of the random choices.")]
Variance = Annotated[float | None, flag("X", "A survey's variance, or partial sill. Default: fitted.")]
Trend = Annotated[
    list[str] | None, flag("A,B", "Columns on which an unknown mean depends, beside a constant; 1 for none.")
]
Reopen = Annotated[bool, flag(None, "Count stations that have stopped reporting as open.", "--reopen")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]


def split_names(values: list[str] | None) -> list[str]:
    """The names in a repeatable, comma-separated option. Quote a name that holds a comma, as in CSV."""
    import csv

    rows = csv.reader([value.replace("\n", ",") for value in values or []], skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]
