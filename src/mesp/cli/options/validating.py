"""The options that test a choice on readings that played no part in it."""

import time
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from mesp.cli.options.common import flag
from mesp.cli.progress import progress_bar
from mesp.cli.terminal import ExitCode, tell
from mesp.errors import InputError, for_the_command, unspelled

if TYPE_CHECKING:
    from mesp.io.data import Data
    from mesp.model.plan_results import Sweep
    from mesp.model.results import Solution
    from mesp.planning.question import Question
    from mesp.planning.validation.results import CrossValidation

_FOLDS = 5
_SEARCHS_SHARE = 0.5  # of the time limit; the folds get the rest, and what the search leaves

_option = partial(flag, panel="Validation")


@dataclass(frozen=True)
class ValidationOptions:
    validate: Annotated[
        bool,
        _option(None, "Measure the error of prediction on blocks of time that are held out.", "--validate"),
    ] = False
    folds: Annotated[int | None, _option("K", f"How many blocks. Default {_FOLDS}.")] = None
    forward: Annotated[
        bool, _option(None, "Choose on the past and score on what follows, at several cuts.", "--forward")
    ] = False

    def prepare(self, data: "Data", question: "Question", limits: dict[str, Any]) -> "Validator":
        """Refuse what cannot be validated, and take the folds' time off the search's `limits`."""
        from mesp.planning.validation.splits import splits_of

        folds = _FOLDS if self.folds is None else self.folds
        deadline = time.monotonic() + limits["time_limit"]
        if self.validate and question.sensor_std is not None:
            raise InputError(
                "past readings lack the errors of --sensor-std, so --validate cannot test them; give one"
            )
        if self.validate and question.trend is not None:
            raise InputError("--validate predicts from the stations' own means, and so cannot test --trend")
        if self.validate:
            splits_of(data._history("--validate"), folds, self.forward)
            limits["time_limit"] *= _SEARCHS_SHARE
        elif self.folds is not None or self.forward:
            raise InputError(
                f"--{'forward' if self.forward else 'folds'} applies only with --validate; give both"
            )
        return Validator(data, folds * self.validate, self.forward, deadline)


@dataclass
class Validator:
    """Validates after the search. If that fails, the search's answer is still handed over."""

    data: "Data"
    folds: int  # 0 if none was asked for
    forward: bool
    deadline: float
    failure: ExitCode | None = None

    def run(self, answer: "Solution | Sweep", **arguments: Any) -> "dict[int, CrossValidation]":
        """For each size that has a choice. The `arguments` are the search's, with `present`."""
        import mesp

        sizes = [len(one.labels) for one in getattr(answer, "solutions", [answer]) if one.labels]
        if not self.folds or answer.status == "interrupted" or not sizes:
            return {}
        arguments |= {"folds": self.folds, "time_limit": max(self.deadline - time.monotonic(), 0)}
        try:
            with progress_bar("Validating") as progress:
                return mesp.cross_validate(
                    self.data, sizes, forward=self.forward, progress=progress, **arguments
                )
        except InputError as error:
            tell(f"error: the choice is not validated: {for_the_command(unspelled(error))}")
            self.failure = ExitCode.BAD_INPUT
        except KeyboardInterrupt:
            tell("note: The validation was interrupted.")
            self.failure = ExitCode.INTERRUPTED
        return {}
