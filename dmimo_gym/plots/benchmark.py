"""The plots of a benchmark run. Scores are by policy and task, for the tasks that it played."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dmimo_gym.plots.comparison import half_width, label_time_axis
from dmimo_gym.plots.style import COLOURS, add_legend, new_figure, series, short_label, tidy

Scores = Mapping[str, Mapping[str, Mapping[str, Any]]]

_GAP_LABEL = "Gap to the best known (%)"
_LINEAR_BELOW_PERCENT = 1.0
_PANELS_IN_A_ROW = 3
_LEAST_PLACES = 8  # so that the bars of a few tasks stay narrow


def leads_by_task(subject: str, tasks: Sequence[str], leads: Mapping[str, Sequence[Any]]) -> Figure:
    """Plot an agent's lead over each kind of rival, as a bar for each task.

    A lead is None, or has `percent` and `half_width`.
    """
    figure = Figure(figsize=(11.0, 2.1), layout="constrained")
    axes, width, handles, reach = figure.subplots(), 0.7 / len(leads), [], _LINEAR_BELOW_PERCENT
    tidy(axes)
    for index, (when, some) in enumerate(leads.items()):
        style: dict[str, Any] = {"edgecolor": COLOURS[index], "hatch": "////" if index else None}
        style["facecolor"] = "white" if index else COLOURS[index]
        handles.append(Patch(label=f"Against the best optimiser {when}", **style))
        for place, lead in enumerate(some):
            if lead:
                middle = place + width * (index + 0.5 - len(leads) / 2)
                axes.bar(middle, lead.percent, 0.9 * width, yerr=lead.half_width, **style)
                reach = max(reach, abs(lead.percent) + lead.half_width)
    axes.axhline(0, color="black", linewidth=0.8)
    if is_wide := reach > 10 * _LINEAR_BELOW_PERCENT:
        axes.set_yscale("symlog", linthresh=_LINEAR_BELOW_PERCENT)
    reach *= 2 if is_wide else 1.2
    margin = max(0.5, (_LEAST_PLACES - len(tasks) + 1) / 2)
    axes.set(xlim=(-margin, len(tasks) - 1 + margin), ylim=(-reach, reach))
    axes.set_xticks(
        range(len(tasks)),
        ["-\n".join(task.split("-", 1)) if len(task) > 10 else task for task in tasks],
        fontsize=8.5,
    )
    axes.set_ylabel("Lead (%)")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(False, axis="x")
    for height, alignment, word in ((0.98, "top", "ahead"), (0.02, "bottom", "behind")):
        text = f"{short_label(subject)} is {word}"
        axes.text(0.005, height, text, va=alignment, transform=axes.transAxes, color="0.3")
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)
    return figure


def gaps_by_task(scores: Scores, tasks: Sequence[str]) -> Figure:
    """Plot each policy's gap in percent, with its interval, in a band for each task."""
    figure, (axes,) = new_figure()
    figure.set_figheight(_height_in(len(tasks), len(scores)))
    handles = {}
    for index, (label, own) in enumerate(scores.items()):
        shift = 0.7 * ((index + 0.5) / len(scores) - 0.5)
        rows = [tasks.index(task) + shift for task in own]
        gaps = [score["gap_percent"] for score in own.values()]
        errors = [half_width(score, "gap_percent") for score in own.values()]
        handles[label] = axes.errorbar(gaps, rows, xerr=errors, **_dots(index))
    for row in range(0, len(tasks), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.96", zorder=0)
    axes.set_yticks(range(len(tasks)), tasks)
    axes.set(ylim=(len(tasks) - 0.5, -0.5), xlabel=f"{_GAP_LABEL}, with its 95% CI")
    axes.grid(False, axis="y")
    axes.set_xscale("symlog", linthresh=_LINEAR_BELOW_PERCENT)
    axes.set_xlim(_gap_limits(scores))
    axes.xaxis.set_major_formatter("{x:g}")
    add_legend(figure, handles)
    return figure


def gap_against_time(scores: Scores, tasks: Sequence[str]) -> Figure:
    """Plot each policy's gap against the time of a decision, in a panel for each task."""
    columns = min(len(tasks), _PANELS_IN_A_ROW)
    figure = Figure(
        figsize=(9.0, _height_in(len(tasks), len(scores)) * 9 / 7), layout="constrained"
    )
    grid = figure.subplots(
        math.ceil(len(tasks) / columns), columns, sharex=True, sharey=True, squeeze=False
    )
    handles = {}
    for axes, task in zip(grid.flat, tasks, strict=False):
        tidy(axes)
        axes.set_title(task, fontsize="medium")
        for index, (label, own) in enumerate(scores.items()):
            if task in own:
                point = 1e3 * own[task]["decision_s"], own[task]["gap_percent"]
                (handles[label],) = axes.plot(*point, **_dots(index))
    for axes in grid.flat[len(tasks) :]:
        axes.set_visible(False)
    for axes in grid.flat[len(tasks) - columns : len(tasks)]:
        axes.tick_params(axis="x", labelbottom=True)
    first = grid[0, 0]
    label_time_axis(first)
    figure.supxlabel(first.get_xlabel(), fontsize="medium")
    figure.supylabel(_GAP_LABEL, fontsize="medium")
    first.set_yscale("symlog", linthresh=_LINEAR_BELOW_PERCENT)
    first.set(xlabel="", ylim=_gap_limits(scores))
    first.yaxis.set_major_formatter("{x:g}")
    first.xaxis.get_major_locator().set_params(numticks=4)
    add_legend(figure, {label: handles[label] for label in scores})
    return figure


def _dots(index: int) -> dict[str, Any]:
    return {**series(index), "linestyle": "none", "markersize": 6}


def _height_in(num_tasks: int, num_policies: int) -> float:
    """Leave room for the tasks, and for the legend."""
    return max(3.0, 1.0 + 0.55 * num_tasks, 0.6 + 0.22 * num_policies)


def _gap_limits(scores: Scores) -> tuple[float, float]:
    gaps = [score["gap_percent"] for own in scores.values() for score in own.values()]
    return min(-0.15, 1.5 * min(gaps)), max(1.2 * _LINEAR_BELOW_PERCENT, 1.5 * max(gaps))
