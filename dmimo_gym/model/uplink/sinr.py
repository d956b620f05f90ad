"""The SINR formula, in its one home: a drop's channel, and its factors for links or for powers.

Uplink with MMSE estimates and local combining, as docs/model.md states it. Arrays here are UE by
AP, so that the inner loops run over adjacent memory, and nothing is validated.
"""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_gym.model.scenario import Scenario


class Sharers(NamedTuple):
    """Who shares a pilot: pilot p is used by `members[starts[p]:starts[p + 1]]`."""

    pilots: Integers  # (T,)
    members: Integers  # (T,)
    starts: Integers


class Channel(NamedTuple):
    """One drop as the APs' combiners see it, at full power and in units of the noise."""

    snr: Floats  # (T, M)
    quality: Floats  # (T, M), an estimate's variance as a share of the link's gain
    leak: Floats  # (T, M), what zero-forcing leaves of `snr` to disturb the others
    sharers: Sharers
    array_gain: float  # the antennas that zero-forcing leaves


class LinkTerms(NamedTuple):
    """One UE's SINR for fixed powers, as a function of the weights `v` of some of its links.

    `sinr = (amplitude[0] @ v)**2 / (sum((amplitude[1:] @ v)**2) + spread @ v**2)`
    """

    amplitude: Floats  # (UEs on its pilot, links), its own first
    spread: Floats  # (links,)


def array_gain(scenario: Scenario) -> float:
    """Return the antennas that are left for the signal: each nulled pilot costs one."""
    return float(scenario.num_antennas - scenario.zero_forced_pilots)


def channel_of(scenario: Scenario, snr: Floats, pilots: Integers) -> Channel:
    """Return the channel of full-power SNRs (T, M) and pilots (T,), both C-ordered and writable."""
    pilot_snr = scenario.pilot_snr / scenario.data_snr
    leak = (
        leaking(scenario, snr[None], pilots[None], pilot_snr)[0]
        if scenario.zero_forced_pilots
        else snr
    )
    quality = estimate_quality(snr, pilots, pilot_snr)
    return Channel(snr, quality, leak, pilot_sharers(pilots), array_gain(scenario))


def leak_by_ap(channel: Channel) -> Floats:
    """Return the channel's `leak` as (M, T), for loops over UEs."""
    return np.array(channel.leak.T, order="C")


def leaking(scenario: Scenario, gain: Floats, pilots: Integers, pilot_snr: float) -> Floats:
    """Return what is left of gains (B, T, M) once each AP nulls the pilots that it hears most.

    `pilot_snr` times a gain is a pilot's SNR. An AP can null only what it has estimated.
    """
    if not scenario.zero_forced_pilots:
        return gain
    return _after_nulling(gain, pilots, pilot_snr, scenario.zero_forced_pilots)


@compiled
def _after_nulling(gain: Floats, pilots: Integers, pilot_snr: float, num_nulled: int) -> Floats:
    num_drops, num_ues, num_aps = gain.shape
    leak = np.empty(gain.shape)
    for drop in range(num_drops):
        heard = _heard_on_pilots(gain[drop], pilots[drop])
        louder = np.zeros(heard.shape)  # how many pilots an AP would null before this one
        for pilot in range(len(heard)):
            for other in range(len(heard)):
                wins_ties = other < pilot
                for ap in range(num_aps):
                    theirs, own = heard[other, ap], heard[pilot, ap]
                    louder[pilot, ap] += (theirs > own) | ((theirs == own) & wins_ties)
        for ue in range(num_ues):
            pilot = pilots[drop, ue]
            for ap in range(num_aps):
                own, total = gain[drop, ue, ap], heard[pilot, ap]
                error = (1 + pilot_snr * (total - own)) / (1 + pilot_snr * total)
                leak[drop, ue, ap] = own * error if louder[pilot, ap] < num_nulled else own
    return leak


@compiled
def _heard_on_pilots(gain: Floats, pilots: Integers) -> Floats:
    """Return the summed gain of each pilot's UEs at each AP, up to the last pilot in use."""
    num_ues, num_aps = gain.shape
    last = 0
    for pilot in pilots:
        last = max(last, pilot)
    heard = np.zeros((last + 1, num_aps))
    for ue in range(num_ues):
        on_pilot = heard[pilots[ue]]
        for ap in range(num_aps):
            on_pilot[ap] += gain[ue, ap]
    return heard


@compiled
def estimate_quality(gain: Floats, pilots: Integers, pilot_snr: float) -> Floats:
    """Return each channel estimate's variance as a share of the link's gain, (T, M)."""
    num_ues, num_aps = gain.shape
    scale = _heard_on_pilots(gain, pilots)
    for pilot in range(len(scale)):
        for ap in range(num_aps):
            scale[pilot, ap] = pilot_snr / (1 + pilot_snr * scale[pilot, ap])
    quality = np.empty((num_ues, num_aps))
    for ue in range(num_ues):
        on_pilot = scale[pilots[ue]]
        for ap in range(num_aps):
            quality[ue, ap] = gain[ue, ap] * on_pilot[ap]
    return quality


