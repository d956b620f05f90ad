"""Play an action for `DistMIMO-v0` where pilots are a decision."""

import math
from typing import Any

import numpy as np

from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.task import Task


def keeping_pilots(task: Task) -> Task:
    """Return `task` with the suggested pilots, and on drawn networks."""
    return (task.basic() if task.choose_pilots else task).with_networks(())


def with_suggested_pilots(action: Any, observation: Any, layout: Layout) -> Any:
    """Lengthen one action or a batch by the pilots that the observation shows, if it lacks them."""
    if not layout.choose_pilots:
        return action
    if np.shape(action)[-1:] != (math.prod(layout.without_pilots().action_shape),):
        return action
    shown = layout.observation_rows(observation)[..., layout.pilot_columns]
    return layout.append_pilots(action, shown.argmax(axis=-1))
