"""What Algorithm 1 returns."""

from dataclasses import dataclass

from dmimo_gym.arrays import Floats
from dmimo_solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class RelaxedSolution:
    """Algorithm 1's last iterate, before its links are rounded. The paper's problem scores it.

    Attributes:
        association: Each link as a number from 0 to 1, (M, T).
        power: The power factors, (T,).
        se: Each UE's SE in bit/s/Hz, (T,).
        sum_se: Their sum.
        objective: The sum SE minus the price of the links, in bit/s/Hz.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> solution = dmimo_solvers.fp(network)
        >>> solution.relaxed.objective == solution.trace[-1]
        True
    """

    association: Floats
    power: Floats
    se: Floats
    sum_se: float
    objective: float


@dataclass(frozen=True, eq=False)
class FpSolution(Solution):
    """A `Solution` of Algorithm 1, with the stages before it. `trace` is of the relaxed objective.

    Attributes:
        relaxed: The decision before its links were rounded.
        unrepaired: The decision after rounding, but before any QoS that this broke was repaired.
        converged: False if it reached the limit on iterations before the tolerance.
        fallbacks: How many steps CVXPY had to solve because the compiled method failed.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> solution = dmimo_solvers.fp(network)
        >>> solution.converged, solution.fallbacks
        (True, 0)
    """

    relaxed: RelaxedSolution
    unrepaired: Solution
    converged: bool
    fallbacks: int = 0
