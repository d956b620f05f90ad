"""What a small change of a downlink decision would have earned.

Any change of an amplitude reaches every UE, so each one's part is taken to first order.
"""

import numpy as np
from scipy.special import expit, softmax

from dmimo_agents.downlink.measurement import Measurement
from dmimo_agents.downlink.passes import LEAST_LOG_SIGNAL, link_weights
from dmimo_agents.features.graph import TINY
from dmimo_gym.arrays import Floats, Singles


def of_outputs(
    before: Measurement,
    after: Measurement,
    log_signal: Singles,
    split: Singles,
    rounding: float,
    softness: float,
) -> tuple[Floats, Floats, Floats]:
    """Return the advantages of the links (T, C), and the slopes in the other two outputs.

    Links and their weights change no UE's signal. They count by the estimated worth of each SINR,
    since a later pass can turn any saving of interference to use.
    """
    links = before.links
    of_signal = share_advantages(after, rounded_worth(after, rounding, softness)).sum(axis=1)
    # A UE with next to no SE earns next to nothing either way, but should still learn which.
    of_signal /= np.sqrt(before.sinr.clip(0.01, 0.25) / 0.25)
    lacking = np.maximum(LEAST_LOG_SIGNAL - log_signal, 0)
    of_signal = np.where(lacking > 0, np.maximum(of_signal, 0.01 * lacking), of_signal)
    of_share = share_advantages(after, after.worth)
    of_weight = 2 * before.at_candidates(of_share - after.signal_parts * of_share.sum(1)[:, None])
    starts = link_weights(links, split) * (after.signal / before.signal)[:, None]
    return (
        link_advantages(before, after, starts),
        of_signal,
        of_weight[..., None] * links.split_basis,
    )


def rounded_worth(measured: Measurement, rounding: float, softness: float) -> Floats:
    """Return the reward's slope in each UE's log SINR, (T,), with its corners rounded.

    Args:
        rounding: Of the QoS penalty, as a share of `min_se`.
        softness: Of the minimum under max-min, in log SINR.
    """
    scenario, of_se = measured.situation.scenario, measured.of_se
    if measured.situation.goal.minimum_only:
        of_se = len(of_se) * softmax(-measured.log_sinr / softness)
    below = expit((scenario.min_se - measured.se) / (rounding * scenario.min_se + 1e-9))
    return (of_se + scenario.qos_penalty * below) * measured.se_slope


def share_advantages(measured: Measurement, worth: Floats) -> Floats:
    """Return the reward's slope in the log of each share that was asked for, (T, M)."""
    slopes = worth[:, None] * measured.signal_parts - measured.harm(measured.prices(worth))
    # An AP that was asked for too much takes from its other links what it gives to one.
    return slopes - measured.amplitude**2 * ((measured.asked_load > 1) * slopes.sum(axis=0))


def link_advantages(before: Measurement, after: Measurement, weights: Floats) -> Floats:
    """Return the reward with each candidate link less that without, (T, C).

    The UE's other links make up for the flip, so its signal stays and only interference changes.

    Args:
        before: What the agent saw, which gives the candidates.
        after: Its decision, on the true network.
        weights: The amplitudes with which the links that are off would start.
    """
    situation, at, priced = after.situation, before.at_candidates, after.priced
    amplitude, ap_price, cost = at(after.amplitude), after.ap_price[before.aps], after.cost[:, None]
    on = amplitude > 0
    change = np.where(on, -amplitude, weights)
    bend = ap_price + at((situation.sharers * priced.of_interference) @ situation.beam**2)
    more = change * (2 * (amplitude * ap_price + at(priced.of_contamination)) + change * bend)
    signal = np.maximum(1 + change * at(situation.beam) / after.signal[:, None], 0.2)
    saved = cost - np.maximum(cost + more, TINY) / signal**2
    saved = np.where(signal > 0.2, saved, -cost).clip(-cost, cost)  # first order ends there
    return (1 - 2.0 * on) * saved - situation.scenario.link_penalty
