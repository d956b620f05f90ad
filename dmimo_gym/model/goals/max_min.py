"""Max-min fairness: the minimum SE, times T so that prices keep their scale."""

from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.model.goals.base import SE_UNIT, Goal, Slopes
from dmimo_gym.model.scenario import Scenario

_SHARPNESS = 20.0  # a UE 5% above the minimum has about a third of its slope


def _utility(se: Floats, power_w: Any, scenario: Scenario) -> Any:
    return se.shape[-1] * se.min(axis=-1)


def _slopes(se: Floats, power_w: float, scenario: Scenario) -> Slopes:
    floored = np.maximum(se, 1e-12)
    nearness = (floored.min() / floored) ** _SHARPNESS
    return Slopes(len(se) * nearness / nearness.sum())


GOAL = Goal("T x minimum SE", SE_UNIT, _utility, _slopes, smooth=False, minimum_only=True)
