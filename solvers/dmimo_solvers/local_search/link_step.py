"""Better links for a point's powers, under any goal."""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_solvers.local_search import cap
from dmimo_solvers.local_search.flips import promising_aps
from dmimo_solvers.local_search.link_search import improve_links
from dmimo_solvers.local_search.link_search.merit import LinkValues
from dmimo_solvers.local_search.point import LocalGoal, Point
from dmimo_solvers.local_search.power_step import qos_penalty

_START_SIZES = (1, 2, 3, 4, 6)
_SWAPS = 4


class Reach(NamedTuple):
    """How far one link step looks."""

    swaps: bool = False
    afresh: bool = False  # also start each UE anew from its best few links
    caution: float = 1.0  # above 1, a UE's SINR changes less


def aps_to_try(point: Point) -> Integers:
    """Return each UE's APs, the most promising first. Those in use are among them."""
    space = point.space
    scarce = space.problem.scenario.max_ues_per_ap is not None or wake_price(point) > 0
    if space.problem.receiver.adaptive and not (scarce or space.fixed_links):
        return promising_aps(space, point.links, point.power)
    return space.ranked_aps


def better_links(point: Point, ranked_aps: Integers, reach: Reach) -> Flags:
    """Return links that are worth more to each UE, among those from `aps_to_try`."""
    space, links = point.space, point.links.copy()
    if space.fixed_links:
        return links
    problem, values = space.problem, link_values(point, reach.caution)
    capped, open_aps = problem.scenario.max_ues_per_ap is not None, _open_aps(point)
    if capped:
        cap.exchange(space, links, point.power, values, open_aps)
    improve_links(
        problem,
        ranked_aps,
        links,
        point.power,
        se_weight=values.per_nat / problem.se_per_nat,
        link_price=values.price,
        sinr_floor=values.floor,
        sinr_offset=values.offset,
        room=_room(point, links, open_aps),
        swaps=_SWAPS * reach.swaps,
        start_sizes=_START_SIZES if reach.afresh else (),
    )
    return links


def link_values(point: Point, caution: float = 1.0) -> LinkValues:
    """Return what SINR is worth to each UE once the powers have followed, and what links cost.

    `log(offset + SINR)` matches that worth in slope and bend. A UE that its QoS binds turns SINR
    into power that it gives back, so it is worth `-1 / SINR`, which fades much faster than SE does.
    """
    space, goal = point.space, point.local_goal
    # A UE that pays the whole penalty is not held by its QoS.
    whole_penalty = np.inf if space.balancing else 0.999 * goal.scale * qos_penalty(point)
    per_nat, offset, floor = _matched_worth(
        point.sinr, point.multipliers, goal, space.problem.se_per_nat, whole_penalty, caution
    )
    price = space.link_price
    if goal.per_w:
        price = price + (goal.per_w * space.power_model.per_load_w * point.se)[:, None]
    if space.sinr_floor is not None:
        floor = np.maximum(floor, space.sinr_floor)
        if space.goal.minimum_only:  # the floor is then the minimum, and more is worth nothing
            least = 1e-9 * goal.scale
            slope = np.maximum(goal.per_se + point.multipliers, least)
            per_nat *= np.maximum(point.multipliers, least) / slope
    return LinkValues(per_nat, offset, floor, price)


@compiled
def _matched_worth(
    sinr: Floats,
    multipliers: Floats,
    goal: LocalGoal,
    se_per_nat: float,
    whole_penalty: float,
    caution: float,
) -> tuple[Floats, Floats, Floats]:
    per_nat, offset, floor = np.empty(len(sinr)), np.empty(len(sinr)), np.empty(len(sinr))
    for ue in range(len(sinr)):
        slope = max(goal.per_se[ue] + multipliers[ue], 1e-9 * goal.scale)
        held = min(multipliers[ue] / slope, 1.0) if multipliers[ue] < whole_penalty else 0.0
        free = (1 + se_per_nat * goal.bend[ue] / slope) / (1 + sinr[ue])
        fading = free + (2 / (sinr[ue] + 1e-12) - 1 / (1 + sinr[ue])) * held
        span = 1 / (fading * caution)  # offset + SINR
        per_nat[ue], offset[ue] = slope * se_per_nat * span / (1 + sinr[ue]), span - sinr[ue]
        floor[ue] = max(1e-6 * span - offset[ue], 0.0)
    return per_nat, offset, floor


def wake_price(point: Point) -> float:
    """Return what it costs the goal to keep one more AP awake."""
    return point.local_goal.per_w * point.space.power_model.per_awake_ap_w


def _open_aps(point: Point) -> Flags | None:
    """No UE pays for waking an AP on its own, so that is left to `sleep`."""
    return point.awake if wake_price(point) > 0 else None


def _room(point: Point, links: Flags, open_aps: Flags | None) -> Integers:
    limit = point.space.problem.scenario.max_ues_per_ap
    room = np.full(links.shape[1], len(links)) if limit is None else limit - links.sum(axis=0)
    return room if open_aps is None else room * open_aps
