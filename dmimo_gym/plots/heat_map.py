"""A heat map of one network's SNRs."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from dmimo_gym.model.network import Network
from dmimo_gym.plots.style import new_figure, save_figure, short_label

_MOST_LABELS = 24


def save_heat_map(network: Network, title: str, path: Path) -> None:
    """Draw each link's SNR at full power, with APs down and UEs across. No link is grey."""
    figure, (axes,) = new_figure()
    scenario = network.scenario
    snr_db = 10 * np.ma.log10(network.gain * scenario.data_snr)
    image = axes.imshow(
        snr_db,
        cmap=colormaps["viridis"].with_extremes(bad="0.85"),
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, scenario.num_ues + 0.5, scenario.num_aps + 0.5, 0.5),
    )
    axes.grid(False)
    axes.set(xlabel="UE", ylabel="AP", title=short_label(title))
    for axis, labels, angle in (
        (axes.xaxis, network.ue_labels, 90),
        (axes.yaxis, network.ap_labels, 0),
    ):
        if labels and len(labels) <= _MOST_LABELS:
            axis.set_ticks(range(1, len(labels) + 1), map(short_label, labels), rotation=angle)
        else:
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.colorbar(image, label=f"SNR at {scenario.data_power_mw:g} mW (dB)")
    save_figure(figure, path)
