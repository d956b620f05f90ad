"""Link search under LSFD, where a flip is a rank-one change: linear in the UEs on the pilot."""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.jit import compiled, subkernel
from dmimo_gym.model.uplink.receivers.lsfd import decorrelate, whiten
from dmimo_gym.model.uplink.sinr import Channel, link_terms, received_power
from dmimo_solvers.local_search.link_search.merit import (
    LEAST_GAIN,
    MOVES_PER_LINK,
    Choice,
    LinkValues,
    Moves,
    choice_of,
    merit,
    store,
    take_least_useful,
)


class _Fit(NamedTuple):
    """Flipping a link changes the SINR by `s * residual**2 / (1 + s * leverage)`, s being +-1."""

    residual: Floats
    leverage: Floats


@compiled
def improve(channel: Channel, links: Flags, power: Floats, values: LinkValues, moves: Moves) -> int:
    """Climb each UE's links in place, and count the changes.

    No link lowers the SINR here, so flips and swaps suffice, and `moves.start_sizes` is not used.
    """
    received, changes = received_power(channel, power), 0
    for ue in range(len(links)):
        choice = choice_of(ue, links, values, moves)
        solved = whiten(link_terms(channel, ue, choice.aps, power, received))
        sinr = decorrelate(solved, choice.on)
        _climb(solved.contamination, solved.signal, sinr, choice, moves.swaps)
        changes += store(links[ue], choice.aps, choice.on, moves.room)
    return changes


@subkernel
def _climb(basis: Floats, residual: Floats, sinr: float, choice: Choice, swaps: int) -> None:
    """Make the best move until none helps. The first three are as `decorrelate` leaves them."""
    on, discount, count = choice.on, choice.discount, len(residual)
    fit, without = _Fit(residual, np.zeros(count)), _Fit(np.zeros(count), np.zeros(count))
    merits, swapped, overlap = np.zeros(count), np.zeros(count), np.zeros(count)
    for row in range(len(basis)):
        for link in range(count):
            fit.leverage[link] += basis[row, link] ** 2
    for _ in range(MOVES_PER_LINK * count):
        _flip_merits(fit, sinr, choice, merits)
        best, flipped, dropped = merit(sinr, choice.offset, choice.floor) * LEAST_GAIN, -1, -1
        num_on = 0.0
        for link in range(count):
            num_on += on[link]
        for link in range(count):
            if merits[link] > best and num_on > on[link]:
                best, flipped = merits[link], link
        for _ in range(swaps if flipped < 0 else 0):
            old = take_least_useful(merits, on)
            if old < 0:
                break
            left = sinr + _refit(basis, fit, old, -1.0, overlap, without)
            _flip_merits(without, left, choice, swapped)
            for link in range(count):
                if swapped[link] > best * discount[old] and on[link] == 0:
                    best, flipped, dropped = swapped[link] / discount[old], link, old
        if flipped < 0:
            return
        for link in (flipped, dropped):
            if link >= 0:
                sign, leverage = 1 - 2 * on[link], fit.leverage[link]
                sinr += _refit(basis, fit, link, sign, overlap, fit)
                on[link] += sign
                root = np.sqrt(max(1 + sign * leverage, 1e-14))
                for row in range(len(basis)):  # make the basis orthonormal for the new links
                    share = sign * basis[row, link] / (root * (1 + root))
                    for other in range(count):
                        basis[row, other] -= share * overlap[other]


@compiled
def _refit(basis: Floats, fit: _Fit, link: int, sign: float, overlap: Floats, after: _Fit) -> float:
    """Write the fit after a flip to `after`, and return the change in the SINR.

    `overlap` is left holding each link's product with the flipped one.
    """
    for other in range(len(overlap)):
        overlap[other] = 0.0
    for row in range(len(basis)):
        entry = basis[row, link]
        for other in range(len(overlap)):
            overlap[other] += entry * basis[row, other]
    residual, step = fit.residual[link], sign / max(1 + sign * fit.leverage[link], 1e-14)
    for other in range(len(overlap)):
        after.residual[other] = fit.residual[other] - step * residual * overlap[other]
    for other in range(len(overlap)):
        after.leverage[other] = fit.leverage[other] - step * overlap[other] ** 2
    return step * residual**2


@subkernel
def _flip_merits(fit: _Fit, sinr: float, choice: Choice, merits: Floats) -> None:
    on, discount, refund = choice.on, choice.discount, choice.refund
    for link in range(len(merits)):
        sign = 1 - 2 * on[link]
        change = sign * fit.residual[link] ** 2 / max(1 + sign * fit.leverage[link], 1e-14)
        price = refund[link] if on[link] > 0 else discount[link]
        merits[link] = merit(max(sinr + change, 0.0), choice.offset, choice.floor) * price
