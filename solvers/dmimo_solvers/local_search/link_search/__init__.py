"""The best links for fixed powers. A UE's links then affect only that UE."""

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_solvers.local_search.link_search import equal, lsfd
from dmimo_solvers.local_search.link_search.merit import LinkValues, Moves
from dmimo_solvers.problem import Problem

_KERNELS = {"equal": equal.improve, "lsfd": lsfd.improve}


def improve_links(
    problem: Problem,
    ranked_aps: Integers,
    links: Flags,
    power: Floats,
    *,
    se_weight: Floats,
    link_price: Floats,
    sinr_floor: Floats,
    sinr_offset: Floats | None = None,
    room: Integers | None = None,
    swaps: int = 0,
    start_sizes: tuple[int, ...] = (),
) -> int:
    """Climb each UE's `se_weight * SE - link_price @ links` in place, and count the changes.

    Args:
        ranked_aps: Each UE's APs, best first. Those far past its last link are not tried.
        link_price: (T, M).
        sinr_floor: A UE's SINR is first raised to this, and then kept there.
        sinr_offset: Takes the place of the 1 in the SE's `log(1 + SINR)`. A smaller one suits a UE
            whose gains fade faster than its SE's.
        room: How many more UEs each AP may serve, (M,), which is kept up to date. By default, all.
        swaps: When no single flip helps, try to exchange so many of a UE's least useful links.
        start_sizes: Also climb from a UE's best so many links.
    """
    num_ues, num_aps = links.shape
    offset = np.ones(num_ues) if sinr_offset is None else sinr_offset
    values = LinkValues(se_weight * problem.se_per_nat, offset, sinr_floor, link_price)
    room = np.full(num_aps, num_ues) if room is None else room
    moves = Moves(ranked_aps, room, swaps, np.array(start_sizes, np.int64))
    return _KERNELS[problem.scenario.decoding](problem.channel, links, power, values, moves)
