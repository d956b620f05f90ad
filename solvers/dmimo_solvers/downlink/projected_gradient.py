"""The downlink's shares by accelerated projected gradient."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dmimo_gym import Network
from dmimo_gym.arrays import Floats
from dmimo_gym.errors import check_integer, check_number
from dmimo_solvers.baselines.rules import all_links
from dmimo_solvers.downlink.objective import Aim, LinkList, Signals, differentiate, measure
from dmimo_solvers.downlink.problem import DownlinkProblem, link_list
from dmimo_solvers.downlink.solution import DownlinkSolution

# The minimum is approached through means of the order 1 - curvature, each from the one before.
APG_CURVATURES = {"sum-se": (0.0,), "proportional-fair": (1.0,), "max-min": (10.0, 300.0)}
_WINDOW = 20  # steps over which progress is judged


def apg(
    network: Network,
    *,
    fixed_association: ArrayLike | None = None,
    tolerance: float = 1e-5,
    max_steps: int = 5000,
) -> DownlinkSolution:
    r"""Climb by accelerated projected gradient on the amplitudes $a = \sqrt{x}$ of all links.

    This follows Farooq, Ngo and Tran (2020). A step is $a \leftarrow P(y + \alpha \nabla
    f(y))$, from a point $y$ ahead of $a$ by Nesterov's momentum, and $P$ projects each AP's
    amplitudes onto its budget. The length $\alpha$ comes from backtracking, and the momentum starts
    anew when a step loses.

    It maximises the sum SE, or under those goals proportional fairness or a smoothed minimum. It
    takes no account of QoS or of the link price.

    Args:
        network: The gains, the pilots and the scenario.
        fixed_association: Use only these links, (M, T), instead of all that a cap leaves.
        tolerance: Stop when 20 steps raise the utility by at most this part.
        max_steps: Stop here at the latest.

    Returns:
        The shares (M, T), and what they earn. A link whose share ends at 0 is off.

    Raises:
        InputError: If an argument is out of range, or the links are past the cap.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> rule = dmimo_solvers.downlink.fractional(network)
        >>> dmimo_solvers.downlink.apg(network).outcome.sum_se > rule.outcome.sum_se
        True
    """
    check_number("tolerance", tolerance, 0, 1)
    check_integer("max_steps", max_steps, 1, 10**7)
    problem = DownlinkProblem(network)
    usable = problem.usable(all_links(network) if fixed_association is None else fixed_association)
    links, amplitudes = link_list(usable), problem.fractional_amplitudes(usable)
    for curvature in APG_CURVATURES.get(str(network.scenario.goal), (0.0,)):
        aim = problem.plain_aim(usable.any(axis=0), curvature)
        amplitudes[usable] = _climb(problem, aim, links, amplitudes[usable], tolerance, max_steps)
    return problem.solution(amplitudes)


def _climb(
    problem: DownlinkProblem, aim: Aim, links: LinkList, point: Floats, tolerance: float, steps: int
) -> Floats:
    radio, signals = problem.radio, Signals.room(problem.radio)
    gradient, unused = np.zeros((2, len(point)))
    ahead, length, momentum = point, 1.0, 1.0
    values = [measure(radio, aim, links, point, signals)]
    for _ in range(steps):
        there = measure(radio, aim, links, ahead, signals)
        differentiate(radio, aim, links, ahead, signals, gradient, unused)
        while True:
            trial = _projected(ahead + length * gradient, links)
            move, reached = trial - ahead, measure(radio, aim, links, trial, signals)
            if reached >= there + move @ (gradient - move / (2 * length)) or length < 1e-15:
                break
            length /= 2
        if reached >= values[-1]:
            before, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            ahead, point = trial + (before - 1) / momentum * (trial - point), trial
        else:
            ahead, momentum = point, 1.0
        values.append(max(reached, values[-1]))
        length *= 1.1
        if len(values) > _WINDOW and values[-1] <= values[-1 - _WINDOW] * (1 + tolerance):
            break
    return point


def _projected(amplitudes: Floats, links: LinkList) -> Floats:
    """Return the nearest amplitudes that are not negative, and within each AP's budget."""
    positive = np.maximum(amplitudes, 0.0)
    return positive / np.sqrt(np.maximum(np.bincount(links.aps, positive**2), 1.0))[links.aps]
