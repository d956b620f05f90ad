"""Large-scale fading decoding: the CPU weighs its APs as well as their statistics allow.

Divide each link's terms by its own noise. With `a` the UE's amplitudes and `X` those of the others
on its pilot, the SINR is `a (I + X'X)^-1 a` over the links that are on. By Woodbury's identity that
takes one system as large as the number of those others, and a flip is a rank-one change.
"""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_gym.model.uplink.receivers.base import Batch, Flips, Receiver
from dmimo_gym.model.uplink.sinr import (
    Channel,
    LinkTerms,
    estimate_quality,
    link_terms,
    pilot_sharers,
    received_power,
    serving_aps,
)


class Whitened(NamedTuple):
    """One UE's links, each in units of its own noise."""

    signal: Floats  # (links,), `a`
    contamination: Floats  # (at most as many rows as links, links), with the same X'X as `X`
    scale: Floats  # (links,), by which each was multiplied: 0 for a link with no gain


@compiled
def whiten(terms: LinkTerms) -> Whitened:
    """Rescale `terms` in place, and return them with no more contaminating rows than links."""
    amplitude, scale = terms
    for link in range(len(scale)):
        scale[link] = 1 / np.sqrt(scale[link]) if scale[link] > 1e-300 else 0.0
    for row in range(len(amplitude)):
        for link in range(len(scale)):
            amplitude[row, link] *= scale[link]
    others = amplitude[1:]
    return Whitened(
        amplitude[0], _square_root(others) if len(others) > len(scale) else others, scale
    )


@compiled
def _square_root(rows: Floats) -> Floats:
    """Return the Cholesky factor of `rows' rows`, which may be singular."""
    count = rows.shape[1]
    root = np.zeros((count, count))
    for pivot in range(count):
        target = root[pivot]
        for row in range(len(rows)):
            factor = rows[row, pivot]
            for link in range(count):
                target[link] += factor * rows[row, link]
        least = 1e-14 * target[pivot]
        for row in range(pivot):
            factor = root[row, pivot]
            for link in range(count):
                target[link] -= factor * root[row, link]
        factor = 1 / np.sqrt(target[pivot]) if target[pivot] > least else 0.0
        for link in range(count):
            target[link] *= factor * (link >= pivot)
    return root


@compiled
def decorrelate(links: Whitened, on: Floats) -> float:
    """Solve for the links `on`, of zeros and ones, in place, and return their SINR.

    `contamination` becomes `L^-1 X`, where `L L' = I + X diag(on) X'`. `signal` becomes the
    residual `e`: where a link is on, `e * scale` is its best weight. With `h` a column's sum of
    squares, adding that link gains an SINR of `e^2 / (1 + h)`, and dropping it loses
    `e^2 / (1 - h)`.
    """
    basis, count = links.contamination, len(on)
    masked, left = np.empty(count), 0.0
    for row in range(len(basis) + 1):
        target, left = basis[row] if row < len(basis) else links.signal, 0.0
        for link in range(count):
            masked[link] = on[link] * target[link]
            left += masked[link] * target[link]
        for earlier in range(row):
            overlap = 0.0
            for link in range(count):
                overlap += masked[link] * basis[earlier, link]
            for link in range(count):
                target[link] -= overlap * basis[earlier, link]
            left -= overlap * overlap
        left = max(left, 0.0)
        if row < len(basis):
            factor = 1 / np.sqrt(1 + left)
            for link in range(count):
                target[link] *= factor
    return left


@compiled
def _fill_ratio(
    batch: Batch, links: Flags, powers: Floats, signal: Floats, interference: Floats
) -> None:
    gains, leaks, all_pilots, pilot_snr, data_snr, array_gain = batch
    num_drops, num_decisions, num_ues, num_aps = links.shape
    power, room, all_on = np.empty(num_ues), np.zeros(num_aps, np.int64), np.ones(num_aps)
    for drop in range(num_drops):
        gain, pilots = gains[drop], all_pilots[drop]
        quality, sharers = estimate_quality(gain, pilots, pilot_snr), pilot_sharers(pilots)
        channel = Channel(gain, quality, leaks[drop], sharers, array_gain)
        for decision in range(num_decisions):
            for ue in range(num_ues):
                power[ue] = data_snr * powers[drop, decision, ue]
            received = received_power(channel, power)
            for ue in range(num_ues):
                aps = serving_aps(links[drop, decision, ue], room)
                whitened = whiten(link_terms(channel, ue, aps, power, received))
                signal[drop, decision, ue] = decorrelate(whitened, all_on[: len(aps)])
                interference[drop, decision, ue] = 1.0


