"""The options that test a choice on readings that played no part in it."""

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesp.cli.options.inputs import InputOptions, progress_bar
from mesp.cli.terminal import ExitCode, tell
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, for_the_command, unspelled
from mesp.io.dataset import Dataset

if TYPE_CHECKING:
    from mesp.model.plan_results import Sweep
    from mesp.model.results import Solution
    from mesp.planning.validation.results import CrossValidation

_FOLDS = 5
_SEARCHS_SHARE = 0.5  # of the time limit; the folds get the rest, and what the search leaves


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Validation", show_default=False)


@dataclass(frozen=True)
class ValidationOptions:
    validate: Annotated[
        bool,
        _option("--validate", None, "Measure the error of prediction on blocks of time that are held out."),
    ] = False
    folds: Annotated[int | None, _option("--folds", "K", f"How many blocks. Default {_FOLDS}.")] = None

    def prepare(self, source: InputOptions, dataset: Dataset, arguments: dict[str, Any]) -> "Validator":
        """Refuse what cannot be validated, and take the folds' time off the limit in `arguments`."""
        validator = Validator(
            source, dataset, self.folds or _FOLDS, time.monotonic() + arguments["time_limit"]
        )
        if not self.validate and self.folds is None:
            return replace(validator, folds=0)
        from mesp.io.loading import readings_needed
        from mesp.planning.validation.held_out import blocks_of

        if not self.validate:
            raise InputError("--folds applies only with --validate; give both")
        if dataset.readings is None:
            raise readings_needed(dataset.kind, "--validate")
        blocks_of(dataset.readings, _FOLDS if self.folds is None else self.folds)
        if arguments["time_limit"] > 0:  # a bad limit is left to be refused
            arguments["time_limit"] *= _SEARCHS_SHARE
        return validator


@dataclass
class Validator:
    """Validates after the search. If that fails, the search's answer is still handed over."""

    source: InputOptions
    dataset: Dataset
    folds: int  # 0 if none was asked for
    deadline: float
    failure: ExitCode | None = None

    def run(self, answer: "Solution | Sweep", **arguments: Any) -> "dict[int, CrossValidation]":
        """For each size that has a choice. The `arguments` are the search's, with `present`."""
        sizes = [len(one.labels) for one in getattr(answer, "solutions", [answer]) if one.labels]
        if not self.folds or answer.status == "interrupted" or not sizes:
            return {}
        try:
            return self._results(sizes, arguments)
        except InputError as error:
            tell(f"error: the choice is not validated: {for_the_command(unspelled(error))}")
            self.failure = ExitCode.BAD_INPUT
        except KeyboardInterrupt:
            tell("note: The validation was interrupted.")
            self.failure = ExitCode.INTERRUPTED
        return {}

    def _results(self, sizes: list[int], arguments: dict[str, Any]) -> "dict[int, CrossValidation]":
        from mesp.api.cross_validate import validate_readings

        readings, estimate = self.dataset.readings, self.dataset.estimate
        assert readings is not None and estimate is not None
        if len(self.dataset.covariance) < len(readings.labels):  # the rules know only the candidates
            readings = readings.stations(estimate.kept)
        arguments |= {"folds": self.folds, "time_limit": max(self.deadline - time.monotonic(), 0)}
        with progress_bar("Validating") as progress:
            options = self.source.request().estimation
            return validate_readings(readings, sizes, options, ReadLog(), progress=progress, **arguments)
