"""What a downlink solver returns."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dmimo_gym import Network, Outcome, SolverError
from dmimo_gym.arrays import Floats, Integers
from dmimo_solvers.solution import QosReport


@dataclass(frozen=True, eq=False)
class DownlinkSolution(QosReport):
    """A downlink decision, and what it earns.

    Attributes:
        shares: The part of its budget that each AP gives each UE, (M, T).
        outcome: `network.evaluate_downlink(shares)`.
        feasible: Whether every UE meets its QoS.
        ues_below_qos: The UEs that fall short, counted from 0.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> solution = dmimo_solvers.downlink.dcc(network)
        >>> link_mw = solution.shares * network.scenario.ap_power_mw
        >>> round(float(link_mw[0].sum()))
        200
    """

    shares: Floats
    outcome: Outcome

    @property
    def association(self) -> Integers:
        """1 where a share is above 0, and 0 elsewhere, (M, T)."""
        return (self.shares > 0).astype(np.int64)

    @classmethod
    def of(cls, network: Network, shares: Floats) -> Self:
        """Internal: evaluate a solver's shares."""
        if not np.isfinite(shares).all():
            raise SolverError("the solver's shares are not finite")
        return cls(shares, network.evaluate_downlink(shares))
