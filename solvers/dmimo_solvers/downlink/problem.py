"""A network in the form that the downlink's optimisers work on."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmimo_gym import InputError, Network
from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.errors import check_entries, real_array
from dmimo_gym.model.downlink import beams_of
from dmimo_solvers.downlink.objective import Aim, LinkList, Radio
from dmimo_solvers.downlink.rules import split_budgets
from dmimo_solvers.downlink.solution import DownlinkSolution


class DownlinkProblem:
    """A network's `radio`, with the UEs sorted by pilot. Amplitudes are (M, T), in that order.

    Args:
        fields: Of the scenario, to solve under other prices or for another goal than the network's.
    """

    def __init__(self, network: Network, **fields: Any) -> None:
        if not isinstance(network, Network):
            raise InputError(f"a solver takes a Network, not {type(network).__name__}")
        self.network = network
        self.scenario = network.scenario.replace(**fields) if fields else network.scenario
        self.order = np.argsort(network.pilots, kind="stable")
        self.place = np.argsort(self.order)  # of each of the network's UEs in that order
        pilots = network.pilots[self.order]
        beams = beams_of(self.scenario, np.ascontiguousarray(network.gain.T[self.order]), pilots)
        self.radio = Radio(
            np.array(beams.coherent.T, order="C"),
            beams.leak,
            np.searchsorted(pilots, pilots, "left"),
            np.searchsorted(pilots, pilots, "right"),
            self.scenario.prelog / math.log(2),
        )

    def sorted(self, by_link: Any) -> Any:
        """Return a copy of one of the network's arrays (M, T), with its UEs in this order."""
        return np.ascontiguousarray(by_link[:, self.order])

    def usable(self, association: ArrayLike) -> Flags:
        """Check links (M, T), and return those that can carry a signal, in this order."""
        name = "fixed_association"
        links = real_array(name, association)
        if links.shape != self.network.gain.shape:
            expected = self.network.gain.shape
            raise InputError(f"{name} has shape {links.shape}, but must be {expected}")
        check_entries(name, links, (links == 0) | (links == 1), "a link is 0 or 1")
        if (most := links.sum(axis=1).max()) > (self.scenario.max_ues_per_ap or most):
            cap = self.scenario.max_ues_per_ap
            raise InputError(f"{name} gives an AP {most:g} UEs, but max_ues_per_ap is {cap}")
        return self.sorted(links > 0) & (self.radio.coherent > 0)

    def fractional_amplitudes(self, usable: Flags) -> Floats:
        """Return the amplitudes of the rule `fractional` on these links."""
        return np.sqrt(split_budgets(self.sorted(self.network.gain), usable, 0.5))

    def plain_aim(self, counted: Any = True, curvature: float = 0.0) -> Aim:
        """Return an aim with no QoS that weighs the `counted` UEs alike: by default the sum SE."""
        ones = np.ones(self.scenario.num_ues)
        return Aim(ones * counted, ones, curvature, 0.0, 0 * ones, 0.0, 1.0, 0.0)

    def solution(self, amplitudes: Floats) -> DownlinkSolution:
        """Evaluate amplitudes on the network."""
        return DownlinkSolution.of(self.network, amplitudes[:, self.place] ** 2)


def link_list(links: Flags) -> LinkList:
    """Return the links that are on, of (M, T), AP by AP."""
    aps, ues = np.divmod(np.flatnonzero(links), links.shape[1])
    return LinkList(ues, aps)
