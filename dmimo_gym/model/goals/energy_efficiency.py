"""Energy efficiency: the sum rate divided by the power that the network consumes."""

from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.model.goals.base import Goal, Slopes
from dmimo_gym.model.scenario import Scenario

_LEAST_POWER_W = 1e-12  # with every circuit set to 0 W, a silent network consumes nothing


def _utility(se: Floats, power_w: Any, scenario: Scenario) -> Any:
    return scenario.bandwidth_hz / 1e6 * se.sum(axis=-1) / np.maximum(power_w, _LEAST_POWER_W)


def _slopes(se: Floats, power_w: float, scenario: Scenario) -> Slopes:
    power_w = max(power_w, _LEAST_POWER_W)
    per_se = scenario.bandwidth_hz / 1e6 / power_w
    return Slopes(np.full(len(se), per_se), -per_se * float(se.sum()) / power_w)


GOAL = Goal("Energy efficiency", "Mbit/J", _utility, _slopes)
