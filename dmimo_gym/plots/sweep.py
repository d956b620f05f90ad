"""The plot of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dmimo_gym.plots.comparison import half_width, weighed_figures
from dmimo_gym.plots.style import add_legend, new_figure, series, short_label, with_unit

_IN_REWARD_UNITS = ("link_penalty", "handover_cost")  # most other names carry their own unit


def sweep_figure(field: str, points: Sequence[dict[str, Any]], values: Sequence[str]) -> Figure:
    """Plot each policy's reward, and its paired difference, against the swept `values`.

    With a goal other than the sum SE, the utility and the sleeping APs follow. With a reward
    of the environment's own, the two figures that it weighs do.
    """
    units = {point["utility"]["unit"] for point in points}
    unit = points[0]["utility"]["unit"] if len(units) == 1 else None
    panels = {
        "reward": with_unit("Mean reward", unit),
        "difference": with_unit(f"Δ reward vs {short_label(points[0]['reference'])}", unit),
    }
    if weighed := weighed_figures(points[0]["env"]):
        panels |= weighed
    elif any(point["scenario"]["goal"] != "sum-se" for point in points):
        titles = {point["utility"]["title"] for point in points}
        title = titles.pop() if len(titles) == 1 else "Utility"
        panels |= {"utility": with_unit(title, unit), "sleeping_aps": "Sleeping APs"}
    figure, row = new_figure(2, rows=len(panels) // 2)

    numeric = all(type(point["value"]) in (int, float) for point in points)
    places = np.array([point["value"] for point in points] if numeric else range(len(points)))
    order = places.argsort()
    ticks = [
        short_label(value) + (f"\n({point['utility']['unit']})" if unit is None else "")
        for value, point in zip(values, points, strict=True)
    ]
    handles = {}
    for axes, (name, title) in zip(row, panels.items(), strict=True):
        for index, label in enumerate(points[0]["policies"]):
            summaries = [points[n]["results"][label] for n in order]
            means = np.array([summary.get(name) for summary in summaries], float)  # NaN if failed
            errors = [half_width(summary, name) for summary in summaries]
            look = series(index) | ({"linestyle": "none"} if field == "goal" else {})
            handles[label] = axes.errorbar(places[order], means, errors, capsize=3, **look)
        if not numeric or len(points) <= 6:
            axes.set_xticks(places, ticks, rotation=0 if numeric else 15)
        own_unit = "bit/s/Hz" if field == "min_se" else ""
        swept_unit = unit if field in _IN_REWARD_UNITS else own_unit
        axes.set(xlabel=with_unit(field, swept_unit), ylabel=title)
    row[0].set_title("Bars: 95% CI", fontsize="medium", loc="left")
    add_legend(figure, handles)
    return figure
