"""A heat map of one network's SNRs."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from dmimo_gym.envs.render.network_picture import FIGURE_INCHES, draw_snr
from dmimo_gym.model.network import Network
from dmimo_gym.plots.style import short_label
from dmimo_gym.storage import atomic_path


def save_heat_map(network: Network, title: str, path: Path) -> None:
    """Draw each link's SNR at full power, with APs and UEs counted from 1. No link is grey."""
    figure = Figure(figsize=FIGURE_INCHES, layout="constrained")
    axes = figure.add_subplot(xlabel="UE", ylabel="AP", title=short_label(title), facecolor="0.85")
    colour_bar = draw_snr(axes, network, 1, short_label)
    colour_bar.mappable.set_cmap("viridis")  # which has no grey of its own
    colour_bar.set_label(f"SNR at {network.scenario.data_power_mw:g} mW (dB)")
    with atomic_path(path) as scratch, rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, dpi=130)
