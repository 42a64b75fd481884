"""`mesp sweep`."""

import re
from typing import Annotated, Any

from mesp.cli.commands.solve import SearchOptions, posed
from mesp.cli.options.common import AsJson, Reopen, Trend, flag, split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.objective import ObjectiveOptions, SensorStd
from mesp.cli.options.outputs import FileOptions, Present, hand_over
from mesp.cli.options.planning import PlanningOptions
from mesp.cli.options.validating import ValidationOptions
from mesp.cli.progress import progress_line
from mesp.errors import InputError


def sweep(
    source: InputOptions,
    sizes: Annotated[
        str, flag("FROM:TO", "Both ends included; FROM:TO:STEP, or a list such as 5,10,20.", "-s", "--sizes")
    ],
    aim: ObjectiveOptions,
    options: SearchOptions,
    planning: PlanningOptions,
    files: FileOptions,
    validation: ValidationOptions,
    threads: Annotated[int | None, flag("N", "By default, one for each core.")] = None,
    present: Present = None,
    reopen: Reopen = False,
    sensor_std: SensorStd = None,
    trend: Trend = None,
    as_json: AsJson = False,
) -> None:
    """Solve for many sizes under one time limit, to see how many are worth having."""
    import mesp
    from mesp.model.labels import find_indices
    from mesp.planning.assessment import comparison
    from mesp.report.report import SweepReport

    ranges = _parse_sizes(sizes)
    rules, objective, limits = planning.rules(aim.mask), aim.name(), options.limits()
    files.check([*source.files(), *planning.files(), *aim.files()])
    data = source.read(**planning.tables())
    given = aim.arguments() | options.named() | {"reopen": reopen, "sensor_std": sensor_std}
    given["trend"] = split_names(trend) or None
    question = posed(data, objective, limits, constraints=rules, **given)
    files.check_places(question.plan)
    labels = question.candidates
    today = find_indices(split_names(present), labels, "--present")
    if (largest := max(own[-1] for own in ranges)) > len(labels):
        raise InputError(f"-s reaches {largest}, but there are only {len(labels)} candidates; end it there")
    validator = validation.prepare(data, question, limits)
    shared: dict[str, Any] = {"objective": objective, "threads": threads} | limits
    with progress_line() as draw:
        callback = None if draw is None else lambda size, now: draw(now, f"s = {size}  ")
        result = mesp.sweep(question, [size for own in ranges for size in own], callback=callback, **shared)
    checks = validator.run(
        result, present=split_names(present), reopen=reopen, **question.arguments, **shared
    )
    rival = None
    if len(today):
        value = result[len(today)].value if len(today) in result.sizes else float("nan")
        rival = comparison(question.accepted(result.sizes[0], objective), today, value)
    report = SweepReport(
        result,
        labels,
        data._noun,
        question.plan,
        aim.settings(sensor_std, trend) + options.settings(),
        rival,
        checks,
    )
    hand_over(report, files, as_json, validator.failure)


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