@compiled
def _solved(
    channel: Channel, ue: int, aps: Integers, on: Floats, power: Floats, received: Floats
) -> tuple[Whitened, float]:
    """Decorrelate a UE as if at full power, which leaves its weights defined when it is off."""
    terms = link_terms(channel, ue, aps, power, received)
    for link, ap in enumerate(aps):
        own = channel.quality[ue, ap] * channel.snr[ue, ap]
        terms.amplitude[0, link] = np.sqrt(channel.array_gain) * own
    whitened = whiten(terms)
    return whitened, decorrelate(whitened, on)


@compiled
def _best_weights(solved: Whitened, on: Floats) -> Floats:
    weights, largest = np.empty(len(on)), 1e-300
    for link in range(len(on)):
        weights[link] = on[link] * solved.signal[link] * solved.scale[link]
        largest = max(largest, abs(weights[link]))
    for link in range(len(on)):
        weights[link] /= largest
    return weights


@compiled
def _weights(channel: Channel, links: Flags, power: Floats) -> Floats:
    num_ues, num_aps = links.shape
    weights, room, all_on = np.zeros(links.shape), np.zeros(num_aps, np.int64), np.ones(num_aps)
    received = received_power(channel, power)
    for ue in range(num_ues):
        aps = serving_aps(links[ue], room)
        on = all_on[: len(aps)]
        best = _best_weights(_solved(channel, ue, aps, on, power, received)[0], on)
        for link, ap in enumerate(aps):
            weights[ue, ap] = best[link]
    return weights


@compiled
def _flips(channel: Channel, aps: Integers, is_on: Flags, power: Floats) -> Flips:
    num_ues, count = aps.shape
    flips = Flips(np.zeros(num_ues), np.zeros(aps.shape), np.zeros(aps.shape))
    received, on, leverage = received_power(channel, power), np.empty(count), np.empty(count)
    for ue in range(num_ues):
        for link in range(count):
            on[link], leverage[link] = is_on[ue, link], 0.0
        solved, sinr = _solved(channel, ue, aps[ue], on, power, received)
        for row in range(len(solved.contamination)):
            for link in range(count):
                leverage[link] += solved.contamination[row, link] ** 2
        flips.sinr[ue], weights = power[ue] * sinr, _best_weights(solved, on)
        for link in range(count):
            sign = 1 - 2 * on[link]
            change = sign * solved.signal[link] ** 2 / max(1 + sign * leverage[link], 1e-14)
            flips.flipped_sinr[ue, link] = power[ue] * max(sinr + change, 0.0)
            flips.weights[ue, link] = weights[link]
    return flips


class Ideal(NamedTuple):
    """What LSFD makes of all of each UE's C candidate links."""

    sinr: Floats  # (T,)
    weights: Floats  # (T, C)


@compiled
def with_all_links(channel: Channel, aps: Integers, power: Floats, received: Floats) -> Ideal:
    """Return the best weights of the links `aps`, whose SINR no choice among them can pass."""
    ideal, all_on = Ideal(np.empty(len(aps)), np.empty(aps.shape)), np.ones(aps.shape[1])
    for ue in range(len(aps)):
        solved = whiten(link_terms(channel, ue, aps[ue], power, received))
        ideal.sinr[ue] = decorrelate(solved, all_on)
        for link in range(len(all_on)):
            ideal.weights[ue, link] = solved.signal[link] * solved.scale[link]
    return ideal


RECEIVER = Receiver(_fill_ratio, _weights, _flips, adaptive=True)
