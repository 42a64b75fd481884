"""The INPUT argument, and every option on how to read it."""

from dataclasses import dataclass
from typing import Annotated

import typer

from mesp.cli.terminal import tell
from mesp.data.dataset import Dataset


@dataclass(frozen=True)
class InputOptions:
    input: Annotated[str, typer.Argument(metavar="INPUT", help="A covariance matrix.", show_default=False)]

    def load(self) -> Dataset:
        """Read the input, and say on standard error what was read and how."""
        from mesp.data.loading import load

        dataset = load(self.input)
        tell(dataset.description)
        for warning in dataset.warnings:
            tell(f"warning: {warning}")
        return dataset
