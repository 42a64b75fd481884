"""A field as an image: the variance explained in each cell, with the sensors on it."""

import math
import warnings
from typing import Any

import numpy as np

from mesp.covariance.cells import Field, FieldGrid
from mesp.model.arrays import Floats
from mesp.report.drawing.map import ORANGE, legend_below

HEIGHT = 4.2  # inches
_LAND = "#b4b0a8"
_SHAPES = 0.45, 0.9  # height over width; a longer or taller region is stretched


def is_image(field: Field | None) -> bool:
    return field is not None and len(_plane(field.grid)) == 2


def _plane(grid: FieldGrid) -> list[str]:
    """The dimensions that are drawn. Any levels are averaged."""
    placed = {dim for name in grid.axes for dim in grid.variables[name].dims}
    return [dim for dim in grid.long_dims if dim in placed or not placed][-2:]


def draw_field(report: Any, axes: Any) -> None:
    cells, assessment, chosen = report.plan.field, report.assessment, report.result.indices
    east, north, names = _layout(cells.grid)
    shares = 100 * np.nan_to_num(assessment.explained, nan=1) if assessment else np.zeros(len(cells.flat))
    lowest = min(10 * (np.quantile(shares, 0.01) // 10), 90)
    sides = [_image(cells.grid, own) for own in (east, north)]
    image = _image(cells.grid, cells.on_grid(shares))
    order = _order(*sides)
    sides, image = [own[order] for own in sides], image[order]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The input coordinates")  # of a curved grid, which is drawn well
        mesh = axes.pcolormesh(
            *sides, image, cmap="GnBu_r", vmin=lowest, vmax=100, shading="nearest", rasterized=True
        )
    bar = axes.figure.colorbar(
        mesh,
        ax=axes,
        location="bottom",
        shrink=0.8,
        aspect=35,
        pad=0.03,
        extend="min" if shares.min() < lowest else "neither",
    )
    bar.set_label("variance explained by the chosen (%)")
    if (allowed := report.plan.mask) is not None:
        barred = _image(cells.grid, cells.on_grid(1.0 - allowed))[order] == 1
        veil = np.where(barred[..., None], [1, 1, 1, 0.45], 0)
        axes.pcolormesh(*mesh.get_coordinates().transpose(2, 0, 1), veil, rasterized=True)
        axes.scatter([], [], marker="s", color="#b7d9e2", label="paler: no sensor may stand")
    spots = np.column_stack([east, north])[cells.flat]
    size = float(np.clip(900 / max(len(chosen), 1), 12, 55))
    axes.scatter(
        *spots[chosen].T,
        s=size,
        marker="^",
        color=ORANGE,
        edgecolors="white",
        linewidths=0.6,
        label="chosen",
        clip_on=False,
        zorder=3,
    )
    if assessment and assessment.present:
        axes.scatter(
            *spots[assessment.present.indices].T,
            s=2 * size,
            facecolors="none",
            edgecolors="black",
            label="present",
            clip_on=False,
        )
    width, height = (float(np.ptp(own)) for own in sides)
    width *= max(math.cos(math.radians(sides[1].mean())), 0.1) if names[1].endswith("(°)") else 1
    axes.set_box_aspect(float(np.clip(height / (width or 1), *_SHAPES)))
    axes.set(xlabel=names[0], ylabel=names[1], facecolor=_LAND)
    axes.spines[:].set_visible(True)
    legend_below(axes)


def _layout(grid: FieldGrid) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Where each cell is drawn: at its coordinates, or by its indices if those tear or are missing."""
    rows, columns = _plane(grid)
    if grid.points is not None and np.isfinite(grid.points).all():
        east, north = grid.points.T
        if grid.geographic:  # a region across the date line stays in one piece
            spans = {float(np.ptp(own)): own for own in ((east + 180) % 360 - 180, east % 360)}
            east = spans[min(spans)] if min(spans) < np.ptp(east) - 10 else east
        if len(grid.variables[grid.axes[0]].dims) == 1 or not grid.geographic or np.ptp(east) < 180:
            return east, north, ("longitude (°)", "latitude (°)") if grid.geographic else grid.axes
    east, north = (grid.spread([dim], np.arange(grid.long_dims[dim], dtype=float)) for dim in (columns, rows))
    return east, north, (f"{columns} (index)", f"{rows} (index)")


def _image(grid: FieldGrid, values: Floats) -> Floats:
    values, plane = values.reshape(grid.shape), _plane(grid)
    others = tuple(axis for axis, dim in enumerate(grid.dims) if dim not in plane)
    counts = np.isfinite(values).sum(axis=others)
    return np.nansum(values, axis=others) / np.where(counts, counts, np.nan)


def _order(east: Floats, north: Floats) -> Any:
    """Rows and columns in the order of whichever coordinate changes along them, if only one does."""
    orders = []
    for lines in ((east[:, 0], north[:, 0]), (east[0], north[0])):
        changing = [line for line in lines if np.ptp(line) > 0]
        orders.append(np.argsort(changing[0]) if len(changing) == 1 else np.arange(len(lines[0])))
    return np.ix_(*orders)
