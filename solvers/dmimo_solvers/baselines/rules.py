"""Decisions that need no search: the paper's baselines a and b, and the field's usual rules.

Under a cap each AP keeps its strongest UEs, and the powers stay as they are.
"""

import numpy as np

from dmimo_gym import Network
from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.errors import check_integer, check_number
from dmimo_gym.model.network import trimmed_to_cap
from dmimo_solvers.solution import Solution


def full_power(network: Network) -> Solution:
    r"""The paper's baseline a: every AP serves every UE, at full power $\eta_t = 1$."""
    return Solution.of(network, all_links(network), np.ones(network.scenario.num_ues))


def fractional(network: Network, *, exponent: float = 0.5) -> Solution:
    r"""The paper's baseline b: every AP serves every UE, at fractional power.

    The power factors are $\eta_t \propto (\sum_m \beta_{mt})^{-\nu}$, with the largest at 1.

    Args:
        exponent: $\nu$. At 0 this is full power, and at 1 all UEs arrive equally strong.
    """
    power = fractional_power(network.gain, check_number("exponent", exponent, 0, 10))
    return Solution.of(network, all_links(network), power)


def strongest(network: Network, *, num_links: int = 10) -> Solution:
    """Serve each UE by the `num_links` APs with the largest gains, at the power of `fractional`."""
    links = strongest_links(network, num_links)
    return Solution.of(network, links, fractional_power(network.gain, 0.5))


def dcc(network: Network) -> Solution:
    """Dynamic cooperation clusters (Demir, Björnson and Sanguinetti), at the power of `fractional`.

    Each AP serves its strongest UE on each pilot, and each UE's strongest AP serves it.
    """
    return Solution.of(network, dcc_links(network), fractional_power(network.gain, 0.5))


def fractional_power(gain: Floats, exponent: float) -> Floats:
    """Return powers in proportion to `(sum of a UE's gains)**-exponent`, the largest at 1.

    `gain` is (M, T). A UE that no AP hears gets full power, which disturbs nobody.
    """
    total = gain.sum(axis=0)
    heard = total > 0
    power = np.ones(len(total))
    if heard.any():
        power[heard] = (total[heard].min() / total[heard]) ** exponent
    return power


def all_links(network: Network) -> Flags:
    """Return every link, (M, T), trimmed to any cap."""
    return trimmed_to_cap(np.ones(network.gain.shape, bool), network)


def strongest_links(network: Network, num_links: int) -> Flags:
    """Return each UE's `num_links` strongest links, (M, T), trimmed to any cap."""
    check_integer("num_links", num_links, 1, 10**9)
    association = np.zeros(network.gain.shape, bool)
    best = np.argsort(-network.gain, axis=0, kind="stable")[:num_links]
    np.put_along_axis(association, best, True, axis=0)
    return trimmed_to_cap(association, network)


def dcc_links(network: Network) -> Flags:
    """Return the links of `dcc`, (M, T), trimmed to any cap."""
    gain = network.gain
    association = np.zeros(gain.shape, bool)
    association[gain.argmax(axis=0), np.arange(gain.shape[1])] = True
    for pilot in np.unique(network.pilots):
        sharers = np.flatnonzero(network.pilots == pilot)
        association[np.arange(len(gain)), sharers[gain[:, sharers].argmax(axis=1)]] = True
    return trimmed_to_cap(association, network)
