"""From the network's outputs to the action, and to the decision that the next pass measures.

The network gives each UE the power at which it is to receive its signal, and each link a weight.
A UE's amplitudes are its links' weights, scaled to give that signal. So a link can be switched
without moving its UE's SINR, on which QoS and max-min depend.
"""

import numpy as np

from dmimo_agents.downlink.measurement import Links, Measurement, Proposal
from dmimo_agents.features.graph import TINY
from dmimo_gym import Layout
from dmimo_gym.arrays import Floats, Singles

LEAST_LOG_SIGNAL = -14.0  # so that a later pass can still tell whether the UE is worth serving
_SPLIT_RANGE = 2.0  # how far one pass may move a log amplitude


def link_weights(links: Links, split: Singles) -> Floats:
    """Return the weights (T, C) that the network's mix of `split_basis` gives."""
    step = (split * links.split_basis).sum(axis=2)
    return links.amplitude * np.exp(step.clip(-_SPLIT_RANGE, _SPLIT_RANGE))


def act_on(
    layout: Layout, measured: Measurement, logits: Singles, log_signal: Singles, split: Singles
) -> tuple[Singles, Proposal]:
    """Return the flat action, and the decision. Each UE that has any gain keeps its best link."""
    links, ues = measured.links, np.arange(len(logits))
    on = logits > 0
    on[ues, logits.argmax(axis=1)] = True
    weights = (on & (links.beam > 0)) * link_weights(links, split)
    signal = np.exp(np.maximum(log_signal, LEAST_LOG_SIGNAL, dtype=float) / 2)
    scale = signal / ((weights * links.beam).sum(axis=1) + TINY)
    asked = np.zeros(measured.amplitude.shape)
    asked[ues[:, None], measured.aps] = weights * scale[:, None]
    # An entry above 1 would be clipped, so the scaling down of a full AP is done here.
    within = asked / np.sqrt(np.maximum((asked**2).sum(axis=0), 1))
    return np.where(asked > 0, within, -1).astype(np.float32).ravel(), Proposal(asked, measured)
