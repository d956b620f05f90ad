"""The powers that maximise the reward for fixed links.

Newton's method in log power, with conjugate gradients so that a step costs O(T^2). The kink of
the QoS penalty is handled by an augmented Lagrangian whose multipliers stop at the penalty.
"""

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.jit import compiled
from dmimo_solvers.problem import QOS_MARGIN, Problem

_LEAST_LOG_POWER = -30.0
_LONGEST_STEP = 2.0


def best_power(
    problem: Problem,
    own: Floats,
    cross: Floats,
    power: Floats,
    multipliers: Floats,
    qos_penalty: float,
) -> tuple[Floats, Floats]:
    """Climb from `power` to a local maximum of the sum SE less `qos_penalty` for each shortfall.

    Returns:
        The powers, and the QoS multipliers: what more SE is worth to each UE beyond the SE itself.
    """
    sinr, se_per_nat = problem.target_sinr, problem.se_per_nat
    log_power = np.log(np.maximum(power, np.exp(_LEAST_LOG_POWER)))
    multipliers = np.minimum(multipliers, qos_penalty)
    slope = max(se_per_nat * sinr / (1 + sinr), 1e-6)  # of SE in log SINR, at the target
    settings = np.array([se_per_nat, se_per_nat * np.log1p(sinr), qos_penalty * (sinr > 0), 0.0])
    _maximise(own, cross, log_power, multipliers, settings, slope, 0.3 * QOS_MARGIN)
    return np.exp(log_power), multipliers


@compiled
def _maximise(
    own: Floats,
    cross: Floats,
    log_power: Floats,
    multipliers: Floats,
    settings: Floats,
    slope: float,
    tolerance: float,
) -> None:
    count = len(own)
    state, trial = np.empty((5, count)), np.empty(count)
    settings[3] = 8.0 / slope**2  # the stiffness, a few times the sum SE's own curvature
    for _ in range(12):
        value = _evaluate(own, cross, log_power, multipliers, settings, state)
        for _ in range(50):
            step, promised = _newton_step(cross, log_power, state)
            length = 1.0
            while length > 1e-6:
                for ue in range(count):
                    trial[ue] = min(max(log_power[ue] + length * step[ue], _LEAST_LOG_POWER), 0.0)
                reached = _evaluate(own, cross, trial, multipliers, settings, state)
                if reached >= value - 1e-13:
                    break
                length *= 0.3
            if length <= 1e-6:
                _evaluate(own, cross, log_power, multipliers, settings, state)
                break
            value = reached
            for ue in range(count):
                log_power[ue] = trial[ue]
            if promised < 1e-6:
                break
        moved = 0.0
        for ue in range(count):
            moved = max(moved, abs(state[4, ue] - multipliers[ue]))
            multipliers[ue] = state[4, ue]
        if moved < tolerance * slope * settings[3]:
            return
        settings[3] *= 3.0


@compiled
def _evaluate(
    own: Floats,
    cross: Floats,
    log_power: Floats,
    multipliers: Floats,
    settings: Floats,
    state: Floats,
) -> float:
    """Return the augmented Lagrangian, and fill in the rows of `state`.

    They are: power; 1 / interference; the first and second derivative of a UE's term in its log
    SINR; the next multiplier.
    """
    se_per_nat, target_se, penalty, stiffness = settings[0], settings[1], settings[2], settings[3]
    power = state[0]
    for ue in range(len(own)):
        power[ue] = np.exp(log_power[ue])
    _multiply(cross, power, state[1])
    value = 0.0
    for ue in range(len(own)):
        state[1, ue] = 1 / (state[1, ue] + 1)
        sinr = own[ue] * power[ue] * state[1, ue]
        se, slope = se_per_nat * np.log1p(sinr), se_per_nat * sinr / (1 + sinr)
        pull = min(max(multipliers[ue] + stiffness * (target_se - se), 0.0), penalty)
        value += se - pull * (target_se - se) + (pull - multipliers[ue]) ** 2 / (2 * stiffness)
        state[2, ue] = (1 + pull) * slope
        state[3, ue] = state[2, ue] / (1 + sinr) - (0 < pull < penalty) * stiffness * slope**2
        state[4, ue] = pull
    return value


@compiled
def _newton_step(cross: Floats, log_power: Floats, state: Floats) -> tuple[Floats, float]:
    """Return a truncated Newton step for the powers off their bounds, and its first-order gain."""
    count = len(log_power)
    power, inverse, first, second = state[0], state[1], state[2], state[3]
    work = np.zeros((8, count))
    step, harm, residual, scale = work[0], work[1], work[2], work[3]
    direction, curved, inner, outer = work[4], work[5], work[6], work[7]
    for ue in range(count):
        inner[ue] = first[ue] * inverse[ue]
    _multiply_transposed(cross, inner, harm)
    size = 0.0
    for ue in range(count):
        harm[ue] *= power[ue]
        residual[ue] = first[ue] - harm[ue]
        held = log_power[ue] >= -1e-9 if residual[ue] > 0 else log_power[ue] <= _LEAST_LOG_POWER
        scale[ue] = 0.0 if held else 1 / (max(harm[ue], first[ue]) + max(-second[ue], 0.0) + 1e-30)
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
    return step, promised


@compiled
def _multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = 0.0
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        out[row] = total


@compiled
def _multiply_transposed(matrix: Floats, vector: Floats, out: Floats) -> None:
    out[:] = 0.0
    for row in range(len(vector)):
        weight = vector[row]
        for column in range(len(out)):
            out[column] += matrix[row, column] * weight
