from itertools import pairwise

import pytest

from dmimo_gym.plots.comparison import quality_against_time


@pytest.mark.parametrize("times_s", [(0.0014, 0.026), (0.002, 0.0021), (3e-5, 20.0)])
def test_the_time_axis_has_labels_that_do_not_overlap(times_s):
    figure = quality_against_time({str(t): {"decision_s": t, "reward": 1.0} for t in times_s})
    figure.draw_without_rendering()
    (axes,) = figure.axes
    shortest, longest = axes.get_xlim()
    labels = [
        label
        for label in axes.get_xticklabels(which="both")
        if label.get_text() and 0.99 * shortest < label.get_position()[0] < 1.01 * longest
    ]
    spans = sorted(tuple(label.get_window_extent().intervalx) for label in labels)
    assert len(spans) >= 2
    assert all(left[1] < right[0] for left, right in pairwise(spans))
