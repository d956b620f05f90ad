"""Primal-dual interior-point methods for the two blocks of Algorithm 1, in numba.

Each inequality has a slack and a multiplier. A step solves the perturbed optimality conditions by
Newton's method, and stops short of the boundary. The kernels are plain loops, since `np.dot` and
array expressions take seconds to compile.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.jit import compiled, subkernel
from dmimo_solvers.algorithm1.surrogate import AssociationBlock, PowerBlock

_MAX_STEPS = 200
_GAP = 1e-8


class _Inequalities(NamedTuple):
    """One entry for each: the n lower bounds, then the n upper bounds, then the block's others."""

    slack: Floats
    dual: Floats
    slack_step: Floats
    dual_step: Floats


class AssociationResult(NamedTuple):
    """Where `association_steps` ended, and the multipliers of the two constraints there."""

    links: Floats
    converged: bool
    cover_dual: float
    qos_dual: float


@compiled
def power_steps(block: PowerBlock, power: Floats) -> bool:
    """Improve the strictly feasible `power` in place, and return whether it is then optimal."""
    count = len(power)
    upper, qos, size = count, 2 * count, 3 * count
    bounds = _Inequalities(np.empty(size), np.empty(size), np.empty(size), np.empty(size))
    slack, dual, slack_step = bounds.slack, bounds.dual, bounds.slack_step
    columns, matrix = np.empty((count, count)), np.empty((count, count))
    step, stiffness, pull = np.empty(count), np.empty(count), np.empty(count)
    for ue in range(count):
        surplus = -block.need[ue]
        for other in range(count):
            surplus += block.qos[ue, other] * power[other]
            columns[other, ue] = block.qos[ue, other]
        slack[ue], slack[upper + ue], slack[qos + ue] = power[ue], 1 - power[ue], surplus
    gap, length = 0.1 * size, 1.0
    for index in range(size):
        dual[index] = 0.1 / slack[index]
    for _ in range(_MAX_STEPS):
        barrier, error = max(0.1, (1 - length) ** 2) * max(gap, 0.1 * _GAP) / size, 0.0
        for row in range(count):
            stiffness[row] = dual[qos + row] / slack[qos + row]
            pull[row] = barrier / slack[qos + row]
        _weighted_gram(columns, stiffness, matrix)
        for ue in range(count):
            pushed = priced = 0.0
            for row in range(count):
                pushed += pull[row] * columns[ue, row]
                priced += dual[qos + row] * columns[ue, row]
            low, high = slack[ue], slack[upper + ue]
            slope = block.reward[ue] / (2 * np.sqrt(low))
            gradient = slope - block.cost[ue]
            error = max(error, low * abs(gradient + dual[ue] - dual[upper + ue] + priced))
            matrix[ue, ue] += (slope / 2 + dual[ue]) / low + dual[upper + ue] / high
            step[ue] = gradient + barrier / low - barrier / high + pushed
        if gap < 10 * _GAP and error < 1e-6:
            return True
        _solve_positive_definite(matrix, step)
        for ue in range(count):
            rise = 0.0
            for other in range(count):
                rise += block.qos[ue, other] * step[other]
            slack_step[ue], slack_step[upper + ue], slack_step[qos + ue] = step[ue], -step[ue], rise
        length, gap = _advance(bounds, barrier, 0.99)
        for ue in range(count):
            power[ue] = slack[ue]
    return False


