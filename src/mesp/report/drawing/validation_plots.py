"""Plots of the errors on unseen readings."""

from typing import Any

import numpy as np

from mesp.planning.validation.results import CrossValidation
from mesp.report.drawing.map import BLUE, GREY, ORANGE, legend_below, short, thinned
from mesp.report.validation import BySize, baselines_of, comparable_errors, error_text, unit_of

_MOST_NAMED = 24
_PALE, _GREEN = "#c3c9d2", "#2f855a"
_LINES = {"present": ("black", "--"), "random": (GREY, "-"), "mean": (GREY, ":")}
_LINES |= {"greedy": (BLUE, ":"), "blend": (_GREEN, "-"), "unblended": (_GREEN, "-")}


def draw_comparison(check: CrossValidation, axes: Any) -> None:
    others = list(baselines_of(check))
    errors = [check.rmse, *(check.baselines[name] for name in others)]
    places, random = np.arange(len(errors)), 1 + others.index("random")
    axes.barh(places, errors, height=0.6, color=[BLUE, *[_PALE] * len(others)])
    spread = np.random.default_rng(0).uniform(-0.2, 0.2, len(check.random_rmse))  # or the dots pile up
    axes.plot(check.random_rmse, random + spread, ".", color=GREY, markersize=3)
    for place, error in zip(places, errors, strict=True):
        end = check.random_rmse[-1] if place == random else error
        axes.annotate(
            error_text(error), (end, place), (4, 0), textcoords="offset points", va="center", size=9
        )
    axes.set_yticks(places, [check.objective, *("means only" if name == "mean" else name for name in others)])
    axes.set(title="Error on unseen readings", xlabel=f"RMSE, in {unit_of(check)}")
    axes.set_xlim(0, 1.2 * max(*errors, check.random_rmse[-1]) or 1)
    axes.invert_yaxis()
    axes.grid(axis="x")


def draw_stations(check: CrossValidation, axes: Any) -> None:
    table = check.stations.assign(rmse=comparable_errors(check))
    table = table if check.quantities is None else table.assign(mean=1.0)
    table = table.dropna(subset="rmse").sort_values("rmse", ascending=False, kind="stable")
    noun = "station" if check._groups is None else "variable"
    places = np.arange(1, len(table) + 1)
    if len(table) <= _MOST_NAMED:
        axes.bar(places, table["rmse"], color=BLUE, label="from the chosen")
        axes.set_xticks(places, list(map(short, table.index)), rotation=90, fontsize=8)
    else:
        axes.stairs(*thinned(table["rmse"]), fill=True, color=BLUE, label="from the chosen")
        axes.set(xlabel=f"{noun}s, the largest error first", xlim=(0.5, len(places) + 0.5))
    shown = slice(None, None, len(table) // 1000 + 1)
    size = 4 if len(table) <= _MOST_NAMED else 2
    axes.plot(
        places[shown], table["mean"][shown], "o", color=ORANGE, markersize=size, label="from its mean alone"
    )
    unit = "" if check.quantities is None else ", over that from its mean"
    axes.set(title=f"Each {noun}, when left out", ylabel=f"RMSE{unit}", ylim=(0, None))
    axes.grid(axis="y")
    legend_below(axes)


def draw_sizes(checks: BySize, axes: Any) -> None:
    sizes, first = list(checks), next(iter(checks.values()))
    middle = np.array([np.quantile(check.random_rmse, [0.1, 0.9]) for check in checks.values()])
    axes.fill_between(sizes, *middle.T, color=GREY, alpha=0.15, linewidth=0)
    errors = [check.rmse for check in checks.values()]
    axes.plot(sizes, errors, "o-", color=BLUE, ms=4, lw=1.5, label=first.objective, zorder=3)
    for name in [name for name in baselines_of(first) if name != "mean"]:
        colour, line = _LINES.get(name, (ORANGE, "-"))
        errors = [check.baselines.get(name, np.nan) for check in checks.values()]
        axes.plot(sizes, errors, line, color=colour, lw=1, marker="." * (name != "present"), label=name)
    axes.set(title="Error on unseen readings", xlabel="number chosen", ylabel=f"RMSE, in {unit_of(first)}")
    axes.set(xlim=(sizes[0] - 1, sizes[-1] + 1), ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    axes.grid()
    legend_below(axes)
