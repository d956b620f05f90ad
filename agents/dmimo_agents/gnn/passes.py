"""From the network's outputs to the action, and to the decision that the next pass measures."""

from typing import Any

import numpy as np

from dmimo_agents.features.measurement import Measurement, Proposal, Ues
from dmimo_gym import Layout
from dmimo_gym.arrays import Floats, Integers, Singles
from dmimo_gym.jit import compiled

_LOG_SINR_WHEN_OFF = -6.0
_LEAST_OFF_LEVEL, _HIGHEST_OFF_LEVEL = -28.0, -4.0  # a UE is off only well below full power


@compiled
def off_level(ues: Ues) -> Floats:
    """Return the log powers at or below which each UE is off: where its SE is about 0.002."""
    level = np.zeros(len(ues.power))
    for ue in range(len(level)):
        silent = ues.log_power[ue] - ues.log_sinr[ue] + _LOG_SINR_WHEN_OFF
        level[ue] = min(max(silent, _LEAST_OFF_LEVEL), _HIGHEST_OFF_LEVEL)
    return level


def act_on(
    layout: Layout, measured: Measurement, logits: Singles, log_power: Singles
) -> tuple[Singles, Proposal]:
    """Return the flat action, and the decision that the environment makes of it.

    Under a cap, an AP keeps the links with the highest logits. In the decision, a UE that is off
    stays just audible, so that a later pass can tell whether to switch it on again.
    """
    rows: Any = np.full((1, *layout.action_shape), -1.0, np.float32)
    kept = _fill_action(rows[0], measured.links.aps, logits, log_power, off_level(measured.ues))
    links, _ = layout.read_actions(rows, measured.situation.channel.snr[None])
    return rows.ravel(), Proposal(links[0], kept, measured)


@compiled
def _fill_action(
    rows: Singles, aps: Integers, logits: Singles, log_power: Singles, off_at: Floats
) -> Floats:
    """Write the candidates' entries and the powers'. Return the log powers within their bounds."""
    kept = np.zeros(len(rows))
    for ue in range(len(rows)):
        for link, ap in enumerate(aps[ue]):
            rows[ue, ap] = logits[ue, link] / (1 + abs(logits[ue, link]))
        kept[ue] = min(max(log_power[ue], off_at[ue]), 0.0)
        rows[ue, -1] = 2 * np.exp(kept[ue]) - 1 if kept[ue] > off_at[ue] else -1.0
    return kept
