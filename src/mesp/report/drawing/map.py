"""A map of the candidates. It has no background, which would need the network."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.text import printable

BLUE, ORANGE, GREY = "#1f6396", "#d1541b", "#6b7280"

_LONGEST_NAME = 22
_MOST_NAMES = 60
_MOST_DOTS = 2000  # more are drawn as an image, which keeps a page small
_NAME_POINTS = 8
_WORST_NAMED = 3
_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


def short(label: Hashable) -> str:
    text = printable(label)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}…{text[-half:]}"


def thinned(values: Any) -> tuple[Any, Any]:
    """Enough of many sorted values to draw them as steps, and the steps' edges."""
    shown = np.arange(0, len(values), len(values) // 1000 + 1)
    return np.asarray(values)[shown], np.append(shown, len(values)) + 0.5


def legend_below(axes: Any, columns: int = 3) -> None:
    """Under the plot, where it covers nothing."""
    handles, names = axes.get_legend_handles_labels()
    if handles:
        axes.figure.legend(handles, names, loc="outside lower center", ncols=columns, columnspacing=1.2)


def draw_map(report: Any, axes: Any) -> None:
    """The chosen, the others coloured by how well they are explained, and the present network."""
    places, assessment, chosen = report.plan.places, report.assessment, report.result.indices
    points = set_up_map(places, axes)
    others = np.setdiff1d(np.arange(len(points)), chosen)
    area = float(np.clip(3000 / len(points), 4, 30))
    style = {"s": area, "edgecolors": GREY, "linewidths": 0.4, "label": "left out"}
    if len(points) > _MOST_DOTS:
        style |= {"linewidths": 0, "rasterized": True}
    worst = assessment._left_out() if assessment else others[:0]
    if len(worst):
        shares = 100 * np.nan_to_num(assessment.explained[others], nan=1)
        lowest = min(10 * (shares.min() // 10), 90)
        dots = axes.scatter(*points[others].T, c=shares, cmap="GnBu_r", vmin=lowest, vmax=100, **style)
        bar = axes.figure.colorbar(dots, ax=axes, location="bottom", shrink=0.7, aspect=35, pad=0.02)
        bar.set_label("variance explained by the chosen (%)")
        bar.solids.set(rasterized=False, edgecolor="face")
    elif len(others):
        axes.scatter(*points[others].T, color="white", **style)
    if len(chosen):
        axes.scatter(
            *points[chosen].T, s=max(2 * area, 40), marker="^", color=ORANGE, label="chosen", zorder=3
        )
    if assessment and assessment.present:
        ring = {"s": max(4 * area, 80), "facecolors": "none", "edgecolors": "black", "linewidths": 0.7}
        axes.scatter(*points[assessment.present.indices].T, label="present", **ring)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0, handletextpad=0.1)
    if len(chosen) <= _MOST_NAMES:
        name_points(axes, points, chosen, worst[:_WORST_NAMED], report.candidates)


def set_up_map(places: Any, axes: Any) -> Floats:
    """The points to draw, on axes with equal distances in both directions."""
    points = np.column_stack([places.coordinates, np.zeros(len(places.coordinates))])[:, :2]
    names, aspect = [*map(short, places.axes), ""], 1.0
    if places.geographic:
        names = ["longitude (°)", "latitude (°)"]
        aspect = 1 / max(math.cos(math.radians(np.nanmean(points[:, 1]))), 0.1)
        for wrapped in (points[:, 0] % 360, (points[:, 0] + 180) % 360 - 180):
            if (
                np.nanmax(wrapped) - np.nanmin(wrapped)
                < np.nanmax(points[:, 0]) - np.nanmin(points[:, 0]) - 1
            ):
                points[:, 0] = wrapped  # a network across the date line stays in one piece
    elif places.unit == "m" and np.nanmax(np.abs(points)) >= 1e4:
        points, names = points / 1000, ["east (km)", "north (km)"]
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.set_aspect(aspect, adjustable="datalim")
    axes.margins(0.08)
    axes.locator_params(nbins=6)
    axes.grid()
    return points


def name_points(axes: Any, points: Floats, chosen: Indices, worst: Indices, labels: list[Hashable]) -> None:
    """Put each name on the side of its point where it hides the least. One that finds no room is left out."""
    axes.figure.figure.draw_without_rendering()  # the whole figure, of which a panel has a part
    scale = 72 / axes.figure.dpi
    spots, frame = axes.transData.transform(points) * scale, axes.bbox.get_points() * scale
    weights = np.where(np.isin(np.arange(len(points)), chosen), 4, min(1, 60 / len(points)))
    boxes = np.empty((0, 4))  # centres and half sizes, in points
    for index in [*chosen, *worst]:
        if np.isnan(spots[index]).any():
            continue
        text = short(labels[index])
        half = _NAME_POINTS * np.array([0.33 * len(text), 0.55])
        offsets = np.array([np.multiply(way, half + (3 if all(way) else 5.5)) for way in _DIRECTIONS])
        centres = spots[index] + offsets
        hidden = (np.abs(spots - centres[:, None]) < half + 2.5).all(axis=2) @ weights
        clashes = (np.abs(boxes[:, :2] - centres[:, None]) < half + boxes[:, 2:]).all(axis=2).any(axis=1)
        outside = ((centres - half < frame[0]) | (centres + half > frame[1])).any(axis=1)
        if clashes[best := int(np.argmin(hidden + 20 * outside + 1000 * clashes))]:
            continue
        boxes = np.vstack([boxes, [*centres[best], *half]])
        look = {} if index in chosen else {"color": GREY, "style": "italic"}
        name = axes.annotate(
            text, points[index], offsets[best], textcoords="offset points", ha="center", va="center", **look
        )
        name.set(fontsize=_NAME_POINTS, in_layout=False)
