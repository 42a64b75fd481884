"""A legend must not hide what it explains."""

from functools import partial

import numpy as np

import mesp
from mesp.report.drawing import plots


def test_the_legend_of_the_search_lies_outside_the_plot():
    figure = plots.figure_of([partial(plots.draw_course, mesp.solve(np.eye(4) + 1, 2))])
    figure.draw_without_rendering()
    (legend,), (axes,) = figure.legends, figure.axes
    assert not legend.get_window_extent().overlaps(axes.get_tightbbox())
