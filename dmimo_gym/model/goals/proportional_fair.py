"""Proportional fairness: the geometric mean of the SEs, times T so that prices keep their scale."""

from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.model.goals.base import SE_UNIT, Goal, Slopes
from dmimo_gym.model.scenario import Scenario

_LEAST_SE = 1e-12  # the slope is infinite at 0


def _utility(se: Floats, power_w: Any, scenario: Scenario) -> Any:
    with np.errstate(divide="ignore"):
        return se.shape[-1] * np.exp(np.log(se).mean(axis=-1))


def _slopes(se: Floats, power_w: float, scenario: Scenario) -> Slopes:
    floored = np.maximum(se, _LEAST_SE)
    return Slopes(np.exp(np.log(floored).mean()) / floored)


GOAL = Goal("T x geometric mean SE", SE_UNIT, _utility, _slopes)
