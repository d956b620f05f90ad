"""Draw a network and a decision on it: a map if it has positions, and otherwise a heat map."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.escaping import plot_label
from dmimo_gym.model.decision import Decision
from dmimo_gym.model.geometry import Area
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.network import Network, Outcome
from dmimo_gym.model.scenario import GOAL_NAMES, Scenario

FIGURE_INCHES = (6.4, 6.4)
_MISSED = "#D55E00"
_ASLEEP = "0.55"
_WAKING = "#E69F00"
_AMOUNT = "#56B4E9"
_MOST_LABELS = 50


class Marks(NamedTuple):
    """What a picture shows beside the network and the decision."""

    scored: bool = True  # whether the scenario's goal and QoS count
    asleep: Any = None  # flags (M,). By default, the APs with no link
    waking: Any = False
    amounts: Floats | None = None  # (T,), drawn as a disc or a bar at each UE
    amount_label: str = ""
    words: str = ""  # the title's second line


_PLAIN = Marks()


def plot_network(
    figure: Figure, network: Network, decision: Decision | None, marks: Marks = _PLAIN
) -> None:
    """Draw into an empty figure."""
    scenario, missed = network.scenario, None
    title, words = f"{scenario.num_aps} APs, {scenario.num_ues} UEs", marks.words
    if marks.asleep is None:
        linked = decision.association.any(axis=1) if decision else np.ones(scenario.num_aps, bool)
        marks = marks._replace(asleep=~linked)
    if decision:
        title += f", {np.count_nonzero(decision.association)} links"
    if decision and marks.scored:
        outcome = decision.outcome(network)
        missed, words = ~outcome.qos_met, _figures(outcome, scenario)
        title += f", {missed.sum()} below QoS"
    if num_asleep := marks.asleep.sum():
        title += f", {num_asleep} {'APs' if num_asleep > 1 else 'AP'} asleep"
    figure.suptitle(f"{title}\n{words}".strip(), fontsize="medium")
    placed = network.ap_positions_m is not None and network.ue_positions_m is not None
    (_draw_map if placed else _draw_heat_map)(figure, network, decision, missed, marks)
    figure.legend(loc="lower center", ncols=6, frameon=False, columnspacing=0.8, handletextpad=0.3)


def _resting_aps(marks: Marks) -> list[tuple[Flags, dict[str, Any]]]:
    """Return each group of APs that do not serve, with its look."""
    groups = [
        (marks.asleep, {"label": "AP asleep", "facecolors": "white", "edgecolors": _ASLEEP}),
        (marks.waking, {"label": "AP waking", "facecolors": _WAKING, "edgecolors": "black"}),
    ]
    return [(aps, look) for aps, look in groups if np.any(aps)]


def _figures(outcome: Outcome, scenario: Scenario) -> str:
    goal, sum_se = goal_of(scenario), f"{outcome.sum_se:.1f} bit/s/Hz"
    if goal.additive:
        return f"Sum SE {sum_se}"
    unit = "" if scenario.goal not in GOAL_NAMES else f" {goal.unit}"
    power = f" at {outcome.power_w:.1f} W" if scenario.goal == "energy-efficiency" else ""
    return f"{goal.title} {outcome.utility:.4g}{unit}{power}, sum SE {sum_se}"


def link_segments_m(aps_m: Floats, ues_m: Floats, association: Flags, area: Area) -> Floats:
    """Return lines (n, 2, 2) along each link's shortest way: two for one that wraps around."""
    aps, ues = np.nonzero(association)
    start, end = ues_m[ues], aps_m[aps]
    shift = area.size_m * np.round((end - start) / area.period_m)
    wraps = shift.any(axis=1)
    leaving, arriving = np.stack([start, end - shift], 1), np.stack([start + shift, end], 1)
    return np.concatenate([leaving, arriving[wraps]])


