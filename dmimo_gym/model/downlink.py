"""The downlink's SINR formula, in its one home. docs/downlink.md states it.

A link's *amplitude* is the square root of its share of the AP's budget. Arrays here are UE by AP,
and nothing is validated.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_gym.model.reward import outcome_figures
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.model.uplink.sinr import (
    Sharers,
    array_gain,
    estimate_quality,
    leaking,
    pilot_sharers,
    sharers_of,
)


class Beams(NamedTuple):
    """What the APs' precoders deliver to the UEs of one drop, in units of the noise.

    With amplitudes `a`, UE t receives UE k's data with the amplitude `coherent[t] @ a[k]` if they
    share a pilot. It also receives the power `leak[t] @ (a**2).sum(axis=0)`, and a noise of 1.
    """

    coherent: Floats  # (T, M), sqrt(G p_d gamma)
    leak: Floats  # (T, M), p_d (beta - z gamma)
    sharers: Sharers


def beams_of(scenario: Scenario, gain: Floats, pilots: Integers) -> Beams:
    """Return the beams for linear gains (T, M) and pilots (T,), both C-ordered and writable."""
    leak = leaking(scenario, gain[None], pilots[None], scenario.pilot_snr)[0]
    scale = array_gain(scenario) * scenario.ap_snr
    coherent = _coherent(gain, pilots, scenario.pilot_snr, scale)
    return Beams(coherent, scenario.ap_snr * leak, pilot_sharers(pilots))


def downlink_figures(
    scenario: Scenario, gain: Floats, pilots: Integers, links: Flags, shares: Floats
) -> dict[str, NDArray[Any]]:
    """Return the fields of `Outcome` for K decisions on each of B drops, with one axis for B x K.

    Args:
        gain: Linear gains, (B, T, M).
        pilots: (B, T).
        links, shares: (B, K, T, M).
    """
    leak = leaking(scenario, gain, pilots, scenario.pilot_snr)
    radio = (scenario.pilot_snr, scenario.ap_snr, array_gain(scenario))
    signal, interference, sent = (np.empty(shares.shape[:3]) for _ in range(3))
    _fill_ratio(gain, leak, pilots, radio, shares, signal, interference, sent)
    return outcome_figures(scenario, signal, interference, links, sent, scenario.ap_power_mw)


@compiled
def _coherent(gain: Floats, pilots: Integers, pilot_snr: float, scale: float) -> Floats:
    coherent = estimate_quality(gain, pilots, pilot_snr)
    for ue in range(len(gain)):
        for ap in range(gain.shape[1]):
            coherent[ue, ap] = np.sqrt(scale * coherent[ue, ap] * gain[ue, ap])
    return coherent


@compiled
def _fill_ratio(
    gains: Floats,
    leaks: Floats,
    pilots: Integers,
    radio: tuple[float, float, float],
    shares: Floats,
    signal: Floats,
    interference: Floats,
    sent: Floats,
) -> None:
    """Fill three arrays (B, K, T): the two sides of the SINR, and the sum of each UE's shares."""
    pilot_snr, ap_snr, antennas = radio
    num_drops, num_decisions, num_ues, num_aps = shares.shape
    amplitude, spent = np.empty((num_ues, num_aps)), np.empty(num_aps)
    for drop in range(num_drops):
        coherent = _coherent(gains[drop], pilots[drop], pilot_snr, antennas * ap_snr)
        leak, sharers = leaks[drop], pilot_sharers(pilots[drop])
        for decision in range(num_decisions):
            for ap in range(num_aps):
                spent[ap] = 0.0
            for ue in range(num_ues):
                own, total = shares[drop, decision, ue], 0.0
                for ap in range(num_aps):
                    amplitude[ue, ap] = np.sqrt(own[ap])
                    spent[ap] += own[ap]
                    total += own[ap]
                sent[drop, decision, ue] = total
            for ue in range(num_ues):
                unwanted = 0.0
                for ap in range(num_aps):
                    unwanted += leak[ue, ap] * spent[ap]
                unwanted = ap_snr * unwanted + 1.0
                for sharer in sharers_of(sharers, ue):
                    heard = 0.0
                    for ap in range(num_aps):
                        heard += coherent[ue, ap] * amplitude[sharer, ap]
                    if sharer == ue:
                        signal[drop, decision, ue] = heard * heard
                    else:
                        unwanted += heard * heard
                interference[drop, decision, ue] = unwanted
