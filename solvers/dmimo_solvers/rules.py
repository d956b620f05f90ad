"""Decisions that need no search: the paper's baselines a and b, and the field's usual rules."""

import numpy as np

from dmimo_gym import Network
from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.errors import check_integer, check_number
from dmimo_solvers.feasibility import max_min_power
from dmimo_solvers.problem import Problem
from dmimo_solvers.solution import Solution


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


def full_power(network: Network) -> Solution:
    """Baseline a: full power on all APs."""
    return Solution.of(network, _all_links(network), np.ones(network.scenario.num_ues))


def fractional(network: Network, *, exponent: float = 0.5) -> Solution:
    """Baseline b: fractional power on all APs."""
    power = fractional_power(network.gain, check_number("exponent", exponent, 0, 10))
    return Solution.of(network, _all_links(network), power)


def strongest(network: Network, *, num_links: int = 10) -> Solution:
    """Each UE's strongest APs, with fractional power."""
    check_integer("num_links", num_links, 1, 10**9)
    association = np.zeros(network.gain.shape, bool)
    best = np.argsort(-network.gain, axis=0, kind="stable")[:num_links]
    np.put_along_axis(association, best, True, axis=0)
    return Solution.of(network, association, fractional_power(network.gain, 0.5))


def dcc(network: Network) -> Solution:
    """Dynamic cooperation clusters (Demir, Björnson and Sanguinetti), with fractional power.

    Each AP serves its strongest UE on each pilot, and each UE's strongest AP serves it.
    """
    gain = network.gain
    association = np.zeros(gain.shape, bool)
    association[gain.argmax(axis=0), np.arange(gain.shape[1])] = True
    for pilot in np.unique(network.pilots):
        sharers = np.flatnonzero(network.pilots == pilot)
        association[np.arange(len(gain)), sharers[gain[:, sharers].argmax(axis=1)]] = True
    return Solution.of(network, association, fractional_power(gain, 0.5))


def max_min(network: Network) -> Solution:
    """The powers that maximise the least SE, on all APs."""
    association = _all_links(network)
    own, cross = Problem(network).coupling(np.ascontiguousarray(association.T))
    return Solution.of(network, association, max_min_power(own, cross))


def _all_links(network: Network) -> Flags:
    return np.ones(network.gain.shape, bool)
