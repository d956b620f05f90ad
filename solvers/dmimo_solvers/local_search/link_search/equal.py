"""Link search under equal weights, where a flip changes one term in each of a few sums."""

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.jit import compiled, subkernel
from dmimo_gym.model.uplink.sinr import Channel, LinkTerms, link_terms, received_power
from dmimo_solvers.local_search.link_search.merit import (
    LEAST_GAIN,
    MOVES_PER_LINK,
    Choice,
    LinkValues,
    Moves,
    choice_of,
    merit,
    priced_log_merit,
    store,
    take_least_useful,
)


@compiled
def improve(channel: Channel, links: Flags, power: Floats, values: LinkValues, moves: Moves) -> int:
    """Climb each UE's links in place, and count the changes."""
    received, changes = received_power(channel, power), 0
    for ue in range(len(links)):
        choice = choice_of(ue, links, values, moves)
        terms = link_terms(channel, ue, choice.aps, power, received)
        on, best = choice.on, _climb(terms, choice, choice.on, moves.swaps)
        other = np.empty(len(on))
        for size in moves.start_sizes:
            for link in range(len(on)):
                other[link] = link < size
            reached = _climb(terms, choice, other, moves.swaps)
            if reached > best + 1e-10:
                on, other, best = other, on, reached
        changes += store(links[ue], choice.aps, on, moves.room)
    return changes


@subkernel
def _climb(terms: LinkTerms, choice: Choice, on: Floats, swaps: int) -> float:
    """Make the best move in `on` until none helps. Return what the links are then worth."""
    amplitude, spread = terms
    count, discount = len(on), choice.discount
    sums, merits, swapped = np.empty(len(amplitude) + 1), np.empty(count), np.empty(count)
    for row in range(len(sums)):  # each row of amplitudes, and then the spread
        values, total = amplitude[row] if row < len(amplitude) else spread, 0.0
        for link in range(count):
            total += on[link] * values[link]
        sums[row] = total
    num_on = sinr = 0.0
    for link in range(count):
        num_on += on[link]
    for moves_left in range(MOVES_PER_LINK * count, -1, -1):
        sinr = _flip_merits(terms, choice, on, sums, merits)
        best, flipped, dropped = merit(sinr, choice.offset, choice.floor) * LEAST_GAIN, -1, -1
        for link in range(count):
            if merits[link] > best and num_on > on[link]:
                best, flipped = merits[link], link
        for _ in range(swaps if flipped < 0 else 0):
            old = take_least_useful(merits, on)
            if old < 0:
                break
            _flip(terms, on, sums, old)
            _flip_merits(terms, choice, on, sums, swapped)
            _flip(terms, on, sums, old)
            for link in range(count):
                if swapped[link] > best * discount[old] and on[link] == 0:
                    best, flipped, dropped = swapped[link] / discount[old], link, old
        if flipped < 0 or not moves_left:
            break
        num_on += _flip(terms, on, sums, flipped)
        if dropped >= 0:
            num_on += _flip(terms, on, sums, dropped)
    return priced_log_merit(sinr, choice, on)


@subkernel
def _flip(terms: LinkTerms, on: Floats, sums: Floats, link: int) -> float:
    """Switch a link, and return 1 if that added it or -1 if it dropped it."""
    sign = 1 - 2 * on[link]
    on[link] += sign
    sums[-1] += sign * terms.spread[link]
    for row in range(len(sums) - 1):
        sums[row] += sign * terms.amplitude[row, link]
    return sign


@subkernel
def _flip_merits(
    terms: LinkTerms, choice: Choice, on: Floats, sums: Floats, merits: Floats
) -> float:
    """Fill `merits` with what flipping each link would give, and return the present SINR."""
    amplitude, spread = terms
    interference = sums[-1]
    for link in range(len(on)):
        merits[link] = interference + (1 - 2 * on[link]) * spread[link]
    for row in range(1, len(amplitude)):
        total = sums[row]
        interference += total * total
        for link in range(len(on)):
            merits[link] += (total + (1 - 2 * on[link]) * amplitude[row, link]) ** 2
    total, discount, refund = sums[0], choice.discount, choice.refund
    for link in range(len(on)):
        signal = (total + (1 - 2 * on[link]) * amplitude[0, link]) ** 2
        sinr = signal / merits[link] if merits[link] > 0 else 0.0
        price = refund[link] if on[link] > 0 else discount[link]
        merits[link] = merit(sinr, choice.offset, choice.floor) * price
    return total * total / interference if interference > 0 else 0.0
