"""The downlink's sum SE by weighted MMSE."""

import numpy as np
from numpy.typing import ArrayLike

from dmimo_gym import Network
from dmimo_gym.arrays import Floats
from dmimo_gym.errors import check_integer, check_number
from dmimo_gym.jit import compiled
from dmimo_solvers.baselines.rules import dcc_links
from dmimo_solvers.downlink.objective import LinkList, Radio, Signals, measure
from dmimo_solvers.downlink.problem import DownlinkProblem, link_list
from dmimo_solvers.downlink.solution import DownlinkSolution


def wmmse(
    network: Network,
    *,
    fixed_association: ArrayLike | None = None,
    tolerance: float = 1e-7,
    max_rounds: int = 10_000,
) -> DownlinkSolution:
    r"""Maximise the sum SE over the shares by weighted MMSE, on the clusters of `dcc`.

    This is the method of Shi et al. (2011), which Demir, Björnson and Sanguinetti (2021) apply to
    the downlink. A round sets each UE's MMSE receiver and the weight $w_t = 1 + \Gamma_t$. Then
    each AP in turn minimises $\sum_t w_t \mathrm{MSE}_t$ over its own amplitudes $\sqrt{x_{mt}}$,
    within its budget. It climbs to a local maximum, and ignores QoS and the link price.

    Args:
        network: The gains, the pilots and the scenario.
        fixed_association: Use only these links, (M, T), instead of the clusters.
        tolerance: Stop when a round raises the sum SE by at most this part.
        max_rounds: Stop here at the latest.

    Returns:
        The shares (M, T), and what they earn. A link whose best share is 0 is off.

    Raises:
        InputError: If an argument is out of range, or the links are past the cap.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> rule = dmimo_solvers.downlink.dcc(network)
        >>> dmimo_solvers.downlink.wmmse(network).outcome.sum_se > rule.outcome.sum_se
        True
    """
    check_number("tolerance", tolerance, 0, 1)
    check_integer("max_rounds", max_rounds, 1, 10**7)
    problem = DownlinkProblem(network)
    usable = problem.usable(dcc_links(network) if fixed_association is None else fixed_association)
    links, amplitudes = link_list(usable), problem.fractional_amplitudes(usable)
    aim, signals, before = problem.plain_aim(), Signals.room(problem.radio), 0.0
    values = amplitudes[usable]
    for _ in range(max_rounds):
        sum_se = measure(problem.radio, aim, links, values, signals)
        if sum_se <= before * (1 + tolerance):
            break
        _update_each_ap(problem.radio, links, values, signals, signals.harm @ problem.radio.leak)
        before = sum_se
    amplitudes[usable] = values
    return problem.solution(amplitudes)


@compiled
def _update_each_ap(
    radio: Radio, links: LinkList, amplitudes: Floats, signals: Signals, ap_prices: Floats
) -> None:
    """Minimise the weighted MSE. `signals.harm` is a UE's weight times its receiver's square."""
    coherent, _, first, last, se_per_nat = radio
    heard, harm, count = signals.heard, signals.harm, len(amplitudes)
    wanted, linear, square = np.zeros(len(harm)), np.zeros(count), np.zeros(count)
    for ue in range(len(harm)):
        wanted[ue] = se_per_nat * heard[ue, ue - first[ue]] / signals.interference[ue]
    start = 0
    while start < count:
        ap, end = links.aps[start], start
        while end < count and links.aps[end] == ap:
            ue, old = links.ues[end], amplitudes[end]
            slope, square[end] = wanted[ue] * coherent[ap, ue], ap_prices[ap] + 1e-100
            for other in range(first[ue], last[ue]):
                priced = harm[other] * coherent[ap, other]
                slope -= priced * (heard[ue, other - first[ue]] - old * coherent[ap, other])
                square[end] += priced * coherent[ap, other]
            linear[end], end = max(slope, 0.0), end + 1
        multiplier = 0.0  # of the budget, by Newton's method on 1 / norm, which never overshoots
        for _ in range(50):
            spent = fall = 0.0
            for link in range(start, end):
                share = (linear[link] / (square[link] + multiplier)) ** 2
                spent, fall = spent + share, fall + share / (square[link] + multiplier)
            if spent <= 1 + 1e-12:
                break
            multiplier += (np.sqrt(spent) - 1) * spent / fall
        for link in range(start, end):
            ue, new = links.ues[link], linear[link] / (square[link] + multiplier)
            for other in range(first[ue], last[ue]):
                heard[ue, other - first[ue]] += (new - amplitudes[link]) * coherent[ap, other]
            amplitudes[link] = new
        start = end
