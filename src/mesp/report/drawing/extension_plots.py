"""Plots of a fitted kernel, and maps of the standard error before and after new sites."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.estimation.kernel_fit import KernelFit
from mesp.report.drawing.map import BLUE, GREY, ORANGE, legend_below, name_points, set_up_map
from mesp.report.extension import ExtensionReport

_MOST_PAIRS = 1500  # more would only make the page heavy
_BINS = 12
_MOST_NAMES = 30
_OUTLINED = 300  # points; more form a surface


def draw_kernel(fit: KernelFit, unit: str | None, axes: Any) -> None:
    order = np.argsort(fit._distances, kind="stable")
    distances, observed = fit._distances[order], fit._observed[order]
    reach = np.linspace(0, distances[-1] if len(order) else 3 * fit.length_scale, 200)
    curve, scale = fit.correlation(reach), 1000 if unit == "m" and reach[-1] >= 1e4 else 1
    shown = slice(None, None, len(order) // _MOST_PAIRS + 1)
    look = {"markersize": 3 if len(order) > _OUTLINED else 6, "alpha": 0.45, "markeredgewidth": 0}
    axes.plot(distances[shown] / scale, observed[shown], ".", color=GREY, label="pairs of stations", **look)
    if len(order) >= 5 * _BINS:
        means = [
            [part.mean() for part in np.array_split(own, _BINS)] for own in (distances / scale, observed)
        ]
        axes.plot(*means, "o", color=BLUE, markersize=4, label="their means", zorder=3)
    axes.plot(reach / scale, curve, color=ORANGE, linewidth=2, label="kernel")
    unit = "km" if scale > 1 else unit
    axes.set(
        title="The fitted kernel", xlabel=f"distance ({unit})" if unit else "distance", ylabel="correlation"
    )
    axes.set(xlim=(0, None), ylim=(min(0, observed.min(initial=0) - 0.03), 1.03))
    axes.locator_params(axis="x", nbins=6)
    axes.grid()
    legend_below(axes)


def draw_errors(report: ExtensionReport, is_after: bool, axes: Any) -> None:
    """Both maps have the same frame and the same colours."""
    result, predicted, own = report.result, report.predicted(), report.coordinates()
    assert report.plan.places is not None
    everything = np.vstack([own, report.model.in_use.coordinates])
    points = set_up_map(replace(report.plan.places, coordinates=everything), axes)
    sites, stations = points[: len(own)], points[len(own) :]
    before, after = result.std_before.to_numpy(), result.std_after.to_numpy()
    least = np.append(before[predicted], after[predicted & (after > 0)]).min()
    if not predicted.all():
        axes.plot(*sites[~predicted].T, ".", color=GREY, markersize=2, label="candidate")
    dots = axes.scatter(
        *sites[predicted].T,
        c=(after if is_after else before)[predicted],
        s=float(np.clip(20000 / predicted.sum(), 5, 80)),
        cmap="viridis_r",
        vmin=least,
        vmax=before[predicted].max(),
        linewidths=0,
    )
    bar = axes.figure.colorbar(dots, ax=axes, location="bottom", shrink=0.7, aspect=35, pad=0.02)
    bar.set_label(f"standard error, in {report.unit}")
    bar.solids.set(rasterized=False, edgecolor="face")
    size = float(np.clip(1500 / len(stations), 8, 28))
    axes.scatter(*stations.T, s=size, marker="s", c="white", edgecolors="black", label="existing", zorder=3)
    if is_after:
        look = {"s": 90, "marker": "^", "color": ORANGE, "edgecolors": "white", "linewidths": 0.8}
        axes.scatter(*sites[result.indices].T, label="new", zorder=4, **look)
    axes.set_title("After" if is_after else "Before")
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, handletextpad=0.1, columnspacing=1
    )
    if is_after and len(result.indices) <= _MOST_NAMES:
        name_points(axes, points, result.indices, result.indices[:0], report.candidates)
