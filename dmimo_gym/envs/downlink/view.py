"""An AP's view of the UEs among which it shares its budget. Trained models depend on it."""

import numpy as np
from gymnasium.spaces import Box

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.columns import SNR
from dmimo_gym.envs.layout import Layout


def ap_spaces(layout: Layout) -> tuple[Box, Box]:
    """Return new observation and action spaces of one AP."""
    num_ues, num_pilots = layout.scenario.num_ues, layout.scenario.pilot_length
    low = np.tile(np.array([SNR.low] * 2 + [0] * num_pilots, np.float32), num_ues)
    high = np.tile(np.array([SNR.high] * 2 + [1] * num_pilots, np.float32), num_ues)
    return Box(low, high), Box(-1.0, 1.0, (num_ues,))


def ap_views(layout: Layout, rows: Singles) -> Singles:
    """Return every AP's view, (B, M, T * (2 + pilot_length)), of observation rows (B, T, width)."""
    snr, pilots = rows[..., layout.snr_columns], rows[..., layout.pilot_columns]
    count, num_ues, num_aps = snr.shape
    views = np.empty((count, num_aps, num_ues, 2 + pilots.shape[-1]), np.float32)
    views[..., 0] = snr.swapaxes(1, 2)
    views[..., 1] = snr.max(axis=2)[:, None]
    views[..., 2:] = pilots[:, None]
    return views.reshape(count, num_aps, -1)
