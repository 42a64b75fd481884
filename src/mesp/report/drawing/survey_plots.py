"""Plots of a survey: its variogram, maps of values at places, and each site predicted from the others."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.estimation.kernel_fit import KernelFit
from mesp.io.formats.maps import Lattice
from mesp.io.tables.sites import Sites
from mesp.model.arrays import Floats
from mesp.report.drawing.map import BLUE, GREY, ORANGE, legend_below, set_up_map

_MOST_DOTS = 500  # more are drawn as an image, which keeps a page small


def draw_variogram(fit: KernelFit, unit: str | None, axes: Any) -> None:
    """Of the residuals from the trend. With an anisotropy, distances count as along its long axis."""
    sill = fit.variance * (1 + fit.nugget)
    reach = np.linspace(0, 1.05 * fit._distances.max() if len(fit._distances) else 3 * fit.length_scale, 200)
    axes.plot(fit._distances, sill * (1 - fit._observed), "o", color=BLUE, markersize=5, label="sample")
    axes.plot(reach, sill * (1 - fit.correlation(reach)), color=ORANGE, linewidth=2, label="model")
    distance = "distance" + " as along the long axis" * bool(fit.anisotropy) + f" ({unit})" * bool(unit)
    axes.set(title="The variogram", xlabel=distance, ylabel="semivariance", xlim=(0, None), ylim=(0, None))
    axes.locator_params(axis="x", nbins=6)
    axes.grid()
    legend_below(axes)


def draw_values(places: Sites, values: Floats, label: str, sites: Sites, axes: Any, **colours: Any) -> Floats:
    """A map with the sampled `sites`. `colours` are `cmap`, `vmin` and the like. Returns the drawn places."""
    everything = np.vstack([places.coordinates, sites.coordinates])
    points, sampled = np.split(set_up_map(replace(places, coordinates=everything), axes), [len(values)])
    if lattice := Lattice.of(points):
        drawn = axes.pcolormesh(
            lattice.east, lattice.north, lattice.filled(values), rasterized=True, **colours
        )
        axes.use_sticky_edges = False
    else:
        look = {"s": np.clip(20000 / len(points), 2, 80), "rasterized": len(points) > _MOST_DOTS}
        drawn = axes.scatter(*points.T, c=values, linewidths=0, **look, **colours)
    bar = axes.figure.colorbar(
        drawn, ax=axes, location="bottom", shrink=0.7, aspect=35, pad=0.02, label=label
    )
    bar.solids.set(rasterized=False, edgecolor="face")
    look = {"s": np.clip(1500 / len(sampled), 2, 20), "rasterized": len(sampled) > _MOST_DOTS}
    axes.scatter(*sampled.T, c="white", edgecolors="black", linewidths=0.5, label="sampled", zorder=3, **look)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, handletextpad=0.1)
    return points


def draw_left_out(checks: Any, axes: Any) -> None:
    """From the `leave_one_out` of a map."""
    held = checks["value"].between(checks["lower"], checks["upper"])
    look = {"s": 14, "linewidths": 0, "alpha": 0.7, "rasterized": len(checks) > _MOST_DOTS}
    for own, colour, label in ((held, BLUE, "within its 95% interval"), (~held, ORANGE, "outside it")):
        axes.scatter(checks["mean"][own], checks["value"][own], color=colour, label=label, **look)
    axes.axline((checks["value"].mean(),) * 2, slope=1, color=GREY, linewidth=1)
    axes.set(title="Each site, left out", xlabel="estimate from the other sites", ylabel="measured value")
    axes.locator_params(nbins=6)
    axes.grid()
    legend_below(axes)
