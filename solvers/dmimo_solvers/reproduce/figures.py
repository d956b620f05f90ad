"""The paper's six figures. Each function returns the picture and the rows of its data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from dmimo_gym import Scenario
from dmimo_gym.arrays import Floats
from dmimo_gym.evaluation.results import mean_interval
from dmimo_gym.plots.comparison import draw_distributions
from dmimo_gym.plots.style import add_legend, new_figure, series
from dmimo_solvers.reproduce.experiments import LINK_PENALTIES, Measured, Results, Trace, scheme_at

Drawn = tuple[Figure, list[list[Any]]]

_SCHEMES = {
    "proposed": "Algorithm 1",
    "a": "a: full power",
    "b": "b: fractional",
    "c": "c: power only",
    "d": "d: links only",
}
_DROPS_DRAWN = 20
_ROUNDING = {"relaxed": "Relaxed", "unrepaired": "Rounded", "proposed": "Rounded, repaired"}


def all_figures(results: Results) -> Iterator[Drawn]:
    """Yield Figures 1 to 6."""
    for num_aps, measured in results.by_size.items():
        yield _link_penalty(num_aps, measured)
    yield _sum_se(results)
    yield _distributions(results, _SCHEMES, "SE of a UE under each scheme")
    yield _distributions(results, _ROUNDING, "SE of a UE before and after rounding")
    yield _convergence(results.traces)


def _estimate(values: Floats) -> list[float]:
    mean = float(values.mean())
    return [mean, *(mean_interval(values) or [mean, mean])]


def _link_penalty(num_aps: int, measured: Measured) -> Drawn:
    figure, (left, right) = new_figure(2)
    rows: list[list[Any]] = [["figure", "link_penalty", "mean", "low", "high"]]
    handles = {}
    shown = {"max_fronthaul_load": "Largest load", "sum_se": "Sum SE", "objective": "Objective"}
    for index, (name, label) in enumerate(shown.items()):
        points = np.array([_estimate(measured[scheme_at(p)][name]) for p in LINK_PENALTIES])
        rows += [
            [name, p, *point] for p, point in zip(LINK_PENALTIES, points.tolist(), strict=True)
        ]
        handles[label] = (right if index else left).errorbar(
            LINK_PENALTIES, points[:, 0], points[:, 2] - points[:, 0], capsize=3, **series(index)
        )
    for axes, title in ((left, "Largest fronthaul load"), (right, "Sum SE and objective")):
        axes.set_xticks(LINK_PENALTIES, list(map(str, LINK_PENALTIES)))
        axes.set(xlabel="Price per link (bit/s/Hz)", ylabel=f"{title} (bit/s/Hz), 95% interval")
        axes.set_title(f"{num_aps} APs")
    add_legend(figure, handles)
    return figure, rows


def _sum_se(results: Results) -> Drawn:
    figure, row = new_figure(2)
    rows: list[list[Any]] = [["num_aps", "scheme", "mean_sum_se", "low", "high"]]
    for axes, (num_aps, measured) in zip(row, results.by_size.items(), strict=True):
        points = np.array([_estimate(measured[scheme]["sum_se"]) for scheme in _SCHEMES])
        rows += [[num_aps, s, *point] for s, point in zip(_SCHEMES, points.tolist(), strict=True)]
        labels = [label.replace(": ", ":\n") for label in _SCHEMES.values()]
        bars = axes.bar(
            labels, points[:, 0], yerr=points[:, 2] - points[:, 0], color="0.7", capsize=4
        )
        bars[0].set_color(series(0)["color"])
        axes.bar_label(bars, fmt="%.1f", padding=2)
        axes.set(title=f"{num_aps} APs", ylabel="Sum SE (bit/s/Hz), 95% interval", ylim=(0, 60))
    return figure, rows


def _distributions(results: Results, schemes: dict[str, str], title: str) -> Drawn:
    figure, row = new_figure(2)
    rows: list[list[Any]] = [["num_aps", "scheme", "share_at_or_below", "se"]]
    for axes, (num_aps, measured) in zip(row, results.by_size.items(), strict=True):
        se = {label: measured[scheme]["se"] for scheme, label in schemes.items()}
        handles = draw_distributions(axes, se, Scenario().min_se)
        axes.set_title(f"{title}, {num_aps} APs", fontsize="medium")
        rows += [
            [num_aps, scheme, share / 100, float(np.percentile(measured[scheme]["se"], share))]
            for scheme in schemes
            for share in range(101)
        ]
    add_legend(figure, handles)
    return figure, rows


def _convergence(traces: list[Trace]) -> Drawn:
    """Draw the paper's figure on the left, and on the right the same runs left to converge."""
    figure, (left, right) = new_figure(2)
    whole, handles = [trace.stopped + trace.continued for trace in traces], {}
    for trace, objective in zip(traces[:_DROPS_DRAWN], whole, strict=False):
        stop, iterations = len(trace.stopped), range(1, len(objective) + 1)
        for axes in (left, right):
            (handles["Single drops"],) = axes.plot(iterations[:stop], trace.stopped, color="0.7")
            (handles["Stop at tolerance 5e-3"],) = axes.plot(
                stop, trace.stopped[-1], "o", color="0.45", markersize=3
            )
        (handles["Continued to 1e-6"],) = right.plot(
            iterations[stop - 1 :], objective[stop - 1 :], ":", color="0.7"
        )
    stopped = [trace.stopped for trace in traces]
    for axes, runs, name, index in (
        (left, stopped, "fp", 0),
        (right, stopped, "fp", 0),
        (right, whole, "fp-converged", 1),
    ):
        mean = _held_mean(runs, max(map(len, stopped if axes is left else whole)))
        (handles[f"Mean, {name}"],) = axes.plot(
            range(1, len(mean) + 1), mean, linewidth=2.2, **{**series(index), "marker": ""}
        )
    right.sharey(left)
    left.set(xlabel="Iteration", ylabel="Relaxed objective (bit/s/Hz)", title="As the paper stops")
    left.xaxis.get_major_locator().set_params(integer=True)
    right.set(xlabel="Iteration (log scale)", xscale="log", title="Run to convergence")
    right.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    figure.suptitle(f"50 APs, 30 UEs, {len(traces)} drops", fontsize="medium")
    add_legend(figure, handles)
    rows: list[list[Any]] = [["drop", "iteration", "objective", "continuation"]]
    for drop, (trace, objective) in enumerate(zip(traces, whole, strict=True)):
        rows += [
            [drop, iteration, value, int(iteration > len(trace.stopped))]
            for iteration, value in enumerate(objective, 1)
        ]
    return figure, rows


def _held_mean(runs: list[tuple[float, ...]], length: int) -> Floats:
    """Return the mean after each iteration, in which a run that has ended keeps its last value."""
    return np.mean([np.pad(run, (0, length - len(run)), "edge") for run in runs], axis=0)
