"""The powers that maximise the reward for fixed links and weights.

Newton's method in log power, with conjugate gradients so that a step costs O(T^2). The kink of
the QoS penalty is handled by an augmented Lagrangian whose multipliers stop at the penalty.
"""

import math
from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.jit import compiled, subkernel
from dmimo_solvers.problem import QOS_MARGIN, Problem

_LEAST_LOG_POWER = -30.0
_LONGEST_STEP = 2.0


class Utility(NamedTuple):
    """`linear @ SE + logarithmic @ log(SE) - power_price * sum(power)`, with slopes near 1."""

    linear: Floats  # (T,)
    logarithmic: Floats  # (T,), not negative
    power_price: float = 0.0

    @classmethod
    def sum_se(cls, num_ues: int) -> "Utility":
        """Return the paper's utility."""
        return cls(np.ones(num_ues), np.zeros(num_ues))


class _Aim(NamedTuple):
    own: Floats
    cross: Floats
    utility: Utility
    se_per_nat: float
    target_se: float
    qos_penalty: float


class _Terms(NamedTuple):
    """Each UE's part of the augmented Lagrangian at the last powers tried."""

    power: Floats
    inverse_interference: Floats
    slope: Floats  # in its log SINR
    curvature: Floats
    next_multiplier: Floats


def best_power(
    problem: Problem,
    own: Floats,
    cross: Floats,
    power: Floats,
    multipliers: Floats,
    qos_penalty: float,
    utility: Utility | None = None,
) -> tuple[Floats, Floats]:
    """Climb from `power` to a local maximum of the utility minus `qos_penalty` for each shortfall.

    Args:
        utility: By default the sum SE.

    Returns:
        The powers, and the QoS multipliers: what more SE is worth to each UE beyond the utility.
    """
    sinr, se_per_nat = problem.target_sinr, problem.se_per_nat
    log_power = np.log(np.maximum(power, math.exp(_LEAST_LOG_POWER)))
    multipliers = np.minimum(multipliers, qos_penalty)
    slope = max(se_per_nat * sinr / (1 + sinr), 1e-6)  # of SE in log SINR, at the target
    utility = utility or Utility.sum_se(len(own))
    penalty = float(qos_penalty * (sinr > 0))
    aim = _Aim(own, cross, utility, se_per_nat, se_per_nat * math.log1p(sinr), penalty)
    _maximise(aim, log_power, multipliers, slope)
    return np.exp(log_power), multipliers


@compiled
def _maximise(aim: _Aim, log_power: Floats, multipliers: Floats, slope: float) -> None:
    count = len(log_power)
    terms = _Terms(
        np.empty(count), np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    )
    trial, step = np.empty(count), np.empty(count)
    stiffness = 8.0 / slope**2  # a few times the sum SE's own curvature
    for _ in range(12):
        value = _evaluate(aim, log_power, multipliers, stiffness, terms)
        for _ in range(50):
            promised, length = _newton_step(aim, log_power, terms, step), 1.0
            while length > 1e-6:
                for ue in range(count):
                    trial[ue] = min(max(log_power[ue] + length * step[ue], _LEAST_LOG_POWER), 0.0)
                reached = _evaluate(aim, trial, multipliers, stiffness, terms)
                if reached >= value - 1e-13:
                    break
                length *= 0.3
            if length <= 1e-6:
                _evaluate(aim, log_power, multipliers, stiffness, terms)
                break
            value = reached
            for ue in range(count):
                log_power[ue] = trial[ue]
            if promised < 1e-6:
                break
        moved = 0.0
        for ue in range(count):
            moved = max(moved, abs(terms.next_multiplier[ue] - multipliers[ue]))
            multipliers[ue] = terms.next_multiplier[ue]
        if moved < 0.3 * QOS_MARGIN * slope * stiffness:
            return
        stiffness *= 3.0


