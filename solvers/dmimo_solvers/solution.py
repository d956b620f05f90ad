"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from dmimo_gym import Network, Outcome, SolverError
from dmimo_gym.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Solution:
    """A decision, and what it earns.

    Attributes:
        association: 0 or 1, (M, T).
        power: Power factors, (T,).
        outcome: `network.evaluate(association, power)`.
        trace: The objective after each iteration. A simple rule has one entry.
        pilots: The pilots that `outcome` holds for, (T,): the network's, unless they were chosen.
    """

    association: Integers
    power: Floats
    outcome: Outcome
    trace: tuple[float, ...]
    pilots: Integers | None = field(default=None, kw_only=True)

    @property
    def feasible(self) -> bool:
        """Whether every UE meets its QoS."""
        return bool(self.outcome.qos_met.all())

    @property
    def ues_below_qos(self) -> tuple[int, ...]:
        """The UEs that fall short, counted from 0."""
        return tuple(np.flatnonzero(~self.outcome.qos_met).tolist())

    @classmethod
    def of(
        cls,
        network: Network,
        association: Flags,
        power: Floats,
        trace: tuple[float, ...] = (),
        **more: Any,
    ) -> Self:
        """Evaluate a solver's decision."""
        if not np.isfinite(power).all():
            raise SolverError("the solver's powers are not finite")
        outcome = network.evaluate(association, power)
        trace = trace or (outcome.objective,)
        more = {"pilots": np.array(network.pilots), **more}
        return cls(association.astype(np.int64), power, outcome, trace, **more)