@compiled
def association_steps(block: AssociationBlock, eagerness: float) -> AssociationResult:
    """Solve one UE's block from a start that need not meet QoS.

    The Newton matrix is diagonal plus one term for each row of `rows`: the amplitudes, and the
    gradients of the two constraints. Woodbury's identity inverts it in O(links * rows^2).

    Args:
        eagerness: The least share of the duality gap that a step keeps. Small is fast.
    """
    amplitude, curvature, constrained = block.amplitude, block.curvature, block.qos_curvature > 0
    rank, count = amplitude.shape
    upper, cover, qos, size = count, 2 * count, 2 * count + 1, 2 * count + 2
    cover_row, qos_row, num_rows = rank, rank + 1, rank + 2
    bounds = _Inequalities(np.empty(size), np.empty(size), np.empty(size), np.empty(size))
    slack, dual, slack_step = bounds.slack, bounds.dual, bounds.slack_step
    rows, matrix = np.empty((num_rows, count)), np.empty((num_rows, num_rows))
    gradient, inverse = np.empty(count), np.empty(count)
    stiffness, weights = np.empty(num_rows), np.empty(num_rows)
    links, qos_gradient = slack[:count], rows[qos_row]
    start, first_barrier = max(0.3, 1.5 / count), 0.01 * (curvature + 0.1)
    for link in range(count):
        slack[link], slack[upper + link], rows[cover_row, link] = start, 1 - start, 1.0
        for row in range(rank):
            rows[row, link] = amplitude[row, link]
    slack[cover], slack[qos] = start * count - 1, 1.0
    for index in range(size):
        dual[index] = first_barrier / slack[index]
    gap, length, converged = first_barrier * size, 0.5, False
    for _ in range(_MAX_STEPS):
        # The two constraints' slacks may drift from their definitions, by these residuals.
        surplus, cover_residual = -1.0, -1.0 - slack[cover]
        for link in range(count):
            gradient[link] = block.reward[link]
            qos_gradient[link] = constrained * block.qos_slope[link]
            surplus += block.qos_slope[link] * links[link]
            cover_residual += links[link]
        for row in range(rank):
            total, bend = 0.0, block.qos_curvature * (row > 0)
            for link in range(count):
                total += amplitude[row, link] * links[link]
            surplus -= bend * total * total
            stiffness[row] = 2 * (curvature + dual[qos] * bend)
            for link in range(count):
                gradient[link] -= 2 * curvature * total * amplitude[row, link]
                qos_gradient[link] -= 2 * bend * total * amplitude[row, link]
        qos_residual = constrained * (surplus - slack[qos])
        cover_dual, qos_dual = dual[cover], dual[qos]
        stiffness[cover_row], stiffness[qos_row] = cover_dual / slack[cover], qos_dual / slack[qos]

        barrier, error = max(eagerness, (1 - length) ** 2) * max(gap, 0.1 * _GAP) / size, 0.0
        scale = 1 + curvature + cover_dual + qos_dual
        for link in range(count):
            low, high = 1 / slack[link], 1 / slack[upper + link]
            priced = gradient[link] + cover_dual + qos_dual * qos_gradient[link]
            error += (priced + dual[link] - dual[upper + link]) ** 2
            inverse[link] = 1 / (dual[link] * low + dual[upper + link] * high + 1e-8 * scale)
            gradient[link] = priced + barrier * (low - high)
        feasible = (qos_residual > -1e-7) & (cover_residual > -1e-7)
        converged = feasible & (gap < _GAP * scale) & (error < 1e-12 * scale * scale)
        if converged:
            break

        _weighted_gram(rows, inverse, matrix)
        for row in range(num_rows):
            total = 0.0
            for link in range(count):
                total += rows[row, link] * inverse[link] * gradient[link]
            weights[row] = total
            matrix[row, row] += 1 / stiffness[row]
        # Solving for these two multipliers' steps keeps precision when their slacks are tiny.
        centred_cover = barrier / cover_dual - slack[cover]
        centred_qos = barrier / qos_dual - slack[qos]
        weights[cover_row] += cover_residual - centred_cover
        weights[qos_row] += qos_residual - centred_qos
        _solve_positive_definite(matrix, weights)
        slack_step[cover] = centred_cover + weights[cover_row] / stiffness[cover_row]
        slack_step[qos] = centred_qos + weights[qos_row] / stiffness[qos_row]
        for row in range(num_rows):
            weight = weights[row]
            for link in range(count):
                gradient[link] -= weight * rows[row, link]
        for link in range(count):
            step = inverse[link] * gradient[link]
            slack_step[link], slack_step[upper + link] = step, -step
        length, gap = _advance(bounds, barrier, 1 - eagerness)
    return AssociationResult(links, converged, dual[cover], dual[qos])


# Compiled any other way it rounds differently, which moves `fp`'s answer on overloaded networks.
@partial(compiled, inline="always")
def _advance(bounds: _Inequalities, barrier: float, share: float) -> tuple[float, float]:
    """Step in place, at most `share` of the way to zero. Return the length, and the new gap."""
    slack, dual, slack_step, dual_step = bounds
    steepest, gap = share, 0.0
    for index in range(len(dual)):
        dual_step[index] = (barrier - dual[index] * slack_step[index]) / slack[index] - dual[index]
    for index in range(len(dual)):
        if -slack_step[index] > steepest * slack[index]:
            steepest = -slack_step[index] / slack[index]
        if -dual_step[index] > steepest * dual[index]:
            steepest = -dual_step[index] / dual[index]
    length = share / steepest
    for index in range(len(dual)):
        slack[index] += length * slack_step[index]
        dual[index] += length * dual_step[index]
        gap += slack[index] * dual[index]
    return length, gap


@subkernel
def _weighted_gram(rows: Floats, weights: Floats, gram: Floats) -> None:
    """Fill the lower triangle of `gram` with `rows @ diag(weights) @ rows.T`."""
    for row in range(len(rows)):
        for column in range(row + 1):
            total = 0.0
            for inner in range(len(weights)):
                total += rows[row, inner] * weights[inner] * rows[column, inner]
            gram[row, column] = total


@subkernel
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
        rest = vector[row]
        for inner in range(row):
            rest -= matrix[row, inner] * vector[inner]
        vector[row] = rest * matrix[row, row]
    for done in range(size):
        row = size - 1 - done
        vector[row] = solved = vector[row] * matrix[row, row]
        for inner in range(row):
            vector[inner] -= matrix[row, inner] * solved
