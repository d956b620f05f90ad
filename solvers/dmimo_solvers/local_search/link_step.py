"""Better links for a point's powers, under any goal."""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Integers
from dmimo_solvers.link_search import improve_links
from dmimo_solvers.link_search.merit import Worth
from dmimo_solvers.local_search import cap
from dmimo_solvers.local_search.point import Point
from dmimo_solvers.local_search.power_step import qos_penalty

_START_SIZES = (1, 3, 6, 10, 16, 26)
_SWAPS = 4


class Reach(NamedTuple):
    """How far one link step looks."""

    swaps: bool = False
    afresh: bool = False  # also start each UE anew from its best few links
    caution: float = 1.0  # above 1, a UE's SINR changes less


def better_links(point: Point, reach: Reach) -> Flags:
    """Return links that are worth more to each UE."""
    terrain, links = point.terrain, point.links.copy()
    if terrain.fixed_links:
        return links
    problem, worth = terrain.problem, link_worth(point, reach.caution)
    capped, open_aps = problem.scenario.max_ues_per_ap is not None, _open_aps(point)
    if capped:
        cap.exchange(terrain, links, point.power, worth, open_aps)
    improve_links(
        problem,
        terrain.ranked_aps,
        links,
        point.power,
        se_weight=worth.per_nat / problem.se_per_nat,
        link_price=worth.price,
        sinr_floor=worth.floor,
        sinr_offset=worth.offset,
        room=_room(point, links, open_aps),
        swaps=_SWAPS * reach.swaps,
        start_sizes=_START_SIZES if reach.afresh else (),
    )
    return links


def link_worth(point: Point, caution: float = 1.0) -> Worth:
    """Return what SINR is worth to each UE once the powers have followed, and what links cost.

    `log(offset + SINR)` matches that worth in slope and bend. A UE that its QoS binds turns SINR
    into power that it gives back, so it is worth `-1 / SINR`, which fades much faster than SE does.
    """
    terrain, goal, sinr = point.terrain, point.local_goal, point.sinr
    se_per_nat, multipliers = terrain.problem.se_per_nat, point.multipliers
    slope = np.maximum(goal.per_se + multipliers, 1e-9 * goal.scale)
    if not terrain.balancing:  # a UE that pays the whole penalty is not held by it
        multipliers = multipliers * (multipliers < 0.999 * goal.scale * qos_penalty(point))
    free = (1 + se_per_nat * goal.bend / slope) / (1 + sinr)
    fading = free + (2 / (sinr + 1e-12) - 1 / (1 + sinr)) * np.minimum(multipliers / slope, 1.0)
    span = 1 / (fading * caution)  # offset + SINR
    offset, price = span - sinr, terrain.link_price
    if goal.per_w:
        price = price + (goal.per_w * terrain.power_model.per_load_w * point.se)[:, None]
    floor = np.maximum(1e-6 * span - offset, 0.0)
    if terrain.sinr_floor is not None:
        floor = np.maximum(floor, terrain.sinr_floor)
        if terrain.goal.minimum_only:  # the floor is then the minimum, and more is worth nothing
            slope = np.maximum(point.multipliers, 1e-9 * goal.scale)
    return Worth(slope * se_per_nat * span / (1 + sinr), offset, floor, price)


def wake_price(point: Point) -> float:
    """Return what it costs the goal to keep one more AP awake."""
    return point.local_goal.per_w * point.terrain.power_model.per_awake_ap_w


def _open_aps(point: Point) -> Flags | None:
    """No UE pays for waking an AP on its own, so that is left to `sleep`."""
    return point.awake if wake_price(point) > 0 else None


def _room(point: Point, links: Flags, open_aps: Flags | None) -> Integers:
    limit = point.terrain.problem.scenario.max_ues_per_ap
    room = np.full(links.shape[1], len(links)) if limit is None else limit - links.sum(axis=0)
    return room if open_aps is None else room * open_aps
