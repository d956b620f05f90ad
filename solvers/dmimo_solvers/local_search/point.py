"""What is being searched, and one decision in it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.model.energy import PowerModel, consumed_w
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.goals.base import Goal
from dmimo_gym.model.uplink.sinr import coupled_sinr
from dmimo_solvers.baselines import rules
from dmimo_solvers.lazy import lazy
from dmimo_solvers.problem import QOS_MARGIN, Problem

START_EXPONENT = 0.75  # of the fractional power from which the search starts
_PROBE = 1e-3  # the relative change in the SEs over which a goal's curvature is measured


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """A problem, and the terms on which it is climbed.

    Attributes:
        ranked_aps: Each UE's APs, best first, (T, M).
        link_price: (T, M).
        fixed_links, fixed_power: Whether every point keeps that part of the one before it.
        insisting: On QoS, whatever the penalty, once it is known that it can be met.
        sinr_floor: What the link step keeps each UE's SINR above, where no power step can, (T,).
    """

    problem: Problem
    goal: Goal
    power_model: PowerModel
    start_power: Floats
    ranked_aps: Integers
    link_price: Floats
    fixed_links: bool = False
    fixed_power: bool = False
    insisting: bool = False
    sinr_floor: Floats | None = None

    @classmethod
    def of(cls, problem: Problem, *, fixed_links: bool = False, fixed_power: bool = False) -> Self:
        """Return the search space of the problem's own reward."""
        scenario = problem.scenario
        power = rules.fractional_power(problem.network.gain, START_EXPONENT)
        price = np.full(problem.snr.shape, scenario.link_penalty)
        parts = goal_of(scenario), PowerModel.of(scenario)
        return cls(
            problem, *parts, power, problem.ranked_aps(power), price, fixed_links, fixed_power
        )

    def with_pilots(self, pilots: Integers) -> Self:
        """Return the same space under other pilots."""
        problem = Problem(
            self.problem.network.replace(scenario=self.problem.scenario, pilots=pilots)
        )
        return replace(self, problem=problem, ranked_aps=problem.ranked_aps(self.start_power))

    @lazy
    def rank(self) -> Integers:
        """Each AP's place in each UE's ranking, (T, M)."""
        return np.argsort(self.ranked_aps, axis=1)

    @lazy
    def sum_goal(self) -> "LocalGoal":
        """The sum SE, which is the same near every point."""
        count = len(self.start_power)
        return LocalGoal(np.ones(count), np.zeros(count), 0.0, 1.0)

    @lazy
    def balancing(self) -> bool:
        """Whether the best powers give every UE the same SINR."""
        return self.goal.minimum_only and not self.fixed_power

    def point(self, links: Flags, power: Floats, multipliers: Floats | None = None) -> "Point":
        """Return this decision, with the receiver's best weights for it."""
        if multipliers is None:
            multipliers = np.full(len(power), float(self.balancing))
        return Point(self, links, power, multipliers, *self.problem.coupling(links, power))


class LocalGoal(NamedTuple):
    """The goal near a point. It is all that the link and power steps know of any goal."""

    per_se: Floats  # (T,), the slope, net of the power that carrying the SE consumes
    bend: Floats  # (T,), how fast that slope falls with the UE's SE, or 0 if it rises
    per_w: float  # the cost of a watt
    scale: float  # a typical slope, since a goal may be in any unit


@dataclass(eq=False)
class Point:
    """A decision, with its SINR's factors. Its figures are worked out when first asked for.

    Attributes:
        multipliers: What more SE is worth to each UE beyond the goal's slope, because QoS binds
            it. Where the powers balance the SINRs, they are its whole worth.
    """

    space: SearchSpace
    links: Flags
    power: Floats
    multipliers: Floats
    own: Floats
    cross: Floats

    def with_power(self, power: Floats, multipliers: Floats) -> "Point":
        """Return the same links and weights with other powers."""
        return Point(self.space, self.links, power, multipliers, self.own, self.cross)

    def on(self, space: SearchSpace) -> "Point":
        """Return the same decision in another space of the same problem."""
        return replace(self, space=space)

    @lazy
    def sinr(self) -> Floats:
        return coupled_sinr(self.own, self.cross, self.power)

    @lazy
    def se(self) -> Floats:
        return self.space.problem.se_per_nat * np.log1p(self.sinr)

    @lazy
    def feasible(self) -> bool:
        return bool(self.sinr.min() >= self.space.problem.scenario.min_sinr * (1 + QOS_MARGIN / 4))

    @lazy
    def shortfall(self) -> float:
        """The SE that the UEs lack for their QoS, in all."""
        min_se = self.space.problem.scenario.min_se
        return 0.0 if self.feasible else float(np.maximum(min_se - self.se, 0).sum())

    @lazy
    def links_per_ue(self) -> Integers:
        return self.links.sum(axis=1)

    @lazy
    def awake(self) -> Flags:
        return np.asarray(self.links.any(axis=0))

    @lazy
    def power_w(self) -> float:
        totals = self.power.sum(), float(self.awake.sum()), float(self.links_per_ue @ self.se)
        return consumed_w(self.space.power_model, *totals)

    @lazy
    def utility(self) -> float:
        goal, scenario = self.space.goal, self.space.problem.scenario
        return float(
            self.se.sum() if goal.additive else goal.utility(self.se, self.power_w, scenario)
        )

    @property
    def objective(self) -> float:
        link_penalty = self.space.problem.scenario.link_penalty
        return self.utility - link_penalty * int(np.count_nonzero(self.links))

    @lazy
    def earnings(self) -> float:
        """The utility minus the cost of the links, at the search space's prices."""
        return self.utility - float(np.vdot(self.space.link_price, self.links))

    @lazy
    def merit(self) -> float:
        """The reward, with links at the search space's prices."""
        return self.earnings - self.space.problem.scenario.qos_penalty * self.shortfall

    def beats(self, other: "Point", by: float = 0.0) -> bool:
        """Whether this is the better answer: QoS comes first, and then the merit."""
        return (self.feasible, self.merit) > (other.feasible, other.merit + by)

    @lazy
    def local_goal(self) -> LocalGoal:
        space, count = self.space, len(self.power)
        if space.goal.additive:
            return space.sum_goal
        se, scenario = self.se, space.problem.scenario
        per_se, per_w = space.goal.slopes(se, self.power_w, scenario)
        scale = float(np.abs(per_se) @ (se + 1e-9) / (se + 1e-9).sum()) or 1.0
        if space.balancing:
            return LocalGoal(np.zeros(count), np.zeros(count), 0.0, float(per_se.mean()))
        # Moving half the UEs up and half down cancels most of their effect on each other's slopes.
        probe = _PROBE * se
        probe[::2] *= -1
        fall = per_se - space.goal.slopes(se + probe, self.power_w, scenario).per_se
        bend = np.divide(fall, probe, out=np.zeros(count), where=se > 1e-9).clip(0)
        carried = space.power_model.per_load_w * self.links_per_ue
        return LocalGoal(per_se + per_w * carried, bend, -per_w, scale)
