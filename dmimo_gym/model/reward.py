"""What decisions earn: the receiver's SINRs, the goal's utility, and the prices.

Arrays here are UE by AP, and nothing is validated.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_gym.model.energy import PowerModel, consumed_w
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.model.uplink.receivers import receiver_of
from dmimo_gym.model.uplink.sinr import array_gain, leaking


def signal_and_interference(
    scenario: Scenario, gain: Floats, pilots: Integers, links: NDArray[Any], power: Floats
) -> tuple[Floats, Floats]:
    """Return two arrays (B, K, T) whose ratio is the SINR of K decisions on each of B drops.

    Args:
        gain: Linear gains, (B, T, M).
        pilots: (B, T).
        links: Booleans, or with equal weights floats for a relaxed association, (B, K, T, M).
        power: Power factors, (B, K, T).
    """
    leak = leaking(scenario, gain, pilots, scenario.pilot_snr)
    batch = (gain, leak, pilots, scenario.pilot_snr, scenario.data_snr, array_gain(scenario))
    signal, interference = np.empty(power.shape), np.empty(power.shape)
    receiver_of(scenario).fill_ratio(batch, links, power, signal, interference)
    return signal, interference


def outcome_figures(
    scenario: Scenario,
    signal: Floats,
    interference: Floats,
    links: NDArray[Any],
    power: Floats,
    full_power_mw: float | None = None,
) -> dict[str, NDArray[Any]]:
    """Return the fields of `Outcome` for decisions with these SINRs, with one axis for B x K.

    `power` (B, K, T) is what is radiated for each UE, in units of `full_power_mw`.
    """
    count, num_ues = power.shape[0] * power.shape[1], scenario.num_ues
    # A kernel is slow to return arrays or to take named tuples, so it fills a few blocks.
    per_ue, totals = np.zeros((3, count, num_ues)), np.empty((7, count))
    load, qos_met = np.zeros((count, scenario.num_aps)), np.empty((count, num_ues), bool)
    num_links = np.empty(count, np.int64)
    prices = (scenario.prelog, scenario.link_penalty, scenario.min_se, scenario.qos_penalty)
    blocks = (per_ue, load, qos_met, num_links, totals)
    watts = PowerModel.of(scenario, full_power_mw)[:]
    _fill_figures(signal, interference, links, power, prices, watts, *blocks)
    figures = {
        "reward": totals[0],
        "objective": totals[1],
        "utility": totals[2],
        "sum_se": totals[3],
        "link_cost": totals[4],
        "qos_cost": totals[5],
        "power_w": totals[6],
        "num_links": num_links,
        "sinr": per_ue[0],
        "se": per_ue[1],
        "ue_reward": per_ue[2],
        "qos_met": qos_met,
        "fronthaul_load": load,
    }
    if not (goal := goal_of(scenario)).additive:
        figures["utility"] = utility = goal.utility(figures["se"], figures["power_w"], scenario)
        figures["ue_reward"] += utility[:, None] / num_ues - figures["se"]
        figures["objective"] = utility - figures["link_cost"]
        figures["reward"] = figures["objective"] - figures["qos_cost"]
    return figures


@compiled
def _fill_figures(
    signal: Floats,
    interference: Floats,
    links: NDArray[Any],
    power: Floats,
    prices: tuple[float, float, float, float],
    watts: tuple[float, float, float, float],
    per_ue: Floats,
    fronthaul_load: Floats,
    qos_met: Flags,
    link_counts: Integers,
    totals: Floats,
) -> None:
    """Fill the blocks of `outcome_figures`, for the goal of sum SE."""
    num_drops, num_decisions, num_ues, num_aps = links.shape
    prelog, link_penalty, min_se, qos_penalty = prices
    sinr, se, ue_reward, users = per_ue[0], per_ue[1], per_ue[2], np.zeros(num_aps)
    for drop in range(num_drops):
        for decision in range(num_decisions):
            row = drop * num_decisions + decision
            load, served = fronthaul_load[row], links[drop, decision]
            sum_se = num_links = qos_cost = total_power = total_load = num_awake = 0.0
            for ue in range(num_ues):
                at = (drop, decision, ue)
                if interference[at] > 0.0:  # zero only where no AP hears the UE
                    sinr[row, ue] = signal[at] / interference[at]
                ue_se, count = prelog * np.log1p(sinr[row, ue]) / np.log(2.0), 0.0
                for ap in range(num_aps):
                    count += served[ue, ap]
                    users[ap] += served[ue, ap]
                    load[ap] += served[ue, ap] * ue_se
                shortfall_cost = qos_penalty * max(0.0, min_se - ue_se)
                se[row, ue], qos_met[row, ue] = ue_se, ue_se >= min_se
                ue_reward[row, ue] = ue_se - link_penalty * count - shortfall_cost
                sum_se, num_links = sum_se + ue_se, num_links + count
                qos_cost += shortfall_cost
                total_power, total_load = total_power + power[at], total_load + count * ue_se
            for ap in range(num_aps):
                num_awake += users[ap] > 0
                users[ap] = 0.0
            power_w = consumed_w(PowerModel(*watts), total_power, num_awake, total_load)
            link_cost = link_penalty * num_links
            objective = sum_se - link_cost
            reward = objective - qos_cost
            figures = (reward, objective, sum_se, sum_se, link_cost, qos_cost, power_w)
            for index in range(len(figures)):
                totals[index, row] = figures[index]
            link_counts[row] = num_links + 0.5
