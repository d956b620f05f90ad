"""Improve a whole episode, knowing all its networks.

With the powers fixed, a UE's reward depends on its own links alone. The best steps in which to
keep one link on are then a shortest path over two states, on and off, found for all UEs at once.
"""

from collections.abc import Sequence

import numpy as np

from dmimo_gym import Network
from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.model.decision import Decision
from dmimo_solvers.local_search import search

_CANDIDATE_APS = 32  # for each UE
_MOST_ROUNDS = 4


def improved_episode(
    networks: Sequence[Network],
    decisions: Sequence[Decision],
    handover_cost: float,
    rng: np.random.Generator,
) -> list[Decision]:
    """Alternate links over the episode with powers in each step.

    The first round has a random price for handovers, which leads out of the last local optimum.
    """
    association = np.array([decision.association for decision in decisions])
    power = np.array([decision.power for decision in decisions])
    num_ues = power.shape[1]
    prices = [handover_cost * rng.uniform(0.3, 1.7), *[handover_cost] * _MOST_ROUNDS]
    for round_index, price in enumerate(prices):
        before = association.copy()
        for aps in rng.permutation(_candidates(networks, association)):
            gains = _link_gains(networks, association, power, aps)
            association[:, aps, np.arange(num_ues)] = best_schedule(gains, price)
        if round_index > 0 and np.array_equal(before, association):
            break
        for step, network in enumerate(networks):
            links = association[step]
            found = search(network, fixed_association=links, start=(links, power[step]))
            if found.outcome.reward > network.evaluate(links, power[step]).reward:
                power[step] = found.power
    return list(map(Decision, association, power, (network.pilots for network in networks)))


def best_schedule(gains: Floats, price: float) -> Flags:
    """Return when to have each link on (steps, T), if switching it on after step 0 costs `price`.

    `gains` (steps, T) is what a link earns while it is on.
    """
    lead = np.empty_like(gains)  # of the best path that ends on, over the best that ends off
    lead[0] = gains[0]
    for step in range(1, len(gains)):
        lead[step] = gains[step] + np.clip(lead[step - 1], -price, 0.0)
    on = np.empty(gains.shape, bool)
    on[-1] = lead[-1] > 0
    for step in reversed(range(len(gains) - 1)):
        on[step] = lead[step] > np.where(on[step + 1], -price, 0.0)
    return on


def _candidates(networks: Sequence[Network], association: Flags) -> Integers:
    """Return for each UE (K, T) the APs that it ever uses, then those that are ever strongest."""
    strongest = np.max([network.gain for network in networks], axis=0)
    used = association.any(axis=0)
    return np.lexsort((-strongest, ~used), axis=0)[: max(_CANDIDATE_APS, used.sum(axis=0).max())]


def _link_gains(
    networks: Sequence[Network], association: Flags, power: Floats, aps: Integers
) -> Floats:
    """Return what each UE earns from its link to `aps[ue]` in each step. A last link stays."""
    gains, ues = np.empty(power.shape), np.arange(power.shape[1])
    for step, network in enumerate(networks):
        both = np.stack([association[step]] * 2)
        both[0, aps, ues], both[1, aps, ues] = False, True
        without, with_link = network.evaluate(both, power[step]).ue_reward
        gains[step] = np.where(both[0].any(axis=0), with_link - without, np.inf)
    return gains
