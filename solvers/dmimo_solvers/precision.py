"""Keep a solver's QoS when its powers are rounded into a float32 action."""

from collections.abc import Callable

from dmimo_gym import Layout, Network
from dmimo_solvers.solution import Solution

_COARSE_POWER = 3e-3  # below this, an action's float32 steps can use up the solvers' margin
_WIDER_MARGINS = (1.003, 1.03)


def surviving_float32(solve: Callable[[Network], Solution], network: Network) -> Solution:
    """Solve, aiming higher if rounding the powers into an action would break QoS."""
    first = solution = solve(network)
    if not first.feasible or first.power.min() > _COARSE_POWER:
        return first
    scenario = network.scenario
    for margin in _WIDER_MARGINS:
        if _meets_qos_as_played(solution, network):
            break
        stricter = scenario.replace(min_se=scenario.min_se * margin)
        solution = solve(network.replace(scenario=stricter))
    return solution if solution.feasible else first


def _meets_qos_as_played(solution: Solution, network: Network) -> bool:
    scenario, layout = network.scenario, Layout(network.scenario)
    played = network.replace(scenario=scenario, pilots=solution.pilots)
    action = layout.encode_action(solution.association, solution.power)
    sinr = played.evaluate(*layout.decode_action(action, played)).sinr
    return bool(sinr.min() >= scenario.min_sinr * (1 + 1e-5))
