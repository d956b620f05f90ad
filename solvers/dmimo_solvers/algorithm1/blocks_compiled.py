"""The two blocks of Algorithm 1, by primal-dual interior-point methods in numba.

Each inequality has a slack and a multiplier, kept in one array each. A step solves the
perturbed optimality conditions by Newton's method, and stops short of the boundary.
"""

import numpy as np

from dmimo_gym import SolverError
from dmimo_gym.arrays import Floats
from dmimo_gym.jit import compiled
from dmimo_solvers.algorithm1.surrogate import AssociationBlock, PowerBlock

_MAX_STEPS = 200
_GAP = 1e-8


def solve_power(block: PowerBlock) -> Floats:
    """The paper's problem (14)."""
    free = np.minimum(block.reward / np.maximum(2 * block.cost, 1e-300), 1.0) ** 2
    if (block.qos @ free >= block.need).all():
        return free
    power = block.least_power * (0.1 + 0.9 / block.least_power.max())  # strictly feasible
    if not _power_steps(block.reward, block.cost, block.qos, block.need, power):
        raise SolverError("the power block did not converge: try backend='cvxpy'")
    return np.clip(power, 0.0, 1.0)


def solve_association(block: AssociationBlock) -> Floats:
    """One UE's part of the paper's problem (15)."""
    for eagerness in (0.01, 0.3):  # the second is slower, and keeps closer to the central path
        links, converged = _association_steps(
            block.amplitude,
            block.reward,
            block.curvature,
            block.qos_slope,
            block.qos_curvature,
            eagerness,
        )
        if converged:
            return links
    raise SolverError("the association block did not converge: try backend='cvxpy'")


@compiled
def _power_steps(reward: Floats, cost: Floats, qos: Floats, need: Floats, power: Floats) -> bool:
    """Improve the strictly feasible `power` in place. Slacks: power, 1 - power, QoS."""
    count = len(power)
    slack, dual, slack_step = np.empty(3 * count), np.empty(3 * count), np.empty(3 * count)
    scaled, step, pull = np.empty((count, count)), np.empty(count), np.empty(count)
    surplus = np.dot(qos, power)
    for ue in range(count):
        slack[ue], slack[count + ue] = power[ue], 1 - power[ue]
        slack[2 * count + ue] = surplus[ue] - need[ue]
    for index in range(3 * count):
        dual[index] = 0.1 / slack[index]
    length = 1.0
    for _ in range(_MAX_STEPS):
        gap = np.dot(slack, dual)
        barrier = max(0.1, (1 - length) ** 2) * max(gap, 0.1 * _GAP) / len(slack)
        for row in range(count):
            root = np.sqrt(dual[2 * count + row] / slack[2 * count + row])
            pull[row] = barrier / slack[2 * count + row]
            for ue in range(count):
                scaled[row, ue] = root * qos[row, ue]
        matrix, pushed = np.dot(scaled.T, scaled), np.dot(pull, qos)
        priced, error = np.dot(dual[2 * count :], qos), 0.0
        for ue in range(count):
            low, high = slack[ue], slack[count + ue]
            slope = reward[ue] / (2 * np.sqrt(low))
            error = max(
                error, low * abs(slope - cost[ue] + dual[ue] - dual[count + ue] + priced[ue])
            )
            matrix[ue, ue] += (slope / 2 + dual[ue]) / low + dual[count + ue] / high
            step[ue] = slope - cost[ue] + barrier / low - barrier / high + pushed[ue]
        if gap < 10 * _GAP and error < 1e-6:
            return True
        _solve_positive_definite(matrix, step)
        surplus = np.dot(qos, step)
        for ue in range(count):
            slack_step[ue], slack_step[count + ue] = step[ue], -step[ue]
            slack_step[2 * count + ue] = surplus[ue]
        length = _advance(slack, dual, slack_step, barrier, 0.99)
        for ue in range(count):
            power[ue] = slack[ue]
    return False


