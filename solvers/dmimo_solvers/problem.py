"""A network in the form that the solvers work on."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym import InputError, Network
from dmimo_gym.arrays import Floats, Integers
from dmimo_gym.model import formula

QOS_MARGIN = 1e-4  # solvers aim this far above the least SINR, so that QoS survives float32


class Problem:
    """A network's arrays, UE by AP and in units of the noise. `links` are (T, M) throughout."""

    def __init__(self, network: Network) -> None:
        if not isinstance(network, Network):
            raise InputError(f"a solver takes a Network, not {type(network).__name__}")
        self.network, self.scenario = network, network.scenario
        self.gain, self.pilots = np.array(network.gain.T, order="C"), np.array(network.pilots)
        self.snr = self.gain * self.scenario.data_snr
        self.quality = formula.estimate_quality(self.gain, self.pilots, self.scenario.pilot_snr)
        self.members, self.starts = formula.pilot_groups(self.pilots)
        self.antennas = float(self.scenario.num_antennas)
        self.se_per_nat = self.scenario.prelog / math.log(2)
        self.target_sinr = self.scenario.min_sinr * (1 + QOS_MARGIN)

    @cached_property
    def _snr_by_ap(self) -> Floats:
        return np.array(self.snr.T, order="C")

    def score(self, links: NDArray[Any], power: Floats) -> formula.Scores:
        """Return the scores of one decision, whose links may be relaxed, without batch axes."""
        scores = formula.score(
            self.scenario, self.gain[None], self.pilots[None], links[None, None], power[None, None]
        )
        return formula.Scores(*(values[0, 0] for values in scores))

    def coupling(self, links: NDArray[Any]) -> tuple[Floats, Floats]:
        """Return `own` and `cross`, with `sinr = own * power / (cross @ power + 1)`."""
        return formula.power_coupling(
            self._snr_by_ap, self.quality, self.pilots, links, self.antennas
        )

    def received(self, power: Floats) -> Floats:
        """Return what each AP receives, over the noise, (M,)."""
        return formula.received_power(self.gain, power, self.scenario.data_snr)

    def ranked_aps(self, power: Floats) -> Integers:
        """Return each UE's APs, best first by estimate variance over received power, (T, M)."""
        return np.argsort(self.quality * self.snr / -self.received(power), axis=1)

    def link_terms(self, ue: int, power: Floats, received: Floats) -> tuple[Floats, Floats]:
        """Return `formula.link_terms` over all of one UE's links."""
        pilot = self.pilots[ue]
        sharers = self.members[self.starts[pilot] : self.starts[pilot + 1]]
        aps = np.arange(self.scenario.num_aps)
        return formula.link_terms(
            self.snr, self.quality, ue, sharers, aps, power, received, self.antennas
        )
