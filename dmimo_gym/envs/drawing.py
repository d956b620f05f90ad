"""Draw a network and a decision on it: a map if it has positions, and otherwise a heat map."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.escaping import plot_label
from dmimo_gym.model.network import Network

FIGURE_INCHES = (6.4, 6.4)
_MISSED = "#D55E00"
_MOST_LABELS = 50

Decision = tuple[Flags, Floats]


def draw_network(figure: Figure, network: Network, decision: Decision | None) -> None:
    """Draw into an empty figure. `decision` is an association (M, T) and power factors."""
    scenario, missed = network.scenario, np.zeros(network.scenario.num_ues, bool)
    title = f"{scenario.num_aps} APs, {scenario.num_ues} UEs"
    if decision:
        outcome = network.evaluate(*decision)
        missed = ~outcome.qos_met
        title += f": sum SE {outcome.sum_se:.1f} bit/s/Hz, {outcome.num_links} links"
        title += f", {missed.sum()} below QoS"
    figure.suptitle(title, fontsize="medium")
    if network.ap_positions_m is None or network.ue_positions_m is None:
        _draw_heat_map(figure, network, decision, missed)
    else:
        _draw_map(figure, network, network.ap_positions_m, network.ue_positions_m, decision, missed)
    figure.legend(loc="lower center", ncols=4, frameon=False)


def link_segments_m(aps_m: Floats, ues_m: Floats, association: Flags, side_m: float) -> Floats:
    """Return lines (n, 2, 2) along each link's shortest way: two for one that wraps around."""
    aps, ues = np.nonzero(association)
    start, end = ues_m[ues], aps_m[aps]
    shift = side_m * np.round((end - start) / side_m)
    wraps = shift.any(axis=1)
    leaving, arriving = np.stack([start, end - shift], 1), np.stack([start + shift, end], 1)
    return np.concatenate([leaving, arriving[wraps]])


def _draw_map(
    figure: Figure,
    network: Network,
    aps_m: Floats,
    ues_m: Floats,
    decision: Decision | None,
    missed: Flags,
) -> None:
    side_m = network.scenario.area_side_m
    axes: Any = figure.add_axes((0.115, 0.165, 0.73, 0.76))
    axes.set(xlim=(0, side_m), ylim=(0, side_m), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    size = float(np.clip(2400 / len(ues_m), 12, 70))
    look: dict[str, Any] = {"zorder": 3, "clip_on": False}
    axes.scatter(*aps_m.T, s=0.45 * size, marker="^", color="black", label="AP", **look)
    look |= {"s": size, "edgecolors": "black", "linewidths": 0.7, "label": "UE"}
    if decision is None:
        axes.scatter(*ues_m.T, color="white", **look)
        return
    segments = list(link_segments_m(aps_m, ues_m, decision[0], side_m))
    width = 0.7 if len(segments) < 1500 else 0.2
    axes.add_collection(LineCollection(segments, colors="0.65", linewidths=width, label="Link"))
    ues = axes.scatter(*ues_m.T, c=decision[1], cmap="cividis", vmin=0, vmax=1, **look)
    figure.colorbar(ues, figure.add_axes((0.87, 0.18, 0.025, 0.73)), label="Power factor")
    look |= {"s": 3.5 * size, "edgecolors": _MISSED, "linewidths": 2, "label": "Below QoS"}
    axes.scatter(*ues_m[missed].T, marker="s", facecolors="none", **look)


def _draw_heat_map(
    figure: Figure, network: Network, decision: Decision | None, missed: Flags
) -> None:
    figure.set_layout_engine("constrained", rect=(0, 0.05, 1, 0.95))
    above, axes = figure.subplots(2, sharex=True, height_ratios=(1, 6))
    snr = np.ma.masked_equal(network.gain * network.scenario.data_snr, 0)
    image = axes.imshow(10 * np.ma.log10(snr), aspect="auto", cmap="cividis", interpolation="none")
    figure.colorbar(image, ax=axes, label="SNR at full power (dB)")
    axes.set_xlabel("UE" if network.ue_labels else "UE, counted from 0")
    axes.set_ylabel("AP" if network.ap_labels else "AP, counted from 0")
    above.set(ylabel="Power\nfactor", ylim=(0, 1.3), yticks=(0, 1))
    for axis, labels in ((axes.xaxis, network.ue_labels), (axes.yaxis, network.ap_labels)):
        axis.get_major_locator().set_params(integer=True)
        if labels and len(labels) <= _MOST_LABELS:
            names = [plot_label(label[:16]) for label in labels]
            axis.set_ticks(range(len(names)), names, size=7, rotation=90 * (axis is axes.xaxis))
    aps, ues = np.nonzero(decision[0]) if decision else ([], [])
    size = float(np.clip(200 / max(snr.shape), 1, 6)) ** 2
    axes.scatter(ues, aps, s=size, color="white", edgecolors="black", linewidths=0.4, label="Link")
    if decision:
        above.bar(range(len(missed)), decision[1], color="0.45")
        short = np.flatnonzero(missed)
        above.plot(short, np.full(len(short), 1.15), "x", color=_MISSED, label="Below QoS")
