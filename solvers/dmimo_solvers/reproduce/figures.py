"""The paper's six figures. Each function returns the picture and the rows of its data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dmimo_gym import Scenario
from dmimo_gym.arrays import Floats
from dmimo_gym.evaluation.results import mean_interval
from dmimo_gym.plots.comparison import draw_distributions
from dmimo_gym.plots.style import add_legend, new_figure, series
from dmimo_solvers.reproduce.experiments import LINK_PENALTIES, Measured, Results, scheme_at

Drawn = tuple[Figure, list[list[Any]]]

_SCHEMES = {
    "proposed": "Algorithm 1",
    "a": "a: full power",
    "b": "b: fractional",
    "c": "c: power only",
    "d": "d: links only",
}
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


def _convergence(traces: list[tuple[float, ...]]) -> Drawn:
    figure, (axes,) = new_figure()
    longest, handles = max(map(len, traces)), {}
    for trace in traces[:20]:
        (handles["Single drops"],) = axes.plot(range(1, len(trace) + 1), trace, ".-", color="0.75")
    held = np.mean([np.pad(trace, (0, longest - len(trace)), "edge") for trace in traces], axis=0)
    (handles[f"Mean of {len(traces)} drops"],) = axes.plot(range(1, longest + 1), held, **series(0))
    axes.set(xlabel="Iteration", ylabel="Relaxed objective (bit/s/Hz)", title="50 APs, 30 UEs")
    axes.xaxis.get_major_locator().set_params(integer=True)
    add_legend(figure, handles)
    rows: list[list[Any]] = [["drop", "iteration", "objective"]]
    for drop, trace in enumerate(traces):
        rows += [[drop, iteration, value] for iteration, value in enumerate(trace, 1)]
    return figure, rows
