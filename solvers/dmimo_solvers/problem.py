"""A network in the form that the solvers work on."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym import InputError, Network
from dmimo_gym.arrays import Floats, Integers
from dmimo_gym.model import reward
from dmimo_gym.model.uplink import sinr
from dmimo_gym.model.uplink.receivers import receiver_of

QOS_MARGIN = 1e-4  # solvers aim this far above the least SINR, so that QoS survives float32


class Scores(NamedTuple):
    """What one decision gives each UE, (T,)."""

    signal: Floats
    interference: Floats  # noise included
    sinr: Floats
    se: Floats


class Problem:
    """A network's arrays, UE by AP and in units of the noise. `links` are (T, M) throughout."""

    def __init__(self, network: Network) -> None:
        if not isinstance(network, Network):
            raise InputError(f"a solver takes a Network, not {type(network).__name__}")
        self.network, self.scenario = network, network.scenario
        self.gain, self.pilots = np.array(network.gain.T, order="C"), np.array(network.pilots)
        self.snr = self.gain * self.scenario.data_snr
        self.channel = sinr.channel_of(self.scenario, self.snr, self.pilots)
        self.receiver = receiver_of(self.scenario)
        self.se_per_nat = self.scenario.prelog / math.log(2)
        self.target_sinr = self.scenario.min_sinr * (1 + QOS_MARGIN)

    @cached_property
    def _leak_by_ap(self) -> Floats:
        return sinr.leak_by_ap(self.channel)

    def score(self, links: NDArray[Any], power: Floats) -> Scores:
        """Score one decision, whose links may be relaxed."""
        decision = links[None, None], power[None, None]
        ratio = reward.signal_and_interference(
            self.scenario, self.gain[None], self.pilots[None], *decision
        )
        figures = reward.outcome_figures(self.scenario, *ratio, *decision)
        return Scores(ratio[0][0, 0], ratio[1][0, 0], figures["sinr"][0], figures["se"][0])

    def coupling(self, links: NDArray[Any], power: Floats | None = None) -> tuple[Floats, Floats]:
        """Return `own` and `cross`, with `sinr = own * power / (cross @ power + 1)`.

        Args:
            links: With equal weights they may be relaxed.
            power: Where the receiver's weights adapt, they are the best for these powers, by
                default full. At other powers the factors then understate the SINR.
        """
        if self.receiver.adaptive:
            power = np.ones(len(links)) if power is None else power
            weights = self.receiver.weights(self.channel, links, power)
            return sinr.power_coupling(self.channel, self._leak_by_ap, weights, weights**2)
        weights = np.ascontiguousarray(links, np.float64)
        return sinr.power_coupling(self.channel, self._leak_by_ap, weights, weights)

    def received(self, power: Floats) -> Floats:
        """Return the interference and noise at each AP, divided by the noise, (M,)."""
        return sinr.received_power(self.channel, power)

    def ranked_aps(self, power: Floats) -> Integers:
        """Return each UE's APs, best first by estimate variance / received power, (T, M)."""
        return np.argsort(self.channel.quality * self.snr / -self.received(power), axis=1)

    def link_terms(self, ue: int, power: Floats, received: Floats) -> sinr.LinkTerms:
        """Return `sinr.link_terms` over all of one UE's links."""
        return sinr.link_terms(self.channel, ue, np.arange(self.scenario.num_aps), power, received)
