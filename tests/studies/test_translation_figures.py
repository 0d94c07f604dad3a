"""The translation report's figures hold their own text."""

from itertools import pairwise

import pandas as pd

from ioecog.studies.translation import report


def test_the_legend_of_the_spreads_lies_within_the_figure():
    rows = [(variant, width, 1.0) for variant in report.OVER_TIME for width in (2, 8, 64)]
    figure = report._spread_figure(pd.DataFrame(rows, columns=["variant", "width", "spread"]), 64)
    figure.draw_without_rendering()
    (legend,) = figure.legends or [figure.axes[0].get_legend()]
    box = legend.get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1


def test_the_titles_of_the_scores_do_not_overlap():
    scores = pd.DataFrame({"variant": ["translator", "e2sgan with generated phase"]})
    figure = report._score_figure(scores.assign(**dict.fromkeys(report.TITLES, (0.0, 1.0))))
    figure.draw_without_rendering()
    boxes = [axes.xaxis.label.get_window_extent() for axes in figure.axes]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
