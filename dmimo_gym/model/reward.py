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
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.model.uplink.receivers import receiver_of
from dmimo_gym.model.uplink.receivers.base import Batch
from dmimo_gym.model.uplink.sinr import array_gain, leaking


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


def outcome_figures(scores: Scores, scenario: Scenario) -> dict[str, NDArray[Any]]:
    """Return the reward and the figures of a step's `info`, with one axis for all decisions."""
    se, utility = scores.se.reshape(-1, scenario.num_ues), scores.utility.ravel()
    num_links, qos_cost = scores.num_links.ravel(), scores.qos_cost.ravel()
    link_cost = scenario.link_penalty * num_links
    objective = utility - link_cost
    return {
        "reward": objective - qos_cost,
        "se": se,
        "sum_se": scores.sum_se.ravel(),
        "objective": objective,
        "link_cost": link_cost,
        "qos_cost": qos_cost,
        "ue_reward": scores.ue_reward.reshape(se.shape),
        "fronthaul_load": scores.fronthaul_load.reshape(-1, scenario.num_aps),
        "num_links": num_links.astype(np.int64),
        "qos_met": se >= scenario.min_se,
        "utility": utility,
        "power_w": scores.power_w.ravel(),
    }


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
