"""What other decisions would have earned. These rewards are all that training learns from.

Each try changes one link or one power, so that it is clear what earned the difference.
"""

from collections.abc import Sequence

import numpy as np

from dmimo_agents.features.measurement import Measurement, Ues
from dmimo_gym import Scenario
from dmimo_gym.arrays import Flags, Floats


def qos_cost(scenario: Scenario, se: Floats, rounding: float) -> Floats:
    """Return the QoS penalty with its corner rounded over this share of `min_se`.

    The rounding makes a small margin pay.
    """
    width, shortfall = rounding * scenario.min_se + 1e-9, scenario.min_se - se
    corner = np.log1p(np.exp(-np.minimum(abs(shortfall) / width, 30.0)))
    return scenario.qos_penalty * (np.maximum(shortfall, 0.0) + width * corner)


def link_advantages(before: Measurement, after: Measurement, on: Flags, rounding: float) -> Floats:
    """Return the reward with each candidate link less that without, among the links `on`, (T, C).

    With powers fixed, a link changes only its own UE's SE, which counts by the goal's slope.

    Args:
        before: What the agent saw, which gives the candidates and their prices.
        after: Its decision, on the true network.
    """
    situation, se, scenario = after.situation, after.ues.se[:, None], after.situation.scenario
    flips = situation.receiver.flips(situation.channel, before.links.aps, on, after.ues.power)
    ratio = (1 + flips.flipped_sinr) / (1 + flips.sinr[:, None])
    change = situation.setting.se_per_nat * np.log(ratio)
    saved = qos_cost(scenario, se, rounding) - qos_cost(scenario, se + change, rounding)
    return (1 - 2.0 * on) * (after.marginals.of_se[:, None] * change + saved) - before.links.price


def power_advantages(measured: Sequence[Measurement], step: float, rounding: float) -> Floats:
    """Return the reward with each UE's log power up by `step`, less that with it down, (B, T)."""
    situation, ues = (
        measured[0].situation,
        Ues(*map(np.array, zip(*(m.ues for m in measured), strict=True))),
    )
    scenario, model, own = situation.scenario, situation.power_model, np.arange(ues.se.shape[1])
    changes = np.expm1([step, -step])[:, None, None]
    sinr = ues.sinr[:, None] / (
        1 + changes[..., None] * ues.shares.swapaxes(1, 2)
    )  # (2, B, try, T)
    sinr[..., own, own] = ues.sinr * (1 + changes) / (1 + changes * ues.own_share)
    se = situation.setting.se_per_nat * np.log1p(sinr)
    more_load = ((se - ues.se[:, None]) @ ues.num_links[..., None])[..., 0]
    more_w = model.per_power_factor_w * changes * ues.power + model.per_load_w * more_load
    power_w = np.array([[m.power_w] for m in measured]) + more_w
    up, down = situation.goal.utility(se, power_w, scenario) - qos_cost(scenario, se, rounding).sum(
        axis=-1
    )
    return up - down
