"""What every receiver's link search shares: a UE's candidate links, and how sets of them rank."""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled, subkernel

LEAST_GAIN = 1 + 1e-10  # a move must multiply the merit by more than this
MOVES_PER_LINK = 4  # rounding errors could make an unlimited climb cycle
_LEAST_CANDIDATES = 32
_CANDIDATES_PAST_LAST_LINK = 12
_BELOW_FLOOR = 1e-60  # ranks every set of links below the floor under every set above it
_DEAREST_NATS, _CHEAPEST_NATS = 30.0, 3.0  # or products of the prices' factors would overflow


class LinkValues(NamedTuple):
    """Links are worth `per_nat * log(offset + sinr) - price @ links` to a UE, above its floor."""

    per_nat: Floats  # (T,), like the next two
    offset: Floats
    floor: Floats
    price: Floats  # (T, M)


class Moves(NamedTuple):
    """Which changes are tried. `improve_links` describes each."""

    ranked_aps: Integers
    room: Integers
    swaps: int
    start_sizes: Integers


class Choice(NamedTuple):
    """One UE's candidate links."""

    aps: Integers
    on: Floats  # zeros and ones
    discount: Floats  # a link's price as a factor on the merit, which saves a logarithm a move
    refund: Floats  # its inverse, for a link that is dropped
    offset: float
    floor: float


@subkernel
def choice_of(ue: int, links: Flags, values: LinkValues, moves: Moves) -> Choice:
    """Return a UE's links, and the best of the APs that have room for it."""
    served, room = links[ue], moves.room
    aps, count, enough = np.empty(len(served), np.int64), 0, _LEAST_CANDIDATES
    for ap in moves.ranked_aps[ue]:
        if served[ap]:
            enough = max(enough, count + _CANDIDATES_PAST_LAST_LINK)
        aps[count] = ap
        count += served[ap] or room[ap] > 0
    count = min(count, enough)
    on, discount, refund = np.empty(count), np.empty(count), np.empty(count)
    price, factor, inverse = 0.0, 1.0, 1.0
    for link in range(count):
        if values.price[ue, aps[link]] != price:
            price = values.price[ue, aps[link]]
            factor = np.exp(-min(max(price / values.per_nat[ue], -_CHEAPEST_NATS), _DEAREST_NATS))
            inverse = 1 / factor
        on[link], discount[link], refund[link] = served[aps[link]], factor, inverse
    return Choice(aps[:count], on, discount, refund, values.offset[ue], values.floor[ue])


@compiled
def merit(sinr: float, offset: float, floor: float) -> float:
    """Return the exponential of what an SINR is worth, in nats."""
    return offset + sinr if sinr >= floor else _BELOW_FLOOR * sinr


@subkernel
def priced_log_merit(sinr: float, choice: Choice, on: Floats) -> float:
    """Return what the links `on`, which give this SINR, are worth after their prices, in nats."""
    total, product = 0.0, merit(sinr, choice.offset, choice.floor) + 1e-200
    for link in range(len(on)):
        if on[link] > 0:
            product *= choice.discount[link]
            if product < 1e-200:
                total, product = total + np.log(product), 1.0
    return total + np.log(product)


@subkernel
def take_least_useful(merits: Floats, on: Floats) -> int:
    """Return the link whose loss leaves the highest merit, or -1, and strike it from `merits`."""
    found, highest = -1, -1.0
    for link in range(len(on)):
        if on[link] > 0 and merits[link] > highest:
            found, highest = link, merits[link]
    if found >= 0:
        merits[found] = -1.0
    return found


@subkernel
def store(served: Flags, aps: Integers, on: Floats, room: Integers) -> int:
    """Write a UE's links back, and count the changes."""
    changes = 0
    for link, ap in enumerate(aps):
        if served[ap] != (on[link] > 0):
            served[ap] = on[link] > 0
            room[ap] += -1 if served[ap] else 1
            changes += 1
    return changes
