"""Equal weights: the CPU adds the outputs of the serving APs as they are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_gym.model.uplink.receivers.base import Batch, Flips, Receiver
from dmimo_gym.model.uplink.sinr import (
    Channel,
    estimate_quality,
    link_terms,
    pilot_sharers,
    received_power,
    sharers_of,
)


@compiled
def _fill_ratio(
    batch: Batch, links: NDArray[Any], powers: Floats, signal: Floats, interference: Floats
) -> None:
    """Sum `link_terms` as they are formed, which is twice as fast. Links may be relaxed."""
    gains, leaks, all_pilots, pilot_snr, data_snr, array_gain = batch
    num_drops, num_decisions, num_ues, num_aps = links.shape
    combiner, power = np.empty(num_aps), np.empty(num_ues)
    for drop in range(num_drops):
        gain, pilots = gains[drop], all_pilots[drop]
        quality, sharers = estimate_quality(gain, pilots, pilot_snr), pilot_sharers(pilots)
        channel = Channel(gain, quality, leaks[drop], sharers, array_gain)
        for decision in range(num_decisions):
            for ue in range(num_ues):
                power[ue] = data_snr * powers[drop, decision, ue]
            served, received = links[drop, decision], received_power(channel, power)
            for ue in range(num_ues):
                unwanted = 0.0
                if power[ue] == 0 and not served[ue].any():  # as most are, when queues are short
                    signal[drop, decision, ue] = interference[drop, decision, ue] = 0.0
                    continue
                for ap in range(num_aps):
                    combiner[ap] = served[ue, ap] * quality[ue, ap]
                    unwanted += combiner[ap] * gain[ue, ap] * received[ap]
                for sharer in sharers_of(sharers, ue):
                    amplitude = 0.0
                    for ap in range(num_aps):
                        amplitude += combiner[ap] * gain[sharer, ap]
                    coherent = array_gain * power[sharer] * amplitude * amplitude
                    if sharer == ue:
                        signal[drop, decision, ue] = coherent * data_snr
                    else:
                        unwanted += coherent
                interference[drop, decision, ue] = unwanted * data_snr


def _weights(channel: Channel, links: Flags, power: Floats) -> Floats:
    return links.astype(np.float64, order="C")


@compiled
def _flips(channel: Channel, aps: Integers, on: Flags, power: Floats) -> Flips:
    num_ues, count = aps.shape
    flips = Flips(np.zeros(num_ues), np.zeros(aps.shape), np.zeros(aps.shape))
    received, unwanted = received_power(channel, power), np.empty(count)
    for ue in range(num_ues):
        amplitude, spread = link_terms(channel, ue, aps[ue], power, received)
        weights, interference = flips.weights[ue], 0.0
        for link in range(count):
            weights[link] = on[ue, link]
            interference += weights[link] * spread[link]
        for link in range(count):
            unwanted[link] = interference + (1 - 2 * weights[link]) * spread[link]
        for row in range(len(amplitude) - 1, -1, -1):  # its own last, when the rest is summed
            total = 0.0
            for link in range(count):
                total += weights[link] * amplitude[row, link]
            if row:
                interference += total**2
                for link in range(count):
                    unwanted[link] += (total + (1 - 2 * weights[link]) * amplitude[row, link]) ** 2
            else:
                flips.sinr[ue] = total**2 / max(interference, 1e-300)
                least = max(1e-14 * interference, 1e-300)  # below this is rounding error
                for link in range(count):
                    signal = (total + (1 - 2 * weights[link]) * amplitude[0, link]) ** 2
                    flips.flipped_sinr[ue, link] = signal / max(unwanted[link], least)
    return flips


RECEIVER = Receiver(_fill_ratio, _weights, _flips, adaptive=False)
