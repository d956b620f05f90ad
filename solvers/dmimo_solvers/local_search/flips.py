"""Every single flip's SINR as one table, for the moves that concern a whole AP."""

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_solvers.local_search.point import Terrain

_CANDIDATES = 24


def flipped_sinr(terrain: Terrain, links: Flags, power: Floats) -> tuple[Floats, Floats]:
    """Return each UE's SINR, (T,), and what it would be with one link switched, (T, M).

    Links to APs far down a UE's ranking count as changing nothing.
    """
    ues, problem = np.arange(len(links))[:, None], terrain.problem
    count = min(_CANDIDATES + links.sum(axis=1).max(), links.shape[1])
    own_first = np.where(links, -1 - terrain.rank, terrain.rank)
    aps = np.ascontiguousarray(np.argpartition(own_first, count - 1, axis=1)[:, :count])
    flips = problem.receiver.flips(problem.channel, aps, links[ues, aps], power)
    flipped = np.repeat(flips.sinr[:, None], links.shape[1], axis=1)
    flipped[ues, aps] = flips.flipped_sinr
    return flips.sinr, flipped
