"""The solvers as policies. Each public name here is a factory that takes an environment."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dmimo_solvers
from dmimo_gym import Layout, Network, NetworkPolicy
from dmimo_gym.arrays import Singles
from dmimo_gym.envs.task import task_of
from dmimo_gym.policies.base import BatchPolicy
from dmimo_solvers.solution import Solution

HANDOVER_PRICE_SHARE = 0.2  # a link's handover is paid once, and the link then earns for a while
_COARSE_POWER = 3e-3  # below this, an action's float32 steps can use up the solvers' margin
_WIDER_MARGINS = (1.003, 1.03)


def _surviving_float32(solve: Callable[[Network], Solution], network: Network) -> Solution:
    """Solve, aiming higher if rounding the powers into an action would break QoS."""
    first = solution = solve(network)
    if not first.feasible or first.power.min() > _COARSE_POWER:
        return first
    layout, scenario = Layout(network.scenario), network.scenario
    for margin in _WIDER_MARGINS:
        action = layout.encode_action(solution.association, solution.power)
        sinr = network.evaluate(*layout.decode_action(action, network)).sinr
        if sinr.min() >= scenario.min_sinr * (1 + 1e-5):
            break
        solution = solve(
            network.replace(scenario=scenario.replace(min_se=scenario.min_se * margin))
        )
    return solution if solution.feasible else first


def _rule(solve: Callable[[Network], Solution]) -> Callable[[Any], NetworkPolicy]:
    return partial(NetworkPolicy, decide=solve)


def _optimiser(solve: Callable[[Network], Solution]) -> Callable[[Any], NetworkPolicy]:
    return _rule(partial(_surviving_float32, solve))


full_power = _rule(dmimo_solvers.full_power)
fractional = _rule(dmimo_solvers.fractional)
strongest = _rule(dmimo_solvers.strongest)
dcc = _rule(dmimo_solvers.dcc)
max_min = _rule(dmimo_solvers.max_min)
fp = _optimiser(dmimo_solvers.fp)
fp_converged = _optimiser(dmimo_solvers.fp_converged)
fp_power = _optimiser(dmimo_solvers.fp_power)
fp_association = _optimiser(dmimo_solvers.fp_association)
search = _optimiser(dmimo_solvers.search)
search_deep = _optimiser(dmimo_solvers.search_deep)


class SearchHandoverPolicy(BatchPolicy):
    """`search` from the last association, with a share of the handover cost on each new link."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        mobility = task_of(env).mobility
        self._price = HANDOVER_PRICE_SHARE * mobility.handover_cost if mobility else 0.0

    def act(self, rows: Singles) -> Singles:
        actions = []
        for one, last in zip(rows, self.layout.read_last_links(rows), strict=True):
            solve = partial(
                dmimo_solvers.search_handover, last_association=last.T, new_link_price=self._price
            )
            solution = _surviving_float32(solve, self.layout.decode_observation(one.ravel()))
            actions.append(self.layout.encode_action(solution.association, solution.power))
        return np.stack(actions)