@subkernel
def _evaluate(
    aim: _Aim, log_power: Floats, multipliers: Floats, stiffness: float, terms: _Terms
) -> float:
    """Return the augmented Lagrangian, and fill in `terms`."""
    power, inverse, utility = terms.power, terms.inverse_interference, aim.utility
    for ue in range(len(power)):
        power[ue] = np.exp(log_power[ue])
    _multiply(aim.cross, power, inverse)
    value = 0.0
    for ue in range(len(power)):
        inverse[ue] = 1 / (inverse[ue] + 1)
        sinr = aim.own[ue] * power[ue] * inverse[ue]
        se, slope = aim.se_per_nat * np.log1p(sinr), aim.se_per_nat * sinr / (1 + sinr)
        shortfall = aim.target_se - se
        pull = min(max(multipliers[ue] + stiffness * shortfall, 0.0), aim.qos_penalty)
        value += utility.linear[ue] * se - utility.power_price * power[ue] - pull * shortfall
        value += (pull - multipliers[ue]) ** 2 / (2 * stiffness)
        per_se, bend = utility.linear[ue] + pull, (0 < pull < aim.qos_penalty) * stiffness
        if utility.logarithmic[ue] > 0:
            value += utility.logarithmic[ue] * np.log(se)
            per_se += utility.logarithmic[ue] / se
            bend += utility.logarithmic[ue] / se / se
        terms.slope[ue] = per_se * slope
        terms.curvature[ue] = per_se * slope / (1 + sinr) - bend * slope**2
        terms.next_multiplier[ue] = pull
    return value


@subkernel
def _newton_step(aim: _Aim, log_power: Floats, terms: _Terms, step: Floats) -> float:
    """Fill in a truncated Newton step for the powers off their bounds. Return its linear gain."""
    count, cross = len(log_power), aim.cross
    power, inverse, first, second, _ = terms
    harm, residual, scale = np.empty(count), np.empty(count), np.empty(count)
    direction, curved = np.empty(count), np.empty(count)
    inner, outer = np.empty(count), np.empty(count)
    for ue in range(count):
        inner[ue] = first[ue] * inverse[ue]
    _multiply_transposed(cross, inner, harm)
    size = 0.0
    for ue in range(count):
        harm[ue] = (harm[ue] + aim.utility.power_price) * power[ue]
        step[ue], residual[ue] = 0.0, first[ue] - harm[ue]
        held = log_power[ue] >= -1e-9 if residual[ue] > 0 else log_power[ue] <= _LEAST_LOG_POWER
        diagonal = max(abs(harm[ue]), abs(first[ue])) + max(-second[ue], 0.0)
        scale[ue] = 0.0 if held else 1 / (diagonal + 1e-30)
        direction[ue] = scale[ue] * residual[ue]
        size += direction[ue] * residual[ue]
    enough = size * 0.01
    for iteration in range(30):
        for ue in range(count):
            inner[ue] = power[ue] * direction[ue]
        _multiply(cross, inner, outer)
        for ue in range(count):
            rise = outer[ue] * inverse[ue]  # of the log interference
            bend = second[ue] * (direction[ue] - rise)
            curved[ue] = harm[ue] * direction[ue] - bend
            inner[ue] = (bend - first[ue] * rise) * inverse[ue]
        _multiply_transposed(cross, inner, outer)
        curvature = longest = 0.0
        for ue in range(count):
            curved[ue] += power[ue] * outer[ue]
            curvature += curved[ue] * direction[ue]
            longest = max(longest, abs(direction[ue]))
        if size <= 0.0 or (curvature <= 0.0 and iteration > 0):
            break
        length = _LONGEST_STEP / longest
        cut_short = curvature * length <= size
        length = length if cut_short else size / curvature
        previous, size = size, 0.0
        for ue in range(count):
            step[ue] += length * direction[ue]
            residual[ue] -= length * curved[ue]
            size += scale[ue] * residual[ue] ** 2
        if cut_short or size < enough:
            break
        for ue in range(count):
            direction[ue] = scale[ue] * residual[ue] + size / previous * direction[ue]
    promised = 0.0
    for ue in range(count):
        promised += step[ue] * (first[ue] - harm[ue])
    return promised


@subkernel
def _multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = 0.0
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        out[row] = total


@subkernel
def _multiply_transposed(matrix: Floats, vector: Floats, out: Floats) -> None:
    for column in range(len(out)):
        out[column] = 0.0
    for row in range(len(vector)):
        weight = vector[row]
        for column in range(len(out)):
            out[column] += matrix[row, column] * weight
