"""Keep the smooth `Aim` true to the goal and to QoS, as a climb moves on."""

import math

import numpy as np

from dmimo_gym.arrays import Flags, Integers
from dmimo_gym.model.energy import PowerModel
from dmimo_gym.model.goals import goal_of
from dmimo_solvers.downlink.link_step import Demand
from dmimo_solvers.downlink.objective import LEAST_SE, Signals
from dmimo_solvers.downlink.problem import DownlinkProblem

OWN = "own"  # in place of a goal's name, for a user's function
QOS_MARGIN = 1e-3  # the aim lies this part of `min_se` above it
_CURVATURES = {"proportional-fair": 1.0, "max-min": 10.0, OWN: 1.0}
_QOS_STIFFNESS = 10.0  # in the goal's mean slope, for a shortfall of the whole `min_se`
_NO_LIMIT = 1e4  # in the goal's mean slope


class StandIn:
    """The `aim` of one line of search.

    Args:
        goal: The name of the scenario's goal, or of another that is climbed in its place.
        served: The UEs that some usable link reaches, (T,).
        insists: Whether QoS is worth any price, and not just the scenario's penalty.

    Attributes:
        watt_price: What a consumed W costs.
        unit: The mean slope in a UE's SE.
    """

    def __init__(self, problem: DownlinkProblem, goal: str, served: Flags, insists: bool) -> None:
        self._problem, self.goal, self._served, self._insists = problem, goal, served, insists
        self.watts = PowerModel.of(problem.scenario, problem.scenario.ap_power_mw)
        plain = problem.plain_aim(served, _CURVATURES.get(goal, 0.0))
        self.aim = plain._replace(qos_se=problem.scenario.min_se * (1 + QOS_MARGIN))
        self.watt_price, self.unit = 0.0, 1.0
        self._updates, self._trust, self._qos_stiffness = 0, 1.0, _QOS_STIFFNESS

    def update(self, signals: Signals, link_counts: Integers, power_w: float) -> None:
        """Fit the aim to the goal at `signals`, and move the multipliers."""
        scenario, aim, se = self._problem.scenario, self.aim, signals.se
        slopes, anchor = aim.slopes, aim.anchor
        if self.goal == "max-min" and self._updates:  # the exponential method of multipliers
            weights = signals.slopes * (se + LEAST_SE)
            weights += 1e-6 * self._served * weights.mean()
            slopes = weights * (self._served.sum() / (weights.sum() or 1.0))
        elif self.goal == "energy-efficiency":
            slopes, per_w = goal_of(scenario).slopes(se, power_w, scenario)
            self.watt_price = -per_w
            slopes = np.maximum(slopes + per_w * self.watts.per_load_w * link_counts, slopes / 1e3)
        elif self.goal == OWN:
            true = goal_of(scenario).slopes(se[self._problem.place], power_w, scenario).per_se
            true, anchor = np.maximum(true[self._problem.order], 0.0), se + 1e-3 * se.mean() + 1e-12
            before = signals.slopes if self._updates else np.full(len(se), true.mean())
            slopes = np.where(self._served, before + min(self._trust, 0.9) * (true - before), 0.0)
        self.unit, self._updates = float(slopes.mean()) or 1.0, self._updates + 1
        self.aim = aim._replace(
            slopes=slopes,
            anchor=anchor,
            share_price=self.watt_price * self.watts.per_power_factor_w,
            qos_prices=signals.qos_prices.copy(),
            qos_stiffness=self._qos_stiffness * self.unit / (aim.qos_se or 1.0),
            qos_limit=_NO_LIMIT * self.unit if self._insists else scenario.qos_penalty,
        )

    def distrust(self) -> None:
        """Follow a user's goal more slowly, after a climb that lost."""
        self._trust *= 0.6

    def tighten(self) -> None:
        """Make the multipliers settle sooner, at the cost of more steps in each climb."""
        self._qos_stiffness = min(3 * self._qos_stiffness, 1e3 * _QOS_STIFFNESS)
        if self.goal == "max-min":
            self.aim = self.aim._replace(curvature=min(2 * self.aim.curvature, 200.0))

    def is_settled(self, signals: Signals, tolerance: float) -> bool:
        """Return whether the multipliers have done their work."""
        aim, se = self.aim, signals.se[self._served]
        prices = signals.qos_prices[self._served]
        holding = (prices > 0) & (prices < aim.qos_limit)
        if (abs(se[holding] - aim.qos_se) > 0.8 * QOS_MARGIN * aim.qos_se).any():
            return False
        mean = signals.slopes @ signals.se / len(se)
        return self.goal != "max-min" or mean <= (1 + tolerance) * se.min()

    def demand(self, signals: Signals) -> Demand:
        """Return what the UEs pay for SE in the link step."""
        aim, se_per_nat = self.aim, self._problem.radio.se_per_nat
        if not aim.curvature:
            each = np.ones(len(aim.slopes))
            floor = math.expm1(min(aim.qos_se / se_per_nat, 200.0))
            return Demand(aim.slopes * se_per_nat, aim.qos_limit * se_per_nat * each, floor * each)
        # A fair goal lets no UE fall far.
        slopes = (signals.slopes + signals.qos_prices) * se_per_nat
        kept_se = np.maximum(signals.se * (1 - 0.5 / aim.curvature), 1e-3 * signals.se.mean())
        return Demand(slopes, 1e3 * (slopes + self.unit), np.expm1(kept_se / se_per_nat))
