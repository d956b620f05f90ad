"""Link search alternated with exact power control. docs/optimisers.md explains the method."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmimo_gym import Network
from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.errors import check_integer, check_number
from dmimo_gym.model.formula import coupled_sinr
from dmimo_gym.model.network import checked_decision
from dmimo_solvers import rules
from dmimo_solvers.feasibility import least_power
from dmimo_solvers.link_search import improve_links
from dmimo_solvers.local_search.barrier_power import best_feasible_power
from dmimo_solvers.power_control import best_power
from dmimo_solvers.problem import QOS_MARGIN, Problem
from dmimo_solvers.solution import Solution

_START_EXPONENT = 0.75
_START_SIZES = (1, 3, 6, 10, 16, 26)
_MAX_ROUNDS = 8
_LEAST_GAIN_PER_UE = 2e-5
_INSISTING_PENALTY = 100.0  # past this, the slower barrier method takes over
_RESTART_NOISE = 2.0  # in log power


def search(network: Network) -> Solution:
    """Maximise the objective under QoS, or the reward where QoS cannot be met."""
    climber = _Climber(Problem(network))
    climber.solve()
    return climber.solution()


def search_deep(network: Network, *, restarts: int = 100, seed: int = 0) -> Solution:
    """Go on from `search` with swaps, several starts, and restarts from perturbed powers."""
    check_integer("restarts", restarts, 0, 10**6)
    rng = np.random.default_rng(check_integer("seed", seed, 0, 2**128))
    climber = _Climber(Problem(network))
    climber.solve()
    for restart in range(restarts + 1):
        best, shape = climber.best, climber.best.power.shape
        shaken = rng.random(shape) < rng.choice([0.1, 0.3, 1.0])
        power = best.power * np.exp(
            rng.normal(0, _RESTART_NOISE if restart else 0.0, shape) * shaken
        )
        if not best.feasible:  # let UEs that were given up compete again
            power = np.where(shaken, np.maximum(power, 0.3 * climber.start_power), power)
        climber.climb(best.links, np.minimum(power, 1.0), best.multipliers, deep=True)
    return climber.solution()


def search_handover(
    network: Network, last_association: ArrayLike, *, new_link_price: float = 0.01
) -> Solution:
    """Search from the last association (M, T), charging `new_link_price` for a link not in it."""
    problem = Problem(network)
    checked, _ = checked_decision(last_association, np.ones(len(problem.pilots)), network.scenario)
    last = np.array(checked.T, bool, order="C")
    served = last.any(axis=1, keepdims=True)
    climber = _Climber(problem)
    climber.link_price += check_number("new_link_price", new_link_price, 0, 1e6) * (served & ~last)
    climber.start_links = np.where(served, last, climber.start_links)
    climber.solve()
    return climber.solution()


@dataclass(frozen=True)
class _Point:
    links: Flags
    power: Floats
    multipliers: Floats
    feasible: bool
    merit: float  # the reward, with links at the climber's prices
    objective: float

    def beats(self, other: "_Point", by: float = 0.0) -> bool:
        return (self.feasible, self.merit) > (other.feasible, other.merit + by)


class _Climber:
    """Climbs from given starts, and keeps the best point of them all."""

    best: _Point

    def __init__(self, problem: Problem) -> None:
        self.problem, self.trace = problem, list[float]()
        self.start_power = rules.fractional_power(problem.network.gain, _START_EXPONENT)
        self.ranked_aps = problem.ranked_aps(self.start_power)
        self.start_links = np.zeros(problem.snr.shape, bool)
        np.put_along_axis(self.start_links, self.ranked_aps[:, :8], True, axis=1)
        self.link_price = np.full(problem.snr.shape, problem.scenario.link_penalty)
        self.insisting = False  # on QoS, once it is known that it can be met
        self.zeros = np.zeros(len(problem.pilots))

    def solve(self) -> None:
        """Climb the reward. If that leaves a UE short, insist on QoS or try other starts."""
        self.climb(self.start_links, self.start_power, self.zeros)
        if self.best.feasible:
            return
        if feasible := self._seek_feasibility():
            self.insisting = True
            start = self._with_best_power(*feasible, self.zeros)
            self.climb(start.links, start.power, start.multipliers)
        else:
            for exponent in (0.0, 0.5):
                power = rules.fractional_power(self.problem.network.gain, exponent)
                self.climb(self.start_links, power, self.zeros)

    def climb(self, links: Flags, power: Floats, multipliers: Floats, deep: bool = False) -> None:
        """Alternate links and powers until a round gains next to nothing."""
        problem, last = self.problem, None
        for round_index in range(_MAX_ROUNDS * (3 if self.insisting else 1)):
            links = links.copy()
            wide = round_index < 2 if deep else round_index == 1
            changes = improve_links(
                problem,
                self.ranked_aps,
                links,
                power,
                se_weight=1 + multipliers,  # SE that a UE gains is power that it can give back
                link_price=self.link_price,
                # Near the edge of feasibility, power cannot make up for a dropped link.
                sinr_floor=self.zeros + self.insisting * problem.target_sinr,
                swaps=round_index > 1 or (deep and round_index > 0),
                start_sizes=_START_SIZES if wide else (),
            )
            if round_index > 1 and not changes:
                return
            point = self._with_best_power(links, power, multipliers)
            power, multipliers = point.power, point.multipliers
            if last and round_index > 1 and not point.beats(last, _LEAST_GAIN_PER_UE * len(power)):
                return
            last = point

    def solution(self) -> Solution:
        """Return the best point."""
        best = self.best
        return Solution.of(self.problem.network, best.links.T, best.power, tuple(self.trace))

    def _seek_feasibility(self) -> tuple[Flags, Floats] | None:
        """Balance the SINRs, and give each UE the links of its highest, until QoS can be met."""
        problem, links, power = self.problem, self.best.links.copy(), self.best.power
        for round_index in range(_MAX_ROUNDS):
            own, cross = problem.coupling(links)
            if (least := least_power(own, cross, problem.target_sinr)) is not None:
                return links, least / least.max() if least.any() else power
            if own.min() == 0:
                break
            for _ in range(30):
                power = np.sqrt(power * (cross @ power + 1) / own)
                power /= power.max()
            if not improve_links(
                problem,
                self.ranked_aps,
                links,
                power,
                se_weight=self.zeros + 1,
                link_price=np.zeros(links.shape),
                sinr_floor=self.zeros,
                swaps=round_index > 0,
                start_sizes=_START_SIZES if round_index == 1 else (),
            ):
                break
        return None

    def _with_best_power(self, links: Flags, power: Floats, multipliers: Floats) -> _Point:
        """Solve for the powers of these links, and keep the point if it is the best so far."""
        problem, scenario = self.problem, self.problem.scenario
        own, cross = problem.coupling(links)
        least_sinr = scenario.min_sinr * (1 + QOS_MARGIN / 4)
        penalty = _INSISTING_PENALTY if self.insisting else scenario.qos_penalty
        power, multipliers = best_power(problem, own, cross, power, multipliers, penalty)
        sinr = coupled_sinr(own, cross, power)
        stalled = self.insisting and sinr.min() < least_sinr
        if stalled and (found := best_feasible_power(problem, own, cross)):
            power, multipliers = found
            sinr = coupled_sinr(own, cross, power)
        se = problem.se_per_nat * np.log1p(sinr)
        qos_cost = scenario.qos_penalty * np.maximum(scenario.min_se - se, 0).sum()
        point = _Point(
            links,
            power,
            multipliers,
            feasible=bool(sinr.min() >= least_sinr),
            merit=se.sum() - self.link_price[links].sum() - qos_cost,
            objective=float(se.sum() - scenario.link_penalty * np.count_nonzero(links)),
        )
        if not self.trace or point.beats(self.best):
            self.best = point
            self.trace.append(point.objective)
        return point
