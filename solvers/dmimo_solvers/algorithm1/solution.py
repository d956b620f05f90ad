"""What Algorithm 1 returns."""

from dataclasses import dataclass

from dmimo_gym.arrays import Floats
from dmimo_solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class RelaxedSolution:
    """Algorithm 1's last iterate, as the paper's problem scores it.

    Attributes:
        association: In [0, 1], (M, T).
        power: Power factors, (T,).
        se: In bit/s/Hz, like the sum SE and the objective, (T,).
    """

    association: Floats
    power: Floats
    se: Floats
    sum_se: float
    objective: float


@dataclass(frozen=True, eq=False)
class FpSolution(Solution):
    """Algorithm 1's answer, with the stages before it. Its trace is of the relaxed objective.

    Attributes:
        relaxed: Before rounding.
        unrepaired: After rounding, before QoS is repaired.
        converged: False if the iteration limit came before the tolerance.
        fallbacks: How many blocks CVXPY solved because the compiled method did not.
    """

    relaxed: RelaxedSolution
    unrepaired: Solution
    converged: bool
    fallbacks: int = 0
