"""The three agents that the algorithm `scores` trains. A file's tensors tell which it holds."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dmimo_agents.scores.agent import ScoreAgent
from dmimo_agents.scores.awake import AWAKE_SHAPES, first_awake_weights
from dmimo_agents.scores.network import SHAPES, first_weights
from dmimo_agents.scores.pilots import PILOT_SHAPES, first_pilot_weights
from dmimo_agents.scores.two_stages import AwakeAgent, PilotAgent
from dmimo_gym.arrays import Floats
from dmimo_gym.envs.sleep.scene import has_queues
from dmimo_gym.envs.task import Task
from dmimo_gym.policies.base import BatchPolicy


class Kind(NamedTuple):
    """An agent's tensors, their first values as one flat array, and its class."""

    shapes: Mapping[str, tuple[int, ...]]
    first_weights: Callable[[np.random.Generator], Floats]
    agent: Callable[..., BatchPolicy]


KINDS = TRAFFIC, AWAKE, PILOTS = (
    Kind(SHAPES, first_weights, ScoreAgent),
    Kind(AWAKE_SHAPES, first_awake_weights, AwakeAgent),
    Kind(PILOT_SHAPES, first_pilot_weights, PilotAgent),
)


def kind_for(task: Task) -> Kind:
    """Return the agent that learns `task`."""
    if has_queues(task):
        return TRAFFIC
    return PILOTS if task.choose_pilots else AWAKE
