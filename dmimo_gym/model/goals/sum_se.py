"""The paper's goal: the sum of the UEs' SEs."""

from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.model.goals.base import SE_UNIT, Goal, Slopes
from dmimo_gym.model.scenario import Scenario


def _utility(se: Floats, power_w: Any, scenario: Scenario) -> Any:
    return se.sum(axis=-1)


def _slopes(se: Floats, power_w: float, scenario: Scenario) -> Slopes:
    return Slopes(np.ones(len(se)))


GOAL = Goal("Sum SE", SE_UNIT, _utility, _slopes, additive=True)
