"""The field's two standard power controls, each on fixed links and under any receiver."""

import numpy as np

from dmimo_gym import Network
from dmimo_gym.arrays import Floats
from dmimo_gym.errors import check_integer, check_number
from dmimo_gym.model.uplink.receivers import receiver_of
from dmimo_gym.model.uplink.sinr import coupled_sinr
from dmimo_solvers.baselines import rules
from dmimo_solvers.feasibility import max_min_power
from dmimo_solvers.problem import Problem
from dmimo_solvers.solution import Solution

_MAX_BALANCING_ROUNDS = 100  # fewer than ten are usual
_UPDATES_PER_ROUND = 25  # LSFD weights cost as much as this many updates of the powers


def max_min(network: Network) -> Solution:
    r"""Maximise the lowest SE over the powers, with every AP serving every UE.

    It solves $\max_{0 \le \eta \le 1} \min_t \mathrm{SINR}_t$ exactly, by bisection on a common
    SINR, as in Ngo et al., *Cell-free massive MIMO versus small cells* (2017). With LSFD it
    alternates that with the best weights. Each UE's interference under its best weights is a
    standard interference function, so the only fixed point is the joint optimum.

    Under a cap each AP first keeps its strongest UEs. A UE that is then left with no AP is switched
    off, and like a UE that no AP hears, it does not count towards the minimum.

    Args:
        network: The network, with M APs and T UEs.

    Returns:
        The association (M, T), the power factors (T,), and what they earn.

    Raises:
        InputError: If `network` is not a `Network`.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> dmimo_solvers.max_min(network).outcome.se.round(2)  # all UEs get the same
        array([1.13, 1.13, 1.13, 1.13, 1.13, 1.13, 1.13, 1.13])
    """
    problem, association = Problem(network), rules.all_links(network)
    links, adaptive = np.ascontiguousarray(association.T), receiver_of(network.scenario).adaptive
    power, reached = np.ones(len(links)), 0.0
    for _ in range(_MAX_BALANCING_ROUNDS if adaptive else 1):
        own, cross = problem.coupling(links, power)
        power, before = max_min_power(own, cross), reached
        reached = coupled_sinr(own, cross, power).min(initial=np.inf, where=own > 0)
        if reached <= before * (1 + 1e-8):
            break
    return Solution.of(network, association, power)


def wmmse(network: Network, *, tolerance: float = 1e-7, max_rounds: int = 1000) -> Solution:
    r"""Maximise the sum SE over the powers by weighted MMSE, on the links of `dcc`.

    This is Algorithm 7.2 of Demir, Björnson and Sanguinetti, *Foundations of User-Centric Cell-Free
    Massive MIMO* (2021), started from full power. It raises $\sum_t \log(1 + \mathrm{SINR}_t)$ to a
    local maximum, and ignores QoS. A round is 25 updates of the powers. With LSFD, the weights are
    worked out again after each round. Under a cap, each AP first keeps its strongest UEs.

    Args:
        network: The network, with M APs and T UEs.
        tolerance: Stop when a round raises the sum SE by at most this share.
        max_rounds: Stop after this many rounds at the latest.

    Returns:
        The association (M, T), the power factors (T,), and what they earn. `trace` has the sum SE
        minus the price of the links after each round, in bit/s/Hz.

    Raises:
        InputError: If `network` is not a `Network`, or an option is out of range.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> for solve in (dmimo_solvers.dcc, dmimo_solvers.wmmse):
        ...     print(round(solve(network).outcome.sum_se, 1))
        9.2
        9.7
    """
    check_number("tolerance", tolerance, 0, 1)
    check_integer("max_rounds", max_rounds, 1, 10**6)
    problem, association = Problem(network), rules.dcc_links(network)
    links, adaptive = np.ascontiguousarray(association.T), receiver_of(network.scenario).adaptive
    power, sum_se = np.ones(len(links)), [0.0]
    own, cross = problem.coupling(links, power)
    for _ in range(max_rounds):
        for _ in range(_UPDATES_PER_ROUND):
            power = wmmse_update(own, cross, power)
        if adaptive:
            own, cross = problem.coupling(links, power)
        sum_se.append(problem.se_per_nat * float(np.log1p(coupled_sinr(own, cross, power)).sum()))
        if sum_se[-1] <= sum_se[-2] * (1 + tolerance):
            break
    link_cost = network.scenario.link_penalty * int(links.sum())
    return Solution.of(network, association, power, tuple(se - link_cost for se in sum_se[1:]))


def wmmse_update(own: Floats, cross: Floats, power: Floats) -> Floats:
    """Return the powers that minimise the weighted MSE, for the MMSE receivers at `power`.

    A UE's MSE is weighted by 1 + SINR. With that, the book's three updates reduce to this one.
    """
    signal, interference = own * power, cross @ power + 1
    sinr = signal / interference
    harm = sinr / (signal + interference)  # an MSE's weight times its receiver's square
    cost = own * harm + harm @ cross
    ratio = np.divide(own / interference, cost, out=np.zeros(len(own)), where=cost > 0)
    return np.minimum(np.sqrt(power) * ratio, 1.0) ** 2
