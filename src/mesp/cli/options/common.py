"""Single options that several commands take."""

from typing import Annotated

import typer

Size = Annotated[int, typer.Option("-s", "--size", help="How many to choose.", show_default=False)]
Seed = Annotated[int, typer.Option("--seed", help="Seed of the random choices.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]


def split_names(values: list[str] | None) -> list[str]:
    """The names in a repeatable, comma-separated option. Quote a name that holds a comma, as in CSV."""
    import csv

    rows = csv.reader([value.replace("\n", ",") for value in values or []], skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]
