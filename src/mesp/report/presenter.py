"""The `Presenter` behind each result's `str`, notebook cell and `plot`."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any

from mesp.model.plan_results import Assessment, Sweep
from mesp.model.results import Solution
from mesp.planning.validation.results import CrossValidation
from mesp.report import display, validation, wording
from mesp.report.drawing import plots


def _by_type(views: dict[type, Callable[[Any], Any]]) -> Callable[[Any], Any]:
    dispatcher = singledispatch(repr)
    for kind, view in views.items():
        dispatcher.register(kind, view)
    return dispatcher


text = _by_type(
    {
        Solution: display.solution_text,
        Assessment: lambda assessment: "\n".join(wording.benefits(assessment)),
        Sweep: display.sweep_text,
        CrossValidation: validation.text,
    }
)
html = _by_type(
    {
        Solution: display.solution_html,
        Assessment: display.assessment_html,
        Sweep: display.sweep_html,
        CrossValidation: validation.html,
    }
)
figure = _by_type({Sweep: plots.sweep_figure, CrossValidation: plots.validation_figure})
