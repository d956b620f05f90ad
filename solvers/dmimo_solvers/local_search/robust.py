"""The search on imperfect reports: it estimates the gains, and keeps a margin for QoS."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmimo_gym import Network
from dmimo_gym.errors import check_flag
from dmimo_gym.model.network import MAX_SNR_DB
from dmimo_solvers.local_search import starts, strategy
from dmimo_solvers.local_search.climber import Climber
from dmimo_solvers.local_search.point import SearchSpace
from dmimo_solvers.local_search.searches import search
from dmimo_solvers.problem import Problem
from dmimo_solvers.reports import Estimator
from dmimo_solvers.solution import Solution


class Caution(NamedTuple):
    """Constants that `tests/bench/reports.py` has tuned.

    Attributes:
        margin_db, margin_per_error: How far above the QoS's SINR it aims: this much, and so much
            more for each dB of error.
        unreported_price: As a share of a link's price. Such a link is worth more than its estimate
            says, since its signal grows with the square of a gain that is very uncertain.
    """

    margin_db: float = 0.5
    margin_per_error: float = 0.79
    unreported_price: float = 0.11


def search_robust(network: Network, choose_pilots: bool = False) -> Solution:
    """Run `search` on an estimate of the true gains, given the UEs' imperfect reports.

    It moves the reports towards their mean, fills in the unreported links, and keeps a margin for
    QoS. The method is our own: see [Imperfect reports](reports.md#policies). With exact reports,
    this is `search`.

    Args:
        network: The reported gains, with 0 for each link that was not reported. Its scenario's
            `report_error_db` and `reported_aps` say how imperfect they are.
        choose_pilots: Choose the pilots too, and return them as `solution.pilots`.

    Returns:
        The association (M, T), which may use unreported links, and the power factors (T,).
        `outcome` is what they would earn if the reports were true.

    Raises:
        InputError: If `network` is not a `Network`.

    Examples:
        >>> env = gym.make("DistMIMO-v0", scenario="reports").unwrapped
        >>> _ = env.reset(seed=0)
        >>> solution = dmimo_solvers.search_robust(env.network)
        >>> print(solution.association[env.network.gain == 0].any())  # it uses unreported links
        True
    """
    if Problem(network).scenario.exact_reports:
        return search(network, choose_pilots=choose_pilots)
    return search_with(Estimator(), Caution(), network, check_flag("choose_pilots", choose_pilots))


def cautious_network(estimator: Estimator, caution: Caution, reports: Network) -> Network:
    """Return the estimated gains, under a scenario whose QoS has the margin."""
    scenario = reports.scenario
    margin_db = caution.margin_db + caution.margin_per_error * scenario.report_error_db
    min_se = scenario.prelog * math.log2(1 + scenario.min_sinr * 10 ** (margin_db / 10))
    gain = estimator.gains(reports.gain.T, scenario).T
    gain = np.minimum(gain, 10 ** (MAX_SNR_DB / 10) / scenario.data_snr)
    return Network(gain, reports.pilots, scenario.replace(min_se=min_se))


def search_with(
    estimator: Estimator, caution: Caution, reports: Network, choose_pilots: bool = False
) -> Solution:
    """Search with these constants."""
    space = SearchSpace.of(Problem(cautious_network(estimator, caution, reports)))
    share = np.where(reports.gain.T > 0, 1.0, caution.unreported_price)
    space, climber = replace(space, link_price=space.link_price * share), Climber()
    first = space.point(starts.best_few_links(space), space.start_power)
    strategy.solve(climber, first)
    if choose_pilots:
        strategy.solve_with_pilots(climber, first)
    found = climber.solution()
    played = reports.replace(scenario=reports.scenario, pilots=found.pilots)
    return Solution.of(played, found.association.astype(bool), found.power)