@compiled
def pilot_sharers(pilots: Integers) -> Sharers:
    """Group the UEs by their pilot."""
    last = 0
    for pilot in pilots:
        last = max(last, pilot)
    starts = np.zeros(last + 3, np.int64)
    for pilot in pilots:
        starts[pilot + 2] += 1
    for pilot in range(2, len(starts)):
        starts[pilot] += starts[pilot - 1]
    members = np.zeros(len(pilots), np.int64)
    for ue in range(len(pilots)):
        members[starts[pilots[ue] + 1]] = ue
        starts[pilots[ue] + 1] += 1
    return Sharers(pilots, members, starts)


@compiled
def sharers_of(sharers: Sharers, ue: int) -> Integers:
    """Return the UEs on this UE's pilot, itself included."""
    pilot = sharers.pilots[ue]
    return sharers.members[sharers.starts[pilot] : sharers.starts[pilot + 1]]


@compiled
def serving_aps(weights: Flags | Floats, room: Integers) -> Integers:
    """Return the APs at which one UE's links or `weights`, (M,), are not 0. They fill `room`."""
    count = 0
    for ap in range(len(weights)):  # without a branch, which no processor could predict
        room[count] = ap
        count += weights[ap] != 0
    return room[:count]


@compiled
def received_power(channel: Channel, power: Floats) -> Floats:
    """Return the interference and noise at each AP's combiners, divided by the noise, (M,)."""
    num_ues, num_aps = channel.leak.shape
    received = np.empty(num_aps)
    for ap in range(num_aps):
        received[ap] = 1.0
    for ue in range(num_ues):
        sent, leak = power[ue], channel.leak[ue]
        for ap in range(num_aps):
            received[ap] += sent * leak[ap]
    return received


@compiled
def link_terms(
    channel: Channel, ue: int, aps: Integers, power: Floats, received: Floats
) -> LinkTerms:
    """Factor one UE's SINR over its links to `aps`. `received` is from `received_power`."""
    snr, quality, sharers = channel.snr, channel.quality[ue], sharers_of(channel.sharers, ue)
    amplitude, spread = np.empty((len(sharers), len(aps))), np.empty(len(aps))
    qualities = np.empty(len(aps))
    for link in range(len(aps)):
        ap = np.uint64(aps[link])  # spares the check for a negative index
        qualities[link] = quality[ap]
        spread[link] = quality[ap] * snr[ue, ap] * received[ap]
    others = 0
    for sharer in sharers:
        others += sharer != ue
        row, scale = 0 if sharer == ue else others, np.sqrt(channel.array_gain * power[sharer])
        for link in range(len(aps)):
            amplitude[row, link] = scale * qualities[link] * snr[sharer, np.uint64(aps[link])]
    return LinkTerms(amplitude, spread)


@compiled
def power_coupling(
    channel: Channel, leak_by_ap: Floats, weights: Floats, squared_weights: Floats
) -> tuple[Floats, Floats]:
    """Factor the SINR for fixed weights: `sinr = own * power / (cross @ power + 1)`.

    Args:
        leak_by_ap: From `leak_by_ap`.
        weights: Of each link, and 0 where it is off, (T, M).
        squared_weights: Their squares. Algorithm 1 gives its relaxed links for both.

    Returns:
        `own` (T,) and `cross` (T, T). Both are zero for a UE that no AP hears.
    """
    num_ues, num_aps = weights.shape
    own, cross = np.zeros(num_ues), np.zeros((num_ues, num_ues))
    quality, gain, amplitude = channel.quality, channel.array_gain, np.empty(num_ues)
    room = np.zeros(num_aps, np.int64)
    for ue in range(num_ues):
        sharers, serving = sharers_of(channel.sharers, ue), serving_aps(weights[ue], room)
        noise, count = 0.0, len(serving)
        for link in range(count):
            ap = np.uint64(serving[link])
            variance = squared_weights[ue, ap] * quality[ue, ap] * channel.snr[ue, ap]
            noise += variance
            for other in range(num_ues):
                cross[ue, other] += variance * leak_by_ap[ap, other]
        for sharer in sharers:
            total = 0.0
            for link in range(count):
                ap = np.uint64(serving[link])
                total += weights[ue, ap] * quality[ue, ap] * channel.snr[sharer, ap]
            amplitude[sharer] = total
        own[ue], amplitude[ue] = gain * amplitude[ue] ** 2, 0.0
        for sharer in sharers:
            cross[ue, sharer] += gain * amplitude[sharer] ** 2
        scale = 1 / noise if noise > 1e-150 else 0.0
        own[ue] *= scale
        for other in range(num_ues):
            cross[ue, other] *= scale
    return own, cross


def coupled_sinr(own: Floats, cross: Floats, power: Floats) -> Floats:
    """Return the SINRs, (T,), from the factors of `power_coupling`."""
    return own * power / (cross @ power + 1)
