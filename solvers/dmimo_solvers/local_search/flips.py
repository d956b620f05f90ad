"""Every single flip's SINR as one table: to screen links, and for moves that concern a whole AP."""

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.model.uplink.receivers.base import Flips
from dmimo_solvers.local_search.point import SearchSpace

_CANDIDATES = 24  # beyond a UE's links, like the next
_SCREENED = 80


def flipped_sinr(space: SearchSpace, links: Flags, power: Floats) -> tuple[Floats, Floats]:
    """Return each UE's SINR, (T,), and what it would be with one link switched, (T, M).

    Links to APs far down a UE's ranking count as changing nothing.
    """
    aps, flips = _flips(space, links, power, _CANDIDATES)
    flipped = np.repeat(flips.sinr[:, None], links.shape[1], axis=1)
    flipped[np.arange(len(links))[:, None], aps] = flips.flipped_sinr
    return flips.sinr, flipped


def promising_aps(space: SearchSpace, links: Flags, power: Floats) -> Integers:
    """Return each UE's APs in use, and then others by the SINR that their link would give it.

    Under LSFD an AP that hardly hears a UE can still cancel its contamination.
    """
    ues, (aps, flips) = np.arange(len(links))[:, None], _flips(space, links, power, _SCREENED)
    return aps[ues, np.argsort(np.where(links[ues, aps], -np.inf, -flips.flipped_sinr), axis=1)]


def _flips(space: SearchSpace, links: Flags, power: Floats, more: int) -> tuple[Integers, Flips]:
    ues, problem = np.arange(len(links))[:, None], space.problem
    count = min(more + links.sum(axis=1).max(), links.shape[1])
    own_first = np.where(links, -1 - space.rank, space.rank)
    aps = np.ascontiguousarray(np.argpartition(own_first, count - 1, axis=1)[:, :count])
    return aps, problem.receiver.flips(problem.channel, aps, links[ues, aps], power)
