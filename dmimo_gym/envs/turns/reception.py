"""Every UE's signal and interference, kept up to date as the UEs take their turns."""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Floats, Integers
from dmimo_gym.envs.turns.choices import CANDIDATES, Choices
from dmimo_gym.jit import compiled, subkernel
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.model.uplink.receivers.lsfd import decorrelate, whiten
from dmimo_gym.model.uplink.sinr import Channel, Sharers, array_gain, link_terms, received_power

TINY = 1e-300  # the interference of a UE that no AP hears


class Radio(NamedTuple):
    """What the kernels need of a scenario."""

    array_gain: float
    lsfd: bool
    cap: int
    min_sinr: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Radio":
        """Return the scenario's."""
        cap = scenario.max_ues_per_ap or scenario.num_ues
        return cls(array_gain(scenario), scenario.decoding == "lsfd", cap, scenario.min_sinr)


class Reception(NamedTuple):
    """B channels, and what the `Choices` come to on them. Powers are in units of the noise."""

    snr: Floats  # (B, T, M). This and the next five are each episode's `Channel`
    quality: Floats
    leak: Floats
    pilots: Integers
    members: Integers
    starts: Integers
    received: Floats  # (B, M)
    combiner: Floats  # (B, T, C), a link's weight times its estimate's quality
    exposure: Floats  # (B, T, C), the UE's interference for each unit that this AP receives
    signal: Floats  # (B, T)
    interference: Floats  # (B, T), noise included

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Reception":
        """Return room for `size` episodes."""
        ues = (size, scenario.num_ues)
        snr, quality, leak = np.zeros((3, *ues, scenario.num_aps))
        pilots, members = np.zeros((2, *ues), np.int64)
        starts = np.zeros((size, scenario.pilot_length + 2), np.int64)
        combiner, exposure = np.zeros((2, *ues, CANDIDATES))
        signal, interference = np.zeros((2, *ues))
        channel = snr, quality, leak, pilots, members, starts
        received = np.zeros((size, scenario.num_aps))
        return cls(*channel, received, combiner, exposure, signal, interference)

    def start(self, slot: int, channel: Channel, choices: Choices, radio: Radio) -> None:
        """Work out one episode's figures from nothing."""
        self.snr[slot], self.quality[slot], self.leak[slot] = channel[:3]
        self.pilots[slot], self.members[slot], starts = channel.sharers
        self.starts[slot, : len(starts)] = starts
        self.received[slot] = received_power(channel, choices.power[slot])
        _combine(self, choices, radio, slot, 0, len(channel.snr))


@subkernel
def channel_in(reception: Reception, radio: Radio, slot: int) -> Channel:
    """Return one episode's channel."""
    sharers = Sharers(reception.pilots[slot], reception.members[slot], reception.starts[slot])
    snr, quality, leak = reception.snr[slot], reception.quality[slot], reception.leak[slot]
    return Channel(snr, quality, leak, sharers, radio.array_gain)


@compiled
def follow_turns(
    reception: Reception, choices: Choices, radio: Radio, first: int, rises: Floats
) -> None:
    """Take in the turns that were just played from episode `first` on, with their power `rises`."""
    _, num_ues, num_aps = reception.snr.shape
    for index, rise in enumerate(rises):
        slot = first + index
        ue = (choices.turn[slot] - 1) % num_ues
        for ap in range(num_aps):
            reception.received[slot, ap] += rise * reception.leak[slot, ue, ap]
        first_ue, stop_ue = ue, ue + 1
        if radio.lsfd and rise:  # every UE's best weights depend on this power
            first_ue, stop_ue = 0, num_ues
        else:
            caused = interference_from(reception, choices, radio, slot, ue)
            for other in range(num_ues):
                reception.interference[slot, other] += rise * caused[other]
        _combine(reception, choices, radio, slot, first_ue, stop_ue)


@subkernel
def interference_from(
    reception: Reception, choices: Choices, radio: Radio, slot: int, ue: int
) -> Floats:
    """Return what `ue` at full power adds to each UE's interference, its own included, (T,)."""
    aps, pilots = choices.aps[slot], reception.pilots[slot]
    leak, snr, caused = reception.leak[slot, ue], reception.snr[slot, ue], np.empty(len(aps))
    for other in range(len(aps)):
        count, spread, amplitude = choices.num_aps[slot, other], 0.0, 0.0
        for link in range(count):
            spread += reception.exposure[slot, other, link] * leak[np.uint64(aps[other, link])]
        if other != ue and pilots[other] == pilots[ue]:
            for link in range(count):
                amplitude += reception.combiner[slot, other, link] * snr[aps[other, link]]
        caused[other] = spread + radio.array_gain * amplitude**2
    return caused


@compiled
def _combine(
    reception: Reception, choices: Choices, radio: Radio, slot: int, first_ue: int, stop_ue: int
) -> None:
    """Weigh these UEs' links anew, and set their signal and interference."""
    channel, weights = channel_in(reception, radio, slot), np.empty(CANDIDATES)
    power, received = choices.power[slot], reception.received[slot]
    for ue in range(first_ue, stop_ue):
        count = choices.num_aps[slot, ue]
        aps = choices.aps[slot, ue, :count]
        for link in range(count):
            weights[link] = choices.on[slot, ue, link]
        terms = link_terms(channel, ue, aps, power, received)
        if radio.lsfd:  # the best weights, at this scale, make the interference equal the SINR
            whitened = whiten(terms)
            interference = decorrelate(whitened, weights[:count])
            signal = interference**2
            for link in range(count):
                weights[link] *= whitened.signal[link] * whitened.scale[link]
        else:
            signal = interference = 0.0
            for link in range(count):
                interference += weights[link] * terms.spread[link]
            for row in range(len(terms.amplitude)):
                amplitude = 0.0
                for link in range(count):
                    amplitude += weights[link] * terms.amplitude[row, link]
                if row:
                    interference += amplitude**2
                else:
                    signal = amplitude**2
        for link in range(count):
            combiner = weights[link] * channel.quality[ue, aps[link]]
            reception.combiner[slot, ue, link] = combiner
            gain = combiner * channel.snr[ue, aps[link]]
            reception.exposure[slot, ue, link] = weights[link] * gain
        reception.signal[slot, ue] = signal
        reception.interference[slot, ue] = max(interference, TINY)
