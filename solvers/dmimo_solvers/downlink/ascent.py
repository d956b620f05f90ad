"""Climb to a local maximum over the amplitudes of given links, by projected L-BFGS.

Each AP has a slack beside its links' variables `z`, and plays `z / sqrt(sum(z**2) + slack)`. So
every point is within the budgets, and the only bounds left are that no variable is negative.
"""

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.jit import compiled, inlined
from dmimo_solvers.downlink.objective import Aim, LinkList, Radio, Signals, differentiate, measure

_MEMORY = 6  # steps from which L-BFGS learns the curvature
_PATIENCE = 4  # steps in a row that must gain too little
_TINY = 1e-200


@compiled
def ascend(
    radio: Radio,
    aim: Aim,
    links: LinkList,
    amplitudes: Floats,
    signals: Signals,
    least_gain: float,
    max_steps: int,
) -> int:
    """Improve `amplitudes` (n,) in place, leave `signals` there, and return the number of steps."""
    count, num_aps = len(amplitudes), len(signals.spent)
    work, norms = np.zeros((7, count + num_aps)), np.zeros(num_aps)
    point, trial, gradient, before = work[0], work[1], work[2], work[3]
    scale, direction, stiffness = work[4], work[5], work[6]
    moves, changes = np.zeros((_MEMORY, len(point))), np.zeros((_MEMORY, len(point)))
    for link in range(count):
        point[link] = amplitudes[link]
        norms[links.aps[link]] += amplitudes[link] ** 2
    for ap in range(num_aps):
        point[count + ap] = max(1 - norms[ap], 0.0)
    _play(links, point, norms, amplitudes)
    value, stored, idle = measure(radio, aim, links, amplitudes, signals), 0, 0
    for step in range(max_steps + 1):
        differentiate(radio, aim, links, amplitudes, signals, gradient, stiffness)
        if step == max_steps or idle == _PATIENCE:
            break
        _through_budgets(links, amplitudes, signals, norms, gradient, stiffness)
        for index in range(len(point)):
            free = (point[index] > 0) | (gradient[index] > 0)
            gradient[index] *= free
            scale[index] = free / stiffness[index]
        if step:
            move, change = moves[stored % _MEMORY], changes[stored % _MEMORY]
            for index in range(len(point)):
                change[index] = (before[index] - gradient[index]) * (scale[index] > 0)
            # Where the aim curves upwards, what was learnt no longer holds.
            stored = stored + 1 if _dot(move, change) > _TINY else 0
        _direction(gradient, scale, moves, changes, stored, direction)
        length, reached, move = 1.0, value, moves[stored % _MEMORY]
        while length > 1e-9:
            for index in range(len(point)):
                trial[index] = max(point[index] + length * direction[index], 0.0)
                move[index], before[index] = trial[index] - point[index], gradient[index]
            _play(links, trial, norms, amplitudes)
            reached = measure(radio, aim, links, amplitudes, signals)
            if reached >= value + 1e-4 * max(_dot(gradient, move), 0.0):
                point, trial = trial, point
                break
            length *= 0.3
        else:
            _play(links, point, norms, amplitudes)
            reached = measure(radio, aim, links, amplitudes, signals)
            move.fill(0.0)
        idle, value = idle + 1 if reached - value <= least_gain else 0, reached
    return step


@inlined
def _play(links: LinkList, point: Floats, norms: Floats, amplitudes: Floats) -> None:
    """Fill the amplitudes that `point` stands for, and the inverse of each AP's norm."""
    count = len(amplitudes)
    for ap in range(len(norms)):
        norms[ap] = point[count + ap] + _TINY
    for link in range(count):
        norms[np.uint64(links.aps[link])] += point[link] ** 2
    for ap in range(len(norms)):
        norms[ap] = 1 / np.sqrt(norms[ap])
    for link in range(count):
        amplitudes[link] = point[link] * norms[np.uint64(links.aps[link])]


@inlined
def _through_budgets(
    links: LinkList,
    amplitudes: Floats,
    signals: Signals,
    norms: Floats,
    gradient: Floats,
    stiffness: Floats,
) -> None:
    """Turn the gradient and the curvatures in the amplitudes into those in the variables."""
    count, pull = len(amplitudes), signals.budget_prices
    for link in range(count):
        ap = np.uint64(links.aps[link])
        gradient[link] = (gradient[link] - 2 * pull[ap] * amplitudes[link]) * norms[ap]
        stiffness[link] = (stiffness[link] + 2 * max(pull[ap], 0.0)) * norms[ap] ** 2 + _TINY
    for slack in range(len(norms)):
        price = signals.ap_prices[slack] + abs(pull[slack])
        gradient[count + slack] = -pull[slack] * norms[slack] ** 2
        stiffness[count + slack] = price * norms[slack] ** 4 + _TINY


@inlined
def _direction(
    gradient: Floats, scale: Floats, moves: Floats, changes: Floats, stored: int, out: Floats
) -> None:
    """Fill `out` by the two-loop recursion of L-BFGS, from the diagonal `scale`."""
    weights, products = np.zeros(_MEMORY), np.zeros(_MEMORY)
    oldest, factor = max(stored - _MEMORY, 0), 1.0
    for index in range(len(out)):
        out[index] = gradient[index]
    for age in range(stored - 1, oldest - 1, -1):
        slot = age % _MEMORY
        products[slot] = _dot(moves[slot], changes[slot])
        weights[slot] = _dot(moves[slot], out) / products[slot]
        for index in range(len(out)):
            out[index] -= weights[slot] * changes[slot, index]
    if stored:
        slot, total = (stored - 1) % _MEMORY, _TINY
        for index in range(len(out)):
            total += scale[index] * changes[slot, index] ** 2
        factor = products[slot] / total
    for index in range(len(out)):
        out[index] *= factor * scale[index]
    for age in range(oldest, stored):
        slot = age % _MEMORY
        weight = weights[slot] - _dot(changes[slot], out) / products[slot]
        for index in range(len(out)):
            out[index] += weight * moves[slot, index]
    for index in range(len(out)):
        out[index] *= scale[index] > 0


@inlined
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for index in range(len(one)):
        total += one[index] * other[index]
    return total
