"""The powers that maximise a utility for fixed links, with QoS as a hard constraint.

Where QoS can only just be met, its multipliers run into the thousands and a penalty method stalls.
A log barrier does not, at O(T^3) a step. It works in linear power, where QoS is linear.
"""

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.model.uplink.sinr import coupled_sinr
from dmimo_solvers.feasibility import least_power
from dmimo_solvers.power_control import Utility
from dmimo_solvers.problem import Problem

_BARRIER_WEIGHTS = (1e-2, 1e-3, 1e-4, 1e-5)
_MAX_STEPS = 40


def best_feasible_power(
    problem: Problem, own: Floats, cross: Floats, utility: Utility
) -> tuple[Floats, Floats] | None:
    """Return the powers and the QoS multipliers, or None if these links leave QoS no room."""
    target, se_per_nat = problem.target_sinr, problem.se_per_nat
    if target == 0 or (least := least_power(own, cross, target)) is None:
        return None
    qos_rows = np.diag(own / target) - cross  # QoS holds where qos_rows @ power >= 1

    def value(power: Floats, weight: float) -> float:
        slacks = np.concatenate([qos_rows @ power - 1, 1 - power])
        if slacks.min() <= 0:
            return -np.inf
        se = se_per_nat * np.log1p(coupled_sinr(own, cross, power))
        earned = utility.linear @ se + utility.logarithmic @ np.log(se)
        return float(earned - utility.power_price * power.sum() + weight * np.log(slacks).sum())

    def newton_step(power: Floats, weight: float) -> tuple[Floats, float]:
        """Return the step as a share of each power, and its first-order gain."""
        interference = cross @ power + 1
        sinr = own * power / interference
        se, se_slope = se_per_nat * np.log1p(sinr), se_per_nat * sinr / (1 + sinr)  # in log SINR
        slope = (utility.linear + utility.logarithmic / se) * se_slope
        shares = cross * power / interference[:, None]
        to_qos = qos_rows * power / (qos_rows @ power - 1)[:, None]
        to_limit, spent = power / (1 - power), utility.power_price * power
        gradient = slope - slope @ shares - spent + weight * (to_qos.sum(axis=0) - to_limit)
        # Of the utility's curvature, only a part that is concave in log power.
        slope = np.abs(slope)
        curvature = weight * to_qos.T @ to_qos - (shares.T * slope) @ shares
        curvature += np.diag(slope @ shares + spent + weight * to_limit**2)
        step = np.linalg.solve(curvature, gradient)
        return step, float(step @ gradient)

    power = least * (1 + 1 / least.max()) / 2  # halfway to the power limit
    if value(power, 1.0) == -np.inf:
        return None
    for weight in _BARRIER_WEIGHTS:
        for _ in range(_MAX_STEPS):
            step, promised = newton_step(power, weight)
            now, length = value(power, weight), 1.0
            while length > 1e-9 and value(power * (1 + length * step), weight) <= now:
                length /= 2
            if length <= 1e-9:
                break
            power = power * (1 + length * step)
            if promised < 0.01 * weight:
                break
    surplus_per_se = (own * power + cross @ power + 1) / (target * se_per_nat)
    return power, weight * surplus_per_se / (qos_rows @ power - 1)
