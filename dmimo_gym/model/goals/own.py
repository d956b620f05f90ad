"""A user's own goal: a function from the UEs' SEs, (T,), to one number."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.errors import InputError
from dmimo_gym.importing import reference_to
from dmimo_gym.model.goals.base import Goal, Slopes
from dmimo_gym.model.scenario import Scenario

_RELATIVE_STEP = 1e-6
_LEAST_SE = 1e-9


def own_goal(function: Callable[[Floats], Any]) -> Goal:
    """Return the goal of `function`, with slopes by finite differences."""

    def value(se: Floats) -> float:
        given = function(se.copy())
        real = np.size(given) == 1 and np.asarray(given).dtype.kind in "biuf"
        if not real or not math.isfinite(number := np.asarray(given, float).item()):
            shown = f"an array of shape {np.shape(given)}" if np.size(given) != 1 else repr(given)
            raise InputError(
                f"the goal {reference_to(function)} returned {shown} for SEs from {se.min():.3g} "
                f"to {se.max():.3g}, but must return one finite number, also for an SE of 0"
            )
        return number

    def utility(se: Floats, power_w: Any, scenario: Scenario) -> Any:
        return np.reshape([value(row) for row in se.reshape(-1, se.shape[-1])], se.shape[:-1])

    def slopes(se: Floats, power_w: float, scenario: Scenario) -> Slopes:
        point = np.maximum(se, _LEAST_SE)
        steps = _RELATIVE_STEP * np.maximum(point, 1e-3)
        return Slopes((utility(point + np.diag(steps), power_w, scenario) - value(point)) / steps)

    return Goal("Utility", "the goal's own unit", utility, slopes)
