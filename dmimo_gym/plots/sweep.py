"""The plot of a sweep."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dmimo_gym.plots.comparison import half_width
from dmimo_gym.plots.style import add_legend, new_figure, series, short_label

_IN_SE_UNITS = ("min_se", "link_penalty", "handover_cost")  # other names carry their own unit


def sweep_figure(field: str, points: list[dict[str, Any]]) -> Figure:
    """Plot each policy's reward, and its paired difference, against the swept value."""
    figure, row = new_figure(2)
    numeric = all(isinstance(point["value"], int | float) for point in points)
    if numeric:
        points = sorted(points, key=lambda point: point["value"])
    places = [point["value"] if numeric else index for index, point in enumerate(points)]
    titles = ("Mean reward", f"Reward less {short_label(points[0]['reference'])}")
    handles = {}
    for axes, name, title in zip(row, ("reward", "difference"), titles, strict=True):
        for index, label in enumerate(points[0]["policies"]):
            summaries = [point["results"][label] for point in points]
            means = np.array([summary.get(name) for summary in summaries], float)  # NaN if failed
            errors = [half_width(summary, name) for summary in summaries]
            handles[label] = axes.errorbar(places, means, errors, capsize=3, **series(index))
        if not numeric or len(points) <= 6:
            ticks = [short_label(str(point["value"])) for point in points]
            axes.set_xticks(places, ticks, rotation=0 if numeric else 15)
        axes.set_xlabel(f"{field} (bit/s/Hz)" if field in _IN_SE_UNITS else field)
        axes.set_ylabel(f"{title} (bit/s/Hz), 95% interval")
    add_legend(figure, handles)
    return figure
