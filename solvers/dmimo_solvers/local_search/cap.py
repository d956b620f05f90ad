"""Links under a cap on each AP's UEs: a legal start, and handing an AP's places to other UEs."""

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_solvers.local_search.flips import flipped_sinr
from dmimo_solvers.local_search.link_search.merit import LinkValues
from dmimo_solvers.local_search.point import SearchSpace

_MAX_PASSES = 6


def seated(space: SearchSpace, links: Flags, open_aps: Flags | None = None) -> Flags:
    """Return `links` on the open APs and within the cap, with at least one for every UE.

    An AP past the cap keeps the UEs that rank it highest.
    """
    rank = space.rank.copy()
    open_aps = np.ones(links.shape[1], bool) if open_aps is None else open_aps
    links, limit = links & open_aps, space.problem.scenario.max_ues_per_ap
    unserved = np.flatnonzero(~links.any(axis=1))
    links[unserved, np.where(open_aps, rank[unserved], len(open_aps)).argmin(axis=1)] = True
    if limit is None or links.sum(axis=0).max() <= limit:
        return links
    first = np.where(links, rank, len(open_aps)).argmin(axis=1)
    if np.bincount(first).max() > limit:
        first = _matched(space, links, np.flatnonzero(open_aps), limit)
    ues = np.arange(len(links))
    links[ues, first], rank[ues, first] = True, -1
    keenest = np.argsort(np.where(links, rank, len(open_aps)), axis=0, kind="stable")
    np.put_along_axis(links, keenest[limit:], False, axis=0)
    return links


def _matched(space: SearchSpace, links: Flags, aps: Integers, limit: int) -> Integers:
    """Give each UE one AP, for the highest product of their estimates, and favour its own."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    channel = space.problem.channel
    places = np.repeat(aps, min(limit, len(links)))
    merit = np.log(channel.quality * channel.snr + 1e-300) + links
    return places[linear_sum_assignment(merit[:, places], maximize=True)[1]]


def exchange(
    space: SearchSpace, links: Flags, power: Floats, values: LinkValues, open_aps: Flags | None
) -> None:
    """Give full APs' places to the UEs that gain most from them, in place.

    A pass changes each UE at most once, so that every gain is exact.
    """
    limit, aps = space.problem.scenario.max_ues_per_ap, np.arange(links.shape[1])
    for _ in range(_MAX_PASSES):
        gain = _flip_gains(space, links, power, values, open_aps)
        full = links.sum(axis=0) == limit
        adding, dropping = np.where(links, -np.inf, gain), np.where(links, gain, -np.inf)
        taker, giver = adding.argmax(axis=0), dropping.argmax(axis=0)
        net = np.where(full, adding[taker, aps] + dropping[giver, aps], 0.0)
        changed = set[int]()
        for ap in np.argsort(-net)[: np.count_nonzero(net > 1e-9 * values.per_nat.mean())].tolist():
            pair = int(taker[ap]), int(giver[ap])
            if changed.isdisjoint(pair):
                changed.update(pair)
                links[pair[0], ap], links[pair[1], ap] = True, False
        if not changed:
            return


def _flip_gains(
    space: SearchSpace, links: Flags, power: Floats, values: LinkValues, open_aps: Flags | None
) -> Floats:
    """Return what each single flip is worth to its UE, (T, M), or -inf where it is ruled out."""
    sinr, flipped = flipped_sinr(space, links, power)
    offset, floor, sinr = values.offset[:, None], values.floor[:, None], sinr[:, None]
    ratio = np.maximum(offset + flipped, 1e-300) / np.maximum(offset + sinr, 1e-300)
    gain = values.per_nat[:, None] * np.log(ratio) + np.where(links, values.price, -values.price)
    last = links & (links.sum(axis=1, keepdims=True) == 1)
    gain[last | (flipped < np.minimum(floor, sinr))] = -np.inf
    return gain if open_aps is None else np.where(open_aps, gain, -np.inf)
