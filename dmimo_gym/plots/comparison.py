"""The plots of one comparison. Summaries are those of `Comparison.summary`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dmimo_gym.arrays import Floats
from dmimo_gym.envs.ids import figures_of, own_reward_of
from dmimo_gym.escaping import plot_label
from dmimo_gym.plots.style import (
    COLOURS,
    add_legend,
    new_figure,
    series,
    short_label,
    tidy,
    with_unit,
)

_SHARES = np.linspace(0, 1, 401)
_MOST_DOTS = 300


def draw_distributions(axes: Any, se: Mapping[str, Floats], min_se: float) -> dict[str, Any]:
    """Draw the cumulative distribution of each series of SEs, and return the legend's handles."""
    handles = {}
    for index, (label, values) in enumerate(se.items()):
        marks = (10 + 7 * index % 50, 50)  # staggered, so that close curves stay apart
        quantiles = np.quantile(values, _SHARES)
        (handles[label],) = axes.plot(quantiles, _SHARES, markevery=marks, ms=5, **series(index))
    handles[f"(QoS, {min_se:g})"] = axes.axvline(min_se, color="0.5", linewidth=1)
    axes.set(xlabel="SE per UE (bit/s/Hz)", ylabel="CDF", ylim=(0, 1))
    axes.set_xlim(0, 1.1 * max(min_se, 1e-3, *(np.quantile(v, 0.995) for v in se.values())))
    return handles


def se_distribution(se: Mapping[str, Floats], min_se: float) -> Figure:
    """Plot the cumulative distribution of each policy's SEs."""
    figure, (axes,) = new_figure()
    add_legend(figure, draw_distributions(axes, se, min_se))
    return figure


def paired_differences(
    rewards: Mapping[str, Floats], summaries: Mapping[str, Any], reference: str, unit: str
) -> Figure:
    """Plot each policy's Δ reward vs the reference: single drops, the mean and its interval."""
    figure, (axes,) = new_figure()
    labels = [label for label in rewards if label != reference]
    for row, label in enumerate(labels):
        drops = (rewards[label] - rewards[reference])[:_MOST_DOTS]
        axes.plot(drops, row + np.linspace(-0.25, 0.25, len(drops)), ".", color="0.7", ms=3)
        mean = summaries[label]["difference"]
        axes.errorbar(
            mean, row, xerr=half_width(summaries[label], "difference"), fmt="kD", ms=4, capsize=5
        )
    axes.axvline(0, color="0.3", linewidth=1)
    axes.set_yticks(range(len(labels)), [short_label(label) for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.set_xlabel(with_unit(f"Δ reward vs {short_label(reference)}", unit))
    axes.set_title("Dots: drops. Diamond: mean, with its 95% CI", fontsize="medium")
    return figure


def quality_against_time(summaries: Mapping[str, Any], unit: str = "bit/s/Hz") -> Figure:
    """Plot each policy's mean reward against the time that a decision takes."""
    figure, (axes,) = new_figure()
    handles = {}
    for index, (label, summary) in enumerate(summaries.items()):
        look = {**series(index), "linestyle": "none", "markersize": 8}
        (handles[label],) = axes.plot(1e3 * summary["decision_s"], summary["reward"], **look)
    axes.set_ylabel(with_unit("Mean reward", unit))
    label_time_axis(axes)
    add_legend(figure, handles)
    return figure


def label_time_axis(axes: Any) -> None:
    """Make the x axis one of decision times, in whole decades: labels between them overlap."""
    axes.set(xscale="log", xlabel="Time per decision (ms)")
    shortest, longest = np.log10(axes.get_xlim())
    axes.set_xlim(10 ** np.floor(shortest), 10 ** np.ceil(longest))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)


def utility_and_sleep(summaries: Mapping[str, Any], utility_title: str) -> Figure:
    """Plot each policy's mean of the goal's own figure, beside the APs that it lets sleep."""
    figure = Figure(figsize=(7.0, 4.4), layout="constrained")
    rows, both = range(len(summaries)), figure.subplots(1, 2, sharey=True)
    titles = {"utility": plot_label(utility_title), "sleeping_aps": "Sleeping APs"}
    for axes, (name, title) in zip(both, titles.items(), strict=True):
        means = [summary[name] for summary in summaries.values()]
        errors = [half_width(summary, name) for summary in summaries.values()]
        axes.barh(rows, means, 0.6, xerr=errors if any(errors) else None, color=COLOURS[0])
        axes.set_xlabel(title)
        tidy(axes)
    both[1].set_xlim(0, max(1.0, both[1].get_xlim()[1]))
    both[0].set_yticks(rows, [short_label(label) for label in summaries])
    both[0].invert_yaxis()
    return figure


def weighed_figures(env_id: str) -> dict[str, str]:
    """Return the names and titles of the two figures that an id's own reward weighs, or none."""
    titles = {one.name: " ".join(str(one.title).split()) for one in figures_of(env_id)}
    own = own_reward_of(env_id)
    return {name: titles[name] for name in own.trade_off} if own else {}


def trade_off(
    points: Sequence[Mapping[str, Any]], field: str = "", values: Sequence[str] = ()
) -> Figure:
    """Plot those two against each other, for one comparison or a sweep of `field` over `values`."""
    figure, (axes,) = new_figure()
    (x, x_title), (y, y_title) = weighed_figures(points[0]["env"]).items()
    handles = {}
    for index, label in enumerate(points[0]["policies"]):
        summaries = [point["results"][label] for point in points]
        xs, ys = (np.array([one.get(name) for one in summaries], float) for name in (x, y))
        x_errors, y_errors = ([half_width(one, name) for one in summaries] for name in (x, y))
        handles[label] = axes.errorbar(xs, ys, y_errors, x_errors, lw=1, **series(index))
        for value, *place in zip(values, xs, ys, strict=False):
            look = {"textcoords": "offset points", "size": 8, "color": series(index)["color"]}
            axes.annotate(short_label(value), place, (5, 5), **look)
    axes.set(xlabel=x_title, ylabel=y_title)
    axes.set_title(f"Bars: 95% CI{f'. Numbers: {field}' if field else ''}", fontsize="medium")
    add_legend(figure, handles)
    return figure


def half_width(summary: Mapping[str, Any], name: str) -> float:
    """Return half the width of a figure's interval, or 0 if it has none."""
    interval = summary.get(f"{name}_interval")
    return (interval[1] - interval[0]) / 2 if interval else 0.0
