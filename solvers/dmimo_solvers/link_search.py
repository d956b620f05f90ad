"""The best links for fixed powers. A UE's links then affect only that UE."""

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_gym.model.formula import link_terms
from dmimo_solvers.problem import Problem

_LEAST_CANDIDATES = 32
_CANDIDATES_PAST_LAST_LINK = 12
_BELOW_FLOOR = 1e-60  # ranks every set of links below the floor under every set above it


def improve_links(
    problem: Problem,
    ranked_aps: Integers,
    links: Flags,
    power: Floats,
    *,
    se_weight: Floats,
    link_price: Floats,
    sinr_floor: Floats,
    swaps: bool = False,
    start_sizes: tuple[int, ...] = (),
) -> int:
    """Climb each UE's `se_weight * SE - link_price @ links` in place, and count the changes.

    Args:
        ranked_aps: Each UE's APs, best first. Those far past its last link are not tried.
        link_price: (T, M).
        sinr_floor: A UE's SINR is first raised to this, and then kept there.
        swaps: Also exchange one link for another, when no single flip helps.
        start_sizes: Also climb from a UE's best so many links.
    """
    return _improve_links(
        problem.snr,
        problem.quality,
        problem.pilots,
        problem.members,
        problem.starts,
        problem.antennas,
        ranked_aps,
        links,
        power,
        problem.received(power),
        se_weight * problem.se_per_nat,
        link_price,
        sinr_floor,
        swaps,
        np.array(start_sizes, np.int64),
    )


@compiled
def _improve_links(
    snr: Floats,
    quality: Floats,
    pilots: Integers,
    members: Integers,
    starts: Integers,
    antennas: float,
    ranked_aps: Integers,
    links: Flags,
    power: Floats,
    received: Floats,
    worth_per_nat: Floats,
    link_price: Floats,
    sinr_floor: Floats,
    swaps: bool,
    start_sizes: Integers,
) -> int:
    num_ues, num_aps = links.shape
    changes = 0
    for ue in range(num_ues):
        count = _LEAST_CANDIDATES
        for rank in range(num_aps):
            if links[ue, ranked_aps[ue, rank]]:
                count = max(count, rank + _CANDIDATES_PAST_LAST_LINK)
        aps = ranked_aps[ue, : min(count, num_aps)]
        sharers = members[starts[pilots[ue]] : starts[pilots[ue] + 1]]
        amplitude, spread = link_terms(snr, quality, ue, sharers, aps, power, received, antennas)
        # As factors on 1 + SINR, prices let moves be compared without a logarithm.
        discount, on = np.empty(len(aps)), np.empty(len(aps))
        for link, ap in enumerate(aps):
            discount[link] = np.exp(-min(link_price[ue, ap] / worth_per_nat[ue], 30.0))
            on[link] = links[ue, ap]
        best = _climb(amplitude, spread, discount, sinr_floor[ue], swaps, on)
        for size in start_sizes:
            other = np.zeros(len(aps))
            other[:size] = 1.0
            merit = _climb(amplitude, spread, discount, sinr_floor[ue], swaps, other)
            if merit > best + 1e-10:
                best, on = merit, other
        for link, ap in enumerate(aps):
            changes += links[ue, ap] != (on[link] > 0)
            links[ue, ap] = on[link] > 0
    return changes


@compiled
def _climb(
    amplitude: Floats, spread: Floats, discount: Floats, floor: float, swaps: bool, on: Floats
) -> float:
    """Make the best move in `on`, of zeros and ones, until none helps. Return its log merit."""
    count = len(on)
    sums, merits = np.empty(len(amplitude) + 1), np.empty(count)
    for moves in range(4 * count + 1):
        best = now = _totals(amplitude, spread, floor, on, sums)
        if moves == 4 * count:  # rounding errors could otherwise make it cycle
            break
        best *= 1 + 1e-10
        flipped = dropped = -1
        num_on = on.sum()
        _flip_merits(amplitude, spread, discount, floor, on, sums, merits)
        for link in range(count):
            if merits[link] > best and num_on > on[link]:
                best, flipped = merits[link], link
        if flipped < 0 and swaps:
            for old in range(count):
                if on[old] > 0:
                    on[old] = 0.0
                    _totals(amplitude, spread, floor, on, sums)
                    _flip_merits(amplitude, spread, discount, floor, on, sums, merits)
                    on[old] = 1.0
                    for link in range(count):
                        if merits[link] > best * discount[old] and on[link] == 0:
                            best, flipped, dropped = merits[link] / discount[old], link, old
        if flipped < 0:
            break
        on[flipped] = 1 - on[flipped]
        if dropped >= 0:
            on[dropped] = 0.0
    merit = np.log(now + 1e-300)
    for link in range(count):
        if on[link] > 0:
            merit += np.log(discount[link])
    return merit


@compiled
def _merit(signal: float, interference: float, floor: float) -> float:
    sinr = signal / interference if interference > 0 else 0.0
    return 1 + sinr if sinr >= floor else _BELOW_FLOOR * sinr


@compiled
def _totals(amplitude: Floats, spread: Floats, floor: float, on: Floats, sums: Floats) -> float:
    """Fill `sums` with each row's sum over the links that are on, then the spread's."""
    interference = 0.0
    for link in range(len(on)):
        interference += spread[link] * on[link]
    sums[-1] = interference
    for row in range(len(amplitude)):
        total = 0.0
        for link in range(len(on)):
            total += amplitude[row, link] * on[link]
        sums[row] = total
        interference += total * total * (row > 0)
    return _merit(sums[0] ** 2, interference, floor)


@compiled
def _flip_merits(
    amplitude: Floats,
    spread: Floats,
    discount: Floats,
    floor: float,
    on: Floats,
    sums: Floats,
    merits: Floats,
) -> None:
    """Fill `merits` with what flipping each link would give."""
    total = sums[-1]
    for link in range(len(on)):
        merits[link] = total + (1 - 2 * on[link]) * spread[link]
    for row in range(1, len(amplitude)):
        total = sums[row]
        for link in range(len(on)):
            merits[link] += (total + (1 - 2 * on[link]) * amplitude[row, link]) ** 2
    total = sums[0]
    for link in range(len(on)):
        signal = (total + (1 - 2 * on[link]) * amplitude[0, link]) ** 2
        price = discount[link]
        merits[link] = _merit(signal, merits[link], floor) * (1 / price if on[link] > 0 else price)
