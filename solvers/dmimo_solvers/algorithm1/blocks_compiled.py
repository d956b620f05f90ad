"""The two blocks of Algorithm 1, by the compiled interior-point methods."""

import numpy as np

from dmimo_gym import SolverError
from dmimo_gym.arrays import Floats
from dmimo_solvers.algorithm1.interior_point import (
    AssociationResult,
    association_steps,
    power_steps,
)
from dmimo_solvers.algorithm1.surrogate import AssociationBlock, PowerBlock

_EAGERNESS = (0.01, 0.3)  # the second is slower, and keeps closer to the central path
_SCREEN_ABOVE_APS = 400  # below this, choosing the APs costs more than it saves
_FIRST_CANDIDATES = 48
_MAX_SCREENINGS = 8
_CLEARLY_OFF = -1e-4  # with a slope below this, the full method leaves a link at about 1e-8
_MAX_PRICES = 100
_PRICE_GAP = 1e-7


def solve_power(block: PowerBlock) -> Floats:
    """The paper's problem (14)."""
    free = np.minimum(block.reward / np.maximum(2 * block.cost, 1e-300), 1.0) ** 2
    if (block.qos @ free >= block.need).all():
        return free
    power = block.least_power * (0.1 + 0.9 / block.least_power.max())  # strictly feasible
    if not power_steps(block, power):
        raise SolverError("the power block did not converge")
    return np.clip(power, 0.0, 1.0)


def solve_association(block: AssociationBlock) -> Floats:
    """One UE's part of the paper's problem (15)."""
    result = _screened(block) if len(block.links) > _SCREEN_ABOVE_APS else _interior_point(block)
    return np.minimum(result.links if result.converged else _by_pricing_qos(block), 1.0)


def _interior_point(block: AssociationBlock) -> AssociationResult:
    for eagerness in _EAGERNESS:
        result = association_steps(block, eagerness)
        if result.converged:
            break
    return result


def _screened(block: AssociationBlock) -> AssociationResult:
    """Solve over the likely APs, and add more until the optimality conditions hold for all."""
    chosen = np.zeros(len(block.links), bool)
    slopes = block.slopes(block.links, 0.0)
    chosen[np.argpartition(slopes, -_FIRST_CANDIDATES)[-_FIRST_CANDIDATES:]] = True
    for _ in range(_MAX_SCREENINGS):
        result = association_steps(block.over(chosen), _EAGERNESS[0])
        if not result.converged:  # these APs alone may not meet QoS
            break
        links = np.zeros(len(chosen))
        links[chosen] = result.links
        wanted = block.slopes(links, result.qos_dual) + result.cover_dual > _CLEARLY_OFF
        if not (wanted & ~chosen).any():
            return result._replace(links=links)
        chosen |= wanted
    return _interior_point(block)


def _by_pricing_qos(block: AssociationBlock) -> Floats:
    """Solve a block whose QoS is hard to meet, by a cutting-plane search for its multiplier.

    The interior-point method starts outside the constraint. Where only a sliver of links meets it,
    its slack collapses before the sliver is reached, and the steps shrink to nothing. With QoS as
    a price there is no such constraint. The best mix of a point that meets QoS and one that does
    not is feasible, and each priced optimum bounds the block's from above.
    """
    met, unmet = block.links, _priced_optimum(block, 0.0)
    if block.qos_curvature == 0 or block.qos_surplus(unmet) >= 0:
        return unmet
    if block.qos_surplus(met) < -1e-9:
        raise SolverError("the association block has no known feasible point")
    for _ in range(_MAX_PRICES):
        spare, short = max(block.qos_surplus(met), 0.0), -block.qos_surplus(unmet)
        price = max(block.value(unmet) - block.value(met), 0.0) / (spare + short)
        mixed = (short * met + spare * unmet) / (spare + short)
        links = _priced_optimum(block, price)
        surplus = block.qos_surplus(links)
        gap = block.value(links) + price * surplus - block.value(mixed)
        if gap <= _PRICE_GAP * _unit(block, price):
            return mixed
        met, unmet = (links, unmet) if surplus >= 0 else (met, links)
    raise SolverError("the association block did not converge")


def _priced_optimum(block: AssociationBlock, price: float) -> Floats:
    """Maximise `value + price * qos_surplus`, with no QoS constraint."""
    curvatures, unit = np.full(len(block.amplitude), block.curvature), _unit(block, price)
    curvatures[1:] += price * block.qos_curvature
    priced = block._replace(
        amplitude=block.amplitude * np.sqrt(curvatures / unit)[:, None],
        reward=(block.reward + price * block.qos_slope) / unit,
        curvature=1.0,
        qos_curvature=0.0,
    )
    result = _interior_point(priced)
    if not result.converged:
        raise SolverError("the association block did not converge")
    return result.links


def _unit(block: AssociationBlock, price: float) -> float:
    """Return the priced objective's unit: the smaller, the more exact, until rounding sets in."""
    return 1 + block.curvature + 1e-3 * price
