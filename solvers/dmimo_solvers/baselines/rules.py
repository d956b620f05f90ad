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
    r"""The paper's baseline a: every AP serves every UE, at full power.

    That is $d_{mt} = 1$ and $\eta_t = 1$. Under a cap, each AP keeps its strongest UEs.

    Args:
        network: The network, with M APs and T UEs.

    Returns:
        The association (M, T), the power factors (T,), and what they earn.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> dmimo_solvers.full_power(network).outcome.num_links  # 16 APs x 8 UEs
        128
    """
    return Solution.of(network, all_links(network), np.ones(network.scenario.num_ues))


def fractional(network: Network, *, exponent: float = 0.5) -> Solution:
    r"""The paper's baseline b: every AP serves every UE, at fractional power.

    The power factors are $\eta_t \propto (\sum_m \beta_{mt})^{-\nu}$, scaled so that the largest is
    1. So a UE with high gains sends with less power. The rule is from Nikbakht, Mosayebi and
    Lozano, *Uplink fractional power control and downlink power allocation for cell-free networks*
    (2020). Under a cap, each AP keeps its strongest UEs.

    Args:
        network: The network, with M APs and T UEs.
        exponent: $\nu$. At 0 this is full power, and at 1 all UEs arrive equally strong.

    Returns:
        The association (M, T), the power factors (T,), and what they earn.

    Raises:
        InputError: If `exponent` is not from 0 to 10.

    Examples:
        >>> network = dmimo_gym.Network(gain=[[1e-10, 4e-10]], pilots=[0, 1])
        >>> dmimo_solvers.fractional(network).power
        array([1. , 0.5])
    """
    power = fractional_power(network.gain, check_number("exponent", exponent, 0, 10))
    return Solution.of(network, all_links(network), power)


def strongest(network: Network, *, num_links: int = 10) -> Solution:
    """Serve each UE by the APs with the highest gains, at the power of `fractional`.

    Under a cap, each AP then keeps its strongest UEs.

    Args:
        network: The network, with M APs and T UEs.
        num_links: How many APs serve each UE. If that is more than M, all do.

    Returns:
        The association (M, T), the power factors (T,), and what they earn.

    Raises:
        InputError: If `num_links` is not a whole number of at least 1.

    Examples:
        >>> network = dmimo_gym.Network(gain=[[1e-10, 4e-10], [3e-10, 2e-10]], pilots=[0, 1])
        >>> dmimo_solvers.strongest(network, num_links=1).association
        array([[0, 1],
               [1, 0]])
    """
    links = strongest_links(network, num_links)
    return Solution.of(network, links, fractional_power(network.gain, 0.5))


def dcc(network: Network) -> Solution:
    """Dynamic cooperation clusters, at the power of `fractional`.

    Each AP serves its strongest UE on each pilot, and each UE is also served by its strongest AP.
    The rule is from Demir, Björnson and Sanguinetti, *Foundations of User-Centric Cell-Free Massive
    MIMO* (2021). Under a cap, each AP then keeps its strongest UEs.

    Args:
        network: The network, with M APs and T UEs.

    Returns:
        The association (M, T), the power factors (T,), and what they earn.

    Examples:
        Two UEs share a pilot, so each AP serves only the stronger one.

        >>> network = dmimo_gym.Network(gain=[[1e-10, 4e-10], [3e-10, 2e-10]], pilots=[0, 0])
        >>> dmimo_solvers.dcc(network).association
        array([[0, 1],
               [1, 0]])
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
