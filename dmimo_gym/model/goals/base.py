"""What a goal offers to the environment, the search and the agent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from dmimo_gym.arrays import Floats
from dmimo_gym.model.scenario import Scenario

SE_UNIT = "bit/s/Hz"


class Slopes(NamedTuple):
    """How the utility of one decision changes."""

    per_se: Floats  # (T,), with each UE's SE
    per_w: float = 0.0  # with the consumed power


@dataclass(frozen=True)
class Goal:
    """A utility, which the objective takes in place of the sum SE.

    Attributes:
        title, unit: For tables and plots.
        utility: From SEs (..., T), the consumed power in W (...) and the scenario, to (...).
        slopes: From the same for one decision. They are finite, also at an SE of 0.
        additive: Whether the utility is the sum of the SEs, so that each UE earns its own.
        smooth: If not, `slopes` are those of a rounded stand-in.
        minimum_only: Whether the utility rises with the minimum SE and with nothing else, so that
            the best powers give all UEs one SINR.
    """

    title: str
    unit: str
    utility: Callable[[Floats, Any, Scenario], Any]
    slopes: Callable[[Floats, float, Scenario], Slopes]
    additive: bool = False
    smooth: bool = True
    minimum_only: bool = False
