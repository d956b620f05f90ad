"""The SINR and reward formula, in its one home.

Uplink with MMSE estimates and maximum-ratio combining, as docs/model.md states it. Arrays here
are UE by AP, so that the inner loops run over adjacent memory, and nothing is validated.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_gym.model.scenario import Scenario


class Scores(NamedTuple):
    """What K decisions earn on each of B drops. Shapes are (B, K, T) unless stated."""

    signal: Floats
    interference: Floats  # noise included
    sinr: Floats
    se: Floats
    ue_reward: Floats
    fronthaul_load: Floats  # (B, K, M)
    totals: Floats  # (B, K, 3): the sum SE, the number of links and the QoS cost


def score(
    scenario: Scenario, gain: Floats, pilots: Integers, links: NDArray[Any], power: Floats
) -> Scores:
    """Score decisions.

    Args:
        gain: Linear gains, (B, T, M).
        pilots: (B, T).
        links: Booleans, or floats in [0, 1] for a relaxed association, (B, K, T, M).
        power: Power factors, (B, K, T).
    """
    antennas = float(scenario.num_antennas)
    signal, interference = _signal_and_interference(
        gain, pilots, links, power, scenario.pilot_snr, scenario.data_snr, antennas
    )
    prices = (scenario.prelog, scenario.link_penalty, scenario.min_se, scenario.qos_penalty)
    return Scores(signal, interference, *_reward_terms(signal, interference, links, *prices))


@compiled
def estimate_quality(gain: Floats, pilots: Integers, pilot_snr: float) -> Floats:
    """Return each channel estimate's variance as a share of the link's gain, (T, M)."""
    num_ues, num_aps = gain.shape
    scale = np.ones((pilots.max() + 1, num_aps))
    for ue in range(num_ues):
        heard = scale[pilots[ue]]
        for ap in range(num_aps):
            heard[ap] += pilot_snr * gain[ue, ap]
    for pilot in range(len(scale)):
        for ap in range(num_aps):
            scale[pilot, ap] = pilot_snr / scale[pilot, ap]
    quality = np.empty((num_ues, num_aps))
    for ue in range(num_ues):
        heard = scale[pilots[ue]]
        for ap in range(num_aps):
            quality[ue, ap] = gain[ue, ap] * heard[ap]
    return quality


@compiled
def received_power(gain: Floats, power: Floats, data_snr: float) -> Floats:
    """Return all that each AP receives, noise included, in units of the noise, (M,)."""
    received = np.ones(gain.shape[1])
    for ue in range(gain.shape[0]):
        sent = data_snr * power[ue]
        for ap in range(gain.shape[1]):
            received[ap] += sent * gain[ue, ap]
    return received


@compiled
def pilot_groups(pilots: Integers) -> tuple[Integers, Integers]:
    """Return `(members, starts)`: pilot p is used by `members[starts[p]:starts[p + 1]]`."""
    starts = np.zeros(pilots.max() + 3, np.int64)
    for pilot in pilots:
        starts[pilot + 2] += 1
    for pilot in range(2, len(starts)):
        starts[pilot] += starts[pilot - 1]
    members = np.empty(len(pilots), np.int64)
    for ue in range(len(pilots)):
        members[starts[pilots[ue] + 1]] = ue
        starts[pilots[ue] + 1] += 1
    return members, starts


@compiled
def _signal_and_interference(
    gain: Floats,
    pilots: Integers,
    links: NDArray[Any],
    power: Floats,
    pilot_snr: float,
    data_snr: float,
    antennas: float,
) -> tuple[Floats, Floats]:
    num_drops, num_decisions, num_ues, num_aps = links.shape
    signal, interference = np.empty(power.shape), np.empty(power.shape)
    combiner = np.empty(num_aps)
    for drop in range(num_drops):
        drop_gain = gain[drop]
        quality = estimate_quality(drop_gain, pilots[drop], pilot_snr)
        members, starts = pilot_groups(pilots[drop])
        for decision in range(num_decisions):
            sent, served = power[drop, decision], links[drop, decision]
            received = received_power(drop_gain, sent, data_snr)
            for ue in range(num_ues):
                unwanted = 0.0
                for ap in range(num_aps):
                    combiner[ap] = served[ue, ap] * quality[ue, ap] * data_snr
                    unwanted += combiner[ap] * drop_gain[ue, ap] * received[ap]
                pilot = pilots[drop, ue]
                for member in range(starts[pilot], starts[pilot + 1]):
                    sharer = members[member]
                    amplitude = 0.0
                    for ap in range(num_aps):
                        amplitude += combiner[ap] * drop_gain[sharer, ap]
                    coherent = antennas * sent[sharer] * amplitude * amplitude
                    if sharer == ue:
                        signal[drop, decision, ue] = coherent
                    else:
                        unwanted += coherent
                interference[drop, decision, ue] = unwanted
    return signal, interference


@compiled
def _reward_terms(
    signal: Floats,
    interference: Floats,
    links: NDArray[Any],
    prelog: float,
    link_penalty: float,
    min_se: float,
    qos_penalty: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    num_drops, num_decisions, num_ues, num_aps = links.shape
    sinr, se, ue_reward = np.zeros(signal.shape), np.empty(signal.shape), np.empty(signal.shape)
    totals = np.zeros((num_drops, num_decisions, 3))
    fronthaul_load = np.zeros((num_drops, num_decisions, num_aps))
    for drop in range(num_drops):
        for decision in range(num_decisions):
            load, served = fronthaul_load[drop, decision], links[drop, decision]
            for ue in range(num_ues):
                at = (drop, decision, ue)
                if interference[at] > 0.0:  # zero only where no AP hears the UE
                    sinr[at] = signal[at] / interference[at]
                ue_se = prelog * np.log1p(sinr[at]) / np.log(2.0)
                count = 0.0
                for ap in range(num_aps):
                    count += served[ue, ap]
                    load[ap] += served[ue, ap] * ue_se
                qos_cost = qos_penalty * max(0.0, min_se - ue_se)
                se[at], ue_reward[at] = ue_se, ue_se - link_penalty * count - qos_cost
                totals[drop, decision, 0] += ue_se
                totals[drop, decision, 1] += count
                totals[drop, decision, 2] += qos_cost
    return sinr, se, ue_reward, fronthaul_load, totals


@compiled
def power_coupling(
    snr_by_ap: Floats, quality: Floats, pilots: Integers, links: NDArray[Any], antennas: float
) -> tuple[Floats, Floats]:
    """Factor the SINR for fixed links: `sinr = own * power / (cross @ power + 1)`.

    Args:
        snr_by_ap: Full-power SNR, (M, T).
        quality: From `estimate_quality`, (T, M).
        links: (T, M).

    Returns:
        `own` (T,) and `cross` (T, T). Both are zero for a UE that no AP hears.
    """
    num_aps, num_ues = snr_by_ap.shape
    own, cross = np.zeros(num_ues), np.zeros((num_ues, num_ues))
    amplitude = np.empty(num_ues)
    for ue in range(num_ues):
        row = cross[ue]
        amplitude[:] = 0.0
        for ap in range(num_aps):
            if links[ue, ap] != 0:
                combiner = links[ue, ap] * quality[ue, ap]
                variance = combiner * snr_by_ap[ap, ue]
                for other in range(num_ues):
                    amplitude[other] += combiner * snr_by_ap[ap, other]
                    row[other] += variance * snr_by_ap[ap, other]
        noise = amplitude[ue]
        if noise > 1e-150:
            own[ue], amplitude[ue] = antennas * noise, 0.0
            for other in range(num_ues):
                coherent = antennas * amplitude[other] ** 2 * (pilots[other] == pilots[ue])
                row[other] = (row[other] + coherent) / noise
    return own, cross


def coupled_sinr(own: Floats, cross: Floats, power: Floats) -> Floats:
    """Return the SINRs, (T,), from the factors of `power_coupling`."""
    return own * power / (cross @ power + 1)


@compiled
def link_terms(
    snr: Floats,
    quality: Floats,
    ue: int,
    sharers: Integers,
    aps: Integers,
    power: Floats,
    received: Floats,
    antennas: float,
) -> tuple[Floats, Floats]:
    """Factor one UE's SINR for fixed powers, as a function of its links `d` to `aps`.

    `sinr = (amplitude[0] @ d)**2 / (sum((amplitude[1:] @ d)**2) + spread @ d)`

    Args:
        snr: Full-power SNR, (T, M).
        sharers: The UEs on its pilot, itself included.
        received: From `received_power`, (M,).

    Returns:
        `amplitude` (len(sharers), len(aps)) and `spread` (len(aps),).
    """
    amplitude, spread = np.empty((len(sharers), len(aps))), np.empty(len(aps))
    for link, ap in enumerate(aps):
        spread[link] = quality[ue, ap] * snr[ue, ap] * received[ap]
    others = 0
    for sharer in sharers:
        others += sharer != ue
        row, scale = amplitude[0 if sharer == ue else others], np.sqrt(antennas * power[sharer])
        for link, ap in enumerate(aps):
            row[link] = scale * quality[ue, ap] * snr[sharer, ap]
    return amplitude, spread
