"""What decisions earn: the receiver's SINRs, the goal's utility, and the prices.

Arrays here are UE by AP, and nothing is validated.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_gym.model.energy import PowerModel, consumed_w
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.receivers import receiver_of
from dmimo_gym.model.receivers.base import Batch
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.model.sinr import array_gain, coupled_sinr, estimate_quality, leaking  # noqa: F401


class Scores(NamedTuple):
    """What K decisions earn on each of B drops."""

    signal: Floats  # (B, K, T)
    interference: Floats  # (B, K, T), noise included
    sinr: Floats  # (B, K, T)
    se: Floats  # (B, K, T)
    ue_reward: Floats  # (B, K, T)
    fronthaul_load: Floats  # (B, K, M)
    sum_se: Floats  # (B, K), like all below
    num_links: Floats
    qos_cost: Floats
    power_w: Floats
    utility: Floats


class _Prices(NamedTuple):
    prelog: float
    link_penalty: float
    min_se: float
    qos_penalty: float


def score(
    scenario: Scenario, gain: Floats, pilots: Integers, links: NDArray[Any], power: Floats
) -> Scores:
    """Score decisions.

    Args:
        gain: Linear gains, (B, T, M).
        pilots: (B, T).
        links: Booleans, or with equal weights floats for a relaxed association, (B, K, T, M).
        power: Power factors, (B, K, T).
    """
    leak = leaking(scenario, gain, pilots, scenario.pilot_snr)
    batch = Batch(gain, leak, pilots, scenario.pilot_snr, scenario.data_snr, array_gain(scenario))
    ratio = receiver_of(scenario).signal_and_interference(batch, links, scenario.data_snr * power)
    prices = _Prices(scenario.prelog, scenario.link_penalty, scenario.min_se, scenario.qos_penalty)
    scores = _sum_se_scores(*ratio, links, power, prices, PowerModel.of(scenario))
    goal = goal_of(scenario)
    if goal.additive:
        return scores
    utility = goal.utility(scores.se, scores.power_w, scenario)
    ue_reward = scores.ue_reward - scores.se + utility[..., None] / scenario.num_ues
    return scores._replace(utility=utility, ue_reward=ue_reward)


@compiled
def _sum_se_scores(
    signal: Floats,
    interference: Floats,
    links: NDArray[Any],
    power: Floats,
    prices: _Prices,
    power_model: PowerModel,
) -> Scores:
    num_drops, num_decisions, num_ues, num_aps = links.shape
    sinr, se, ue_reward = np.zeros(power.shape), np.zeros(power.shape), np.zeros(power.shape)
    fronthaul_load, users = np.zeros((num_drops, num_decisions, num_aps)), np.zeros(num_aps)
    each = (num_drops, num_decisions)
    sum_se, num_links, qos_cost = np.zeros(each), np.zeros(each), np.zeros(each)
    power_w, utility = np.zeros(each), np.zeros(each)
    for drop in range(num_drops):
        for decision in range(num_decisions):
            load, served = fronthaul_load[drop, decision], links[drop, decision]
            total_power = total_load = num_awake = 0.0
            for ue in range(num_ues):
                at = (drop, decision, ue)
                if interference[at] > 0.0:  # zero only where no AP hears the UE
                    sinr[at] = signal[at] / interference[at]
                ue_se, count = prices.prelog * np.log1p(sinr[at]) / np.log(2.0), 0.0
                for ap in range(num_aps):
                    count += served[ue, ap]
                    users[ap] += served[ue, ap]
                    load[ap] += served[ue, ap] * ue_se
                shortfall_cost = prices.qos_penalty * max(0.0, prices.min_se - ue_se)
                se[at], ue_reward[at] = ue_se, ue_se - prices.link_penalty * count - shortfall_cost
                sum_se[drop, decision] += ue_se
                num_links[drop, decision] += count
                qos_cost[drop, decision] += shortfall_cost
                total_power, total_load = total_power + power[at], total_load + count * ue_se
            for ap in range(num_aps):
                num_awake += users[ap] > 0
                users[ap] = 0.0
            power_w[drop, decision] = consumed_w(power_model, total_power, num_awake, total_load)
            utility[drop, decision] = sum_se[drop, decision]
    return Scores(
        signal, interference, sinr, se, ue_reward, fronthaul_load, sum_se, num_links, qos_cost,
        power_w, utility,
    )  # fmt: skip


@compiled
def received_power(gain: Floats, power: Floats, data_snr: float) -> Floats:
    """Return all that each AP receives, noise included, in units of the noise, (M,)."""
    received = np.ones(gain.shape[1])
    for ue in range(gain.shape[0]):
        sent = data_snr * power[ue]
        for ap in range(gain.shape[1]):
            received[ap] += sent * gain[ue, ap]
    return received


@compiled
def pilot_groups(pilots: Integers) -> tuple[Integers, Integers]:
    """Return `(members, starts)`: pilot p is used by `members[starts[p]:starts[p + 1]]`."""
    starts = np.zeros(pilots.max() + 3, np.int64)
    for pilot in pilots:
        starts[pilot + 2] += 1
    for pilot in range(2, len(starts)):
        starts[pilot] += starts[pilot - 1]
    members = np.empty(len(pilots), np.int64)
    for ue in range(len(pilots)):
        members[starts[pilots[ue] + 1]] = ue
        starts[pilots[ue] + 1] += 1
    return members, starts


@compiled
def power_coupling(
    snr_by_ap: Floats, quality: Floats, pilots: Integers, links: NDArray[Any], antennas: float
) -> tuple[Floats, Floats]:
    """Factor the SINR for fixed links: `sinr = own * power / (cross @ power + 1)`.

    Args:
        snr_by_ap: Full-power SNR, (M, T).
        quality: From `estimate_quality`, (T, M).
        links: (T, M).

    Returns:
        `own` (T,) and `cross` (T, T). Both are zero for a UE that no AP hears.
    """
    num_aps, num_ues = snr_by_ap.shape
    own, cross = np.zeros(num_ues), np.zeros((num_ues, num_ues))
    amplitude = np.empty(num_ues)
    for ue in range(num_ues):
        row = cross[ue]
        amplitude[:] = 0.0
        for ap in range(num_aps):
            if links[ue, ap] != 0:
                combiner = links[ue, ap] * quality[ue, ap]
                variance = combiner * snr_by_ap[ap, ue]
                for other in range(num_ues):
                    amplitude[other] += combiner * snr_by_ap[ap, other]
                    row[other] += variance * snr_by_ap[ap, other]
        noise = amplitude[ue]
        if noise > 1e-150:
            own[ue], amplitude[ue] = antennas * noise, 0.0
            for other in range(num_ues):
                coherent = antennas * amplitude[other] ** 2 * (pilots[other] == pilots[ue])
                row[other] = (row[other] + coherent) / noise
    return own, cross


@compiled
def link_terms(
    snr: Floats,
    quality: Floats,
    ue: int,
    sharers: Integers,
    aps: Integers,
    power: Floats,
    received: Floats,
    antennas: float,
) -> tuple[Floats, Floats]:
    """Factor one UE's SINR for fixed powers, as a function of its links `d` to `aps`.

    `sinr = (amplitude[0] @ d)**2 / (sum((amplitude[1:] @ d)**2) + spread @ d)`

    Args:
        snr: Full-power SNR, (T, M).
        sharers: The UEs on its pilot, itself included.
        received: From `received_power`, (M,).

    Returns:
        `amplitude` (len(sharers), len(aps)) and `spread` (len(aps),).
    """
    amplitude, spread = np.empty((len(sharers), len(aps))), np.empty(len(aps))
    for link, ap in enumerate(aps):
        spread[link] = quality[ue, ap] * snr[ue, ap] * received[ap]
    others = 0
    for sharer in sharers:
        others += sharer != ue
        row, scale = amplitude[0 if sharer == ue else others], np.sqrt(antennas * power[sharer])
        for link, ap in enumerate(aps):
            row[link] = scale * quality[ue, ap] * snr[sharer, ap]
    return amplitude, spread
