"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from dmimo_gym import Network, Outcome, SolverError
from dmimo_gym.arrays import Flags, Floats, Integers


class QosReport:
    """What a solution of either direction says of QoS, from its `outcome`."""

    outcome: Outcome

    @property
    def feasible(self) -> bool:
        """Whether every UE meets its QoS."""
        return bool(self.outcome.qos_met.all())

    @property
    def ues_below_qos(self) -> tuple[int, ...]:
        """The UEs that fall short, counted from 0."""
        return tuple(np.flatnonzero(~self.outcome.qos_met).tolist())


@dataclass(frozen=True, eq=False)
class Solution(QosReport):
    """A solver's decision for one network, and what it earns.

    Attributes:
        association: 1 where an AP serves a UE, and otherwise 0, (M, T).
        power: The power factors, from 0 to 1, (T,).
        outcome: What `network.evaluate(association, power)` returns.
        trace: The objective after each iteration. A simple rule has one entry.
        pilots: The pilots that `outcome` holds for, (T,): the network's, unless they were chosen.
        feasible: Whether every UE meets its QoS.
        ues_below_qos: The UEs that fall short, counted from 0.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> solution = dmimo_solvers.full_power(network)
        >>> solution.association.shape, solution.feasible, solution.ues_below_qos
        ((16, 8), True, ())
    """

    association: Integers
    power: Floats
    outcome: Outcome
    trace: tuple[float, ...]
    pilots: Integers | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        network: Network,
        association: Flags,
        power: Floats,
        trace: tuple[float, ...] = (),
        **more: Any,
    ) -> Self:
        """Score a decision, and return it as a solution.

        Args:
            network: The network that it is for.
            association: True where an AP serves a UE, (M, T).
            power: The power factors, (T,).
            trace: The objective after each iteration. By default it holds only the final one.
            **more: Any other fields, such as `pilots`.

        Returns:
            The decision with its outcome.

        Raises:
            SolverError: If a power is not finite.
            InputError: If `network.evaluate` refuses the decision.
        """
        if not np.isfinite(power).all():
            raise SolverError("the solver's powers are not finite")
        outcome = network.evaluate(association, power)
        trace = trace or (outcome.objective,)
        more = {"pilots": np.array(network.pilots), **more}
        return cls(association.astype(np.int64), power, outcome, trace, **more)
