"""`mesp sweep`."""

import dataclasses
import re
from typing import Annotated

import typer

from mesp.cli.commands.solve import SearchOptions, accepted_instance, noun_for
from mesp.cli.options.common import AsJson, split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.objective import ObjectiveOptions
from mesp.cli.options.outputs import FileOptions, Present, hand_over
from mesp.cli.options.planning import PlanningOptions, labels_of
from mesp.cli.options.validating import ValidationOptions
from mesp.cli.progress import progress_line
from mesp.errors import InputError


def sweep(
    source: InputOptions,
    sizes: Annotated[
        str,
        typer.Option(
            "-s",
            "--sizes",
            metavar="FROM:TO",
            help="Both ends included; FROM:TO:STEP, or a list such as 5,10,20.",
            show_default=False,
        ),
    ],
    aim: ObjectiveOptions,
    options: SearchOptions,
    planning: PlanningOptions,
    files: FileOptions,
    validation: ValidationOptions,
    threads: Annotated[int | None, typer.Option(metavar="N", help="By default, one for each core.")] = None,
    present: Present = None,
    as_json: AsJson = False,
) -> None:
    """Solve for many sizes under one time limit, to see how many are worth having."""
    import mesp
    from mesp.model.labels import find_indices
    from mesp.planning.assessment import comparison
    from mesp.report.report import SweepReport

    ranges = _parse_sizes(sizes)
    planning.check()
    files.check([*source.files(), *planning.files(), *aim.files()])
    arguments = aim.arguments() | options.arguments()
    dataset, plan = aim.load(source, source.load(), planning, arguments)
    files.check_places(plan)
    labels = labels_of(dataset)
    today = find_indices(split_names(present), labels, "--present")
    if (largest := max(own[-1] for own in ranges)) > len(labels):
        raise InputError(f"-s reaches {largest}, but there are only {len(labels)} candidates; end it there")
    validator = validation.prepare(source, dataset, arguments)
    with progress_line() as draw:
        result = mesp.sweep(
            dataset.covariance,
            [size for own in ranges for size in own],
            constraints=plan.constraints,
            threads=threads,
            callback=None if draw is None else lambda size, now: draw(now, f"s = {size}  "),
            **arguments,
        )
    checks = validator.run(
        result, constraints=plan.constraints, present=split_names(present), threads=threads, **arguments
    )
    rival = None
    if len(today):
        value = result[len(today)].value if len(today) in result.sizes else float("nan")
        rival = comparison(
            accepted_instance(dataset.covariance, result.sizes[0], plan, arguments), today, value
        )
    result = dataclasses.replace(result, notes=dataset.notes + result.notes)
    hand_over(
        SweepReport(
            result, labels, noun_for(dataset), plan, aim.settings() + options.settings(), rival, checks
        ),
        files,
        as_json,
        validator.failure,
    )


def _parse_sizes(text: str) -> list[range]:
    ranges = []
    for part in text.replace(" ", "").split(","):
        match = re.fullmatch(r"(\d{1,9})(?:[:-](\d{1,9})(?::(\d{1,9}))?)?", part)
        first, last, step = map(int, (match[1], match[2] or match[1], match[3] or 1)) if match else (0, 0, 0)
        if not 1 <= first <= last or not step:
            raise InputError(
                f"-s cannot use {text!r}; give sizes from 1 upward, as in 5:40, 5:40:5 or 5,10,20"
            )
        ranges.append(range(first, last + 1, step))
    return ranges