def _draw_map(
    figure: Figure, network: Network, decision: Decision | None, missed: Flags | None, marks: Marks
) -> None:
    area = network.scenario.area
    aps_m, ues_m = np.asarray(network.ap_positions_m), np.asarray(network.ue_positions_m)
    axes: Any = figure.add_axes((0.115, 0.165, 0.73, 0.74))
    xlim, ylim = _limits_m(area, np.concatenate([aps_m, ues_m])).T
    axes.set(xlim=xlim, ylim=ylim, xlabel="x (m)", ylabel="y (m)", aspect="equal")
    size = float(np.clip(2400 / len(ues_m), 12, 70))
    look: dict[str, Any] = {"zorder": 3, "clip_on": False}
    ap_look = {"s": 0.45 * size, "marker": "^", **look}
    axes.scatter(*aps_m[~(marks.asleep | marks.waking)].T, color="black", label="AP", **ap_look)
    for aps, own_look in _resting_aps(marks):
        axes.scatter(*aps_m[aps].T, linewidths=0.7, **own_look, **ap_look)
    if marks.amounts is not None:  # the part of a disc that shows grows with the amount
        areas = size * (1 + 8 * marks.amounts / (marks.amounts.max() or 1.0))
        axes.scatter(*ues_m.T, s=areas, color=_AMOUNT, alpha=0.6, linewidths=0, clip_on=False)
        axes.scatter([], [], s=size, color=_AMOUNT, alpha=0.6, label=marks.amount_label)
    look |= {"s": size, "edgecolors": "black", "linewidths": 0.7, "label": "UE"}
    if decision is None:
        axes.scatter(*ues_m.T, color="white", **look)
        return
    segments = list(link_segments_m(aps_m, ues_m, decision.association, area))
    width = 0.7 if len(segments) < 1500 else 0.2
    axes.add_collection(LineCollection(segments, colors="0.65", linewidths=width, label="Link"))
    power, full, label = _power_of_ues(decision, network.scenario)
    ues = axes.scatter(*ues_m.T, c=power, cmap="cividis", vmin=0, vmax=full, **look)
    figure.colorbar(ues, figure.add_axes((0.87, 0.17, 0.025, 0.73)), label=label.replace("\n", " "))
    look |= {"s": 3.5 * size, "edgecolors": _MISSED, "linewidths": 2, "label": "Below QoS"}
    if missed is not None:
        axes.scatter(*ues_m[missed].T, marker="s", facecolors="none", **look)


def _power_of_ues(decision: Decision, scenario: Scenario) -> tuple[Floats, float, str]:
    """Return the power that each UE sends or is sent, the top of its scale, and its label."""
    if not decision.is_downlink:
        return decision.power, 1.0, "Power\nfactor"
    sent_mw = decision.power.sum(axis=0) * scenario.ap_power_mw
    return sent_mw, sent_mw.max() or 1.0, "Sent to a UE\n(mW)"


def _limits_m(area: Area, positions_m: Floats) -> Floats:
    """Return the lowest and the highest x and y to show: the area, and whatever lies outside it."""
    low_m = np.minimum(area.corner_m, positions_m.min(axis=0))
    high_m = np.maximum(np.add(area.corner_m, area.size_m), positions_m.max(axis=0))
    least_m = max((high_m - low_m).max() / 10, 1.0)  # APs in a line span no area
    margin_m = np.maximum(least_m - (high_m - low_m), 0) / 2
    return np.array([low_m - margin_m, high_m + margin_m])


def draw_snr(axes: Any, network: Network, first: int, shorten: Callable[[str], str]) -> Colorbar:
    """Draw each link's SNR at full power, with APs down and UEs across, counted from `first`."""
    snr_db = 10 * np.ma.log10(network.gain * network.scenario.data_snr)
    extent = np.array([0, snr_db.shape[1], snr_db.shape[0], 0]) + first - 0.5
    image = axes.imshow(snr_db, "cividis", aspect="auto", interpolation="none", extent=extent)
    for axis, labels in ((axes.xaxis, network.ue_labels), (axes.yaxis, network.ap_labels)):
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        if labels and len(labels) <= _MOST_LABELS:
            places, angle = range(first, first + len(labels)), 90 if axis is axes.xaxis else 0
            axis.set_ticks(places, list(map(shorten, labels)), size=7, rotation=angle)
    return axes.figure.colorbar(image, ax=axes, label="SNR at full power (dB)")


def _draw_heat_map(
    figure: Figure, network: Network, decision: Decision | None, missed: Flags | None, marks: Marks
) -> None:
    figure.set_layout_engine("constrained", rect=(0, 0.05, 1, 0.95))
    heights = (1, 6) if marks.amounts is None else (1, 1, 6)
    *top, above, axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    if marks.amounts is not None:
        top[0].bar(range(len(marks.amounts)), marks.amounts, color=_AMOUNT)
        top[0].set(ylabel=marks.amount_label.replace(" (", "\n("), ylim=(0, None))
    draw_snr(axes, network, 0, lambda label: plot_label(label[:16]))
    axes.set_xlabel("UE" if network.ue_labels else "UE, counted from 0")
    axes.set_ylabel("AP" if network.ap_labels else "AP, counted from 0")
    power, full, label = _power_of_ues(decision, network.scenario) if decision else ((), 1.0, "")
    above.bar(range(len(power)), power, color="0.45")
    above.set(ylabel=label, ylim=(0, 1.3 * full), yticks=(0, float(f"{full:.2g}")))
    aps, ues = np.nonzero(decision.association) if decision else ([], [])
    size = float(np.clip(200 / max(network.gain.shape), 1, 6)) ** 2
    axes.scatter(ues, aps, s=size, color="white", edgecolors="black", linewidths=0.4, label="Link")
    if missed is not None:
        short = np.flatnonzero(missed)
        above.plot(short, np.full(len(short), 1.15 * full), "x", color=_MISSED, label="Below QoS")
    for resting, look in _resting_aps(marks):
        look |= {"transform": axes.get_yaxis_transform(), "clip_on": False, "s": size, "zorder": 3}
        axes.scatter(np.full(resting.sum(), 1.02), np.flatnonzero(resting), marker="^", **look)
