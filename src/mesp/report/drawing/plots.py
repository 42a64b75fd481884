"""Plots of a solution and of a sweep. They use neither pyplot nor the user's Matplotlib settings."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from mesp.errors import import_extra
from mesp.model.plan_results import Assessment, Comparison, Sweep
from mesp.model.results import Solution
from mesp.planning.validation.results import CrossValidation
from mesp.report import wording
from mesp.report.drawing import field
from mesp.report.drawing.extension_plots import draw_errors, draw_kernel
from mesp.report.drawing.map import BLUE, GREY, ORANGE, draw_map, legend_below, short, thinned
from mesp.report.drawing.survey_plots import draw_variogram
from mesp.report.drawing.validation_plots import draw_comparison, draw_sizes, draw_stations
from mesp.report.extension import ExtensionReport
from mesp.report.report import Report, SweepReport

Panel = Callable[[Any], object]  # draws on one Axes

WIDTH, HEIGHT, MAP_HEIGHT = 4.8, 3.5, 5.2  # inches; narrow enough to stay legible on a phone
_MOST_NAMED_BARS = 24
_STYLE = {
    "text.parse_math": False,  # a label such as $x$ is text
    "svg.fonttype": "none",
    "svg.hashsalt": "mesp",
    "pdf.fonttype": 42,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
}
_NO_METADATA = {"svg": dict.fromkeys(["Creator", "Date", "Format", "Type"]), "pdf": {"CreationDate": None}}


@contextmanager
def _style() -> Iterator[None]:
    with import_extra("matplotlib.style", "plot").context(["default", _STYLE]):
        yield


def figure_of(panels: list[Panel], height: float = HEIGHT, title: str | None = None) -> Any:
    """The panels side by side."""
    with _style(), warnings.catch_warnings():
        from matplotlib.figure import Figure

        warnings.filterwarnings("ignore", "Glyph")  # `save` reports it
        figure = Figure((WIDTH * max(len(panels), 1), height), layout="constrained")
        if title:
            figure.suptitle(title, wrap=True)
        # Each panel has a part of the figure to itself, so that its legend can stand below it.
        parts: Any = figure.subfigures(1, len(panels)) if len(panels) > 1 else [figure] * len(panels)
        for part, panel in zip(parts, panels, strict=True):
            panel(part.add_subplot())
    return figure


def save(figure: Any, ending: str) -> tuple[bytes, list[str]]:
    stream = io.BytesIO()
    with _style(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(stream, format=ending, dpi=150, metadata=_NO_METADATA.get(ending))
    lacks_letters = ending != "svg" and any("Glyph" in str(warning.message) for warning in caught)
    return stream.getvalue(), ["its font lacks letters of some labels; write .svg instead"] * lacks_letters


def map_panel(report: "Report") -> tuple[Panel, float] | None:
    """An image of a field or a map of sites, with its height on a page. None if nothing has a place."""
    if field.is_image(report.plan.field):
        return partial(field.draw_field, report), field.HEIGHT
    return (partial(draw_map, report), MAP_HEIGHT + 0.6) if report.plan.places else None


def overview(report: Report) -> Any:
    if isinstance(report, SweepReport):
        unseen: list[Panel] = [partial(draw_sizes, report.validation)] if report.validation else []
        return sweep_figure(report.result, report.present, unseen)
    if isinstance(report, ExtensionReport):
        return figure_of(
            list(extension_panels(report).values()), MAP_HEIGHT, wording.verdict(report.result).capitalize()
        )
    solution, assessment = report.result, report.assessment
    panels: list[Panel] = [own[0]] if (own := map_panel(report)) else []
    if assessment and len(assessment._left_out()):
        panels.append(partial(draw_explained, assessment))
    if report.validation:
        panels.append(partial(draw_comparison, report.validation))
    if not solution.labels:
        return figure_of(panels, MAP_HEIGHT, wording.standing(solution))
    title = f"{len(solution.labels)} of {report.candidate_count} {report.noun}: {wording.verdict(solution)}"
    return figure_of([*panels, partial(draw_course, solution)], MAP_HEIGHT if panels else HEIGHT, title)


def extension_panels(report: ExtensionReport) -> dict[str, Panel]:
    panels: dict[str, Panel] = {"before": partial(draw_errors, report, False)}
    if report.result.labels:
        panels["after"] = partial(draw_errors, report, True)
    unit = report.plan.places.unit if report.plan.places else None
    return panels | {
        "kernel": partial(draw_variogram if report.is_survey else draw_kernel, report.result.fit, unit)
    }


def validation_figure(check: CrossValidation) -> Any:
    return figure_of([partial(draw_comparison, check), partial(draw_stations, check)], HEIGHT + 0.5)


def sweep_figure(sweep: Sweep, present: Comparison | None = None, more: Sequence[Panel] = ()) -> Any:
    return figure_of([partial(draw_values, sweep), partial(draw_shares, sweep, present), *more], HEIGHT + 0.5)


def draw_explained(assessment: Assessment, axes: Any) -> None:
    left_out = assessment._left_out()
    shares, places = 100 * assessment.explained[left_out], np.arange(1, len(left_out) + 1)
    if len(left_out) <= _MOST_NAMED_BARS:
        axes.bar(places, shares, color=BLUE)
        axes.set_xticks(places, [short(assessment.candidates[j]) for j in left_out], rotation=90, fontsize=8)
    else:
        axes.stairs(*thinned(shares), fill=True, color=BLUE)
        axes.set(xlabel="those left out, the least explained first", xlim=(0.5, len(places) + 0.5))
    axes.set(title="How well the rest are explained", ylabel="variance explained (%)", ylim=(0, 100))
    axes.grid(axis="y")


def draw_course(solution: Solution, axes: Any) -> None:
    course = [(now.seconds, now.value, now.bound) for now in solution._history]
    seconds, values, bounds = np.array(course or [(solution.seconds, solution.value, solution.bound)]).T
    values, bounds = _finite(values), _finite(bounds)
    axes.fill_between(seconds, values, bounds, step="post", color=ORANGE, alpha=0.12, linewidth=0)
    for line, colour, name in (
        (bounds, ORANGE, "bound: no choice is better"),
        (values, BLUE, "best value found"),
    ):
        axes.step(
            seconds, line, where="post", color=colour, label=name, marker="o", markevery=[-1], markersize=4
        )
    # The first bound needs no search and may be so loose that it would flatten all that follows.
    if len(bounds) > 2 and 1e-3 < (height := bounds[1] - np.nanmin(values)) < bounds[0] - bounds[1]:
        axes.set_ylim(np.nanmin(values) - 0.1 * height, bounds[1] + 0.4 * height)
    axes.set(title="The course of the search", xlabel="seconds", ylabel=wording.words_of(solution).quantity)
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=6)
    axes.grid(axis="y")
    legend_below(axes)


def draw_values(sweep: Sweep, axes: Any) -> None:
    sizes, values = np.array(sweep.sizes), _finite([solution.value for solution in sweep])
    proven = np.array([solution.status == "optimal" for solution in sweep])
    axes.plot(sizes, values, color=BLUE, linewidth=1)
    if proven.any():
        axes.plot(sizes[proven], values[proven], "o", color=BLUE, markersize=4, label="proven optimal")
    if (unproven := ~proven & ~np.isnan(values)).any():
        bounds = _finite([solution.bound for solution in sweep])[unproven]
        axes.vlines(sizes[unproven], values[unproven], bounds, color=ORANGE, linewidth=1)
        axes.plot(sizes[unproven], bounds, "_", color=ORANGE, label="bound")
        axes.plot(sizes[unproven], values[unproven], "o", color=BLUE, mfc="white", ms=4, label="best found")
    _finish_by_size(axes, sweep, wording.words_of(sweep).title, wording.words_of(sweep).quantity)


def draw_shares(sweep: Sweep, present: Comparison | None, axes: Any) -> None:
    axes.plot(sweep.sizes, 100 * sweep.variance_explained, "o-", color=BLUE, ms=4, lw=1, label="in total")
    axes.plot(
        sweep.sizes, 100 * sweep.least_explained, "s-", color=GREY, ms=3, lw=1, label="of the least explained"
    )
    if present:
        name = f"in total, by the present {len(present.labels)}"
        axes.axhline(100 * present.variance_explained, color=ORANGE, linestyle="--", linewidth=1, label=name)
    axes.set_ylim(0, 102)
    _finish_by_size(axes, sweep, "Variance explained", "share (%)", columns=2)


def _finish_by_size(axes: Any, sweep: Sweep, title: str, unit: str, columns: int = 3) -> None:
    axes.set(title=title, xlabel="number chosen", ylabel=unit, xlim=(sweep.sizes[0] - 1, sweep.sizes[-1] + 1))
    axes.locator_params(axis="x", integer=True)
    axes.grid()
    legend_below(axes, columns)


def _finite(values: Any) -> Any:
    return np.where(np.isfinite(values), values, np.nan)