@compiled
def _association_steps(
    amplitude: Floats,
    reward: Floats,
    curvature: float,
    qos_slope: Floats,
    qos_curvature: float,
    eagerness: float,
) -> tuple[Floats, bool]:
    """Slacks: links, 1 - links, sum(links) - 1, QoS. The last two may drift from their definitions.

    The Newton matrix is diagonal plus one term for each row of `rows`: the amplitudes and the
    gradients of the last two slacks. Woodbury's identity inverts it in O(M * rows^2).
    """
    rank, count = amplitude.shape
    cover, qos = 2 * count, 2 * count + 1
    slack, dual, slack_step = np.empty(qos + 1), np.empty(qos + 1), np.empty(qos + 1)
    rows, scaled = np.ones((rank + 2, count)), np.empty((rank + 2, count))
    gradient, inverse, stiffness = np.empty(count), np.empty(count), np.empty(rank + 2)
    links, qos_gradient, constrained = slack[:count], rows[rank + 1], qos_curvature > 0
    start = max(0.3, 1.5 / count)
    for link in range(count):
        slack[link], slack[count + link] = start, 1 - start
        for row in range(rank):
            rows[row, link] = amplitude[row, link]
    slack[cover], slack[qos] = start * count - 1, 1.0
    for index in range(qos + 1):
        dual[index] = 0.01 * (curvature + 0.1) / slack[index]
    length = 0.5
    for _ in range(_MAX_STEPS):
        surplus, uncovered = -1.0, -1.0 - slack[cover]
        for link in range(count):
            gradient[link], qos_gradient[link] = reward[link], constrained * qos_slope[link]
            surplus += qos_slope[link] * links[link]
            uncovered += links[link]
        for row in range(rank):
            total, bend = 0.0, qos_curvature * (row > 0)
            for link in range(count):
                total += amplitude[row, link] * links[link]
            surplus -= bend * total**2
            stiffness[row] = 2 * (curvature + dual[qos] * bend)
            for link in range(count):
                gradient[link] -= 2 * curvature * total * amplitude[row, link]
                qos_gradient[link] -= 2 * bend * total * amplitude[row, link]
        mismatch = surplus - slack[qos] if constrained else 0.0
        stiffness[rank], stiffness[rank + 1] = dual[cover] / slack[cover], dual[qos] / slack[qos]

        gap, error = np.dot(slack, dual), 0.0
        barrier = max(eagerness, (1 - length) ** 2) * max(gap, 0.1 * _GAP) / len(slack)
        scale = 1 + curvature + dual[cover] + dual[qos]
        for link in range(count):
            low, high = 1 / slack[link], 1 / slack[count + link]
            priced = dual[link] - dual[count + link] + dual[cover] + dual[qos] * qos_gradient[link]
            error += (gradient[link] + priced) ** 2
            inverse[link] = 1 / (dual[link] * low + dual[count + link] * high + 1e-8 * scale)
            gradient[link] += barrier * (low - high) + dual[cover] + dual[qos] * qos_gradient[link]
        if gap < _GAP * scale and error < (1e-6 * scale) ** 2 and min(mismatch, uncovered) > -1e-7:
            return np.minimum(links, 1.0), True

        for row in range(rank + 2):
            for link in range(count):
                scaled[row, link] = rows[row, link] * inverse[link]
        matrix, weights = np.dot(scaled, rows.T), np.dot(scaled, gradient)
        for row in range(rank + 2):
            matrix[row, row] += 1 / stiffness[row]
        # Solving for these two multipliers' steps keeps precision when their slacks are tiny.
        centred_cover = barrier / dual[cover] - slack[cover]
        centred_qos = barrier / dual[qos] - slack[qos]
        weights[rank] += uncovered - centred_cover
        weights[rank + 1] += mismatch - centred_qos
        _solve_positive_definite(matrix, weights)
        correction = np.dot(weights, rows)
        slack_step[cover] = centred_cover + weights[rank] / stiffness[rank]
        slack_step[qos] = centred_qos + weights[rank + 1] / stiffness[rank + 1]
        for link in range(count):
            step = inverse[link] * (gradient[link] - correction[link])
            slack_step[link], slack_step[count + link] = step, -step
        length = _advance(slack, dual, slack_step, barrier, 1 - eagerness)
    return links, False


@compiled
def _advance(
    slack: Floats, dual: Floats, slack_step: Floats, barrier: float, share: float
) -> float:
    """Step slacks and multipliers in place, at most `share` of the way to zero."""
    dual_step, steepest = np.empty(len(dual)), share
    for index in range(len(dual)):
        inverse = 1 / slack[index]
        dual_step[index] = (barrier - dual[index] * slack_step[index]) * inverse - dual[index]
    for index in range(len(dual)):
        if -slack_step[index] > steepest * slack[index]:
            steepest = -slack_step[index] / slack[index]
        if -dual_step[index] > steepest * dual[index]:
            steepest = -dual_step[index] / dual[index]
    length = share / steepest
    for index in range(len(dual)):
        slack[index] += length * slack_step[index]
        dual[index] += length * dual_step[index]
    return length


@compiled
def _solve_positive_definite(matrix: Floats, vector: Floats) -> None:
    """Cholesky's method in place. LAPACK's has more overhead, and stops at a tiny pivot."""
    size = len(vector)
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for inner in range(column):
                rest -= matrix[row, inner] * matrix[column, inner]
            if column < row:
                matrix[row, column] = rest * matrix[column, column]
            else:  # the diagonal holds reciprocals
                matrix[row, row] = 1 / np.sqrt(max(rest, 1e-15 * matrix[row, row]))
        for inner in range(row):
            vector[row] -= matrix[row, inner] * vector[inner]
        vector[row] *= matrix[row, row]
    for row in range(size - 1, -1, -1):
        vector[row] *= matrix[row, row]
        for inner in range(row):
            vector[inner] -= matrix[row, inner] * vector[row]
