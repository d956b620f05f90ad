"""Stable-Baselines3 glue, the graph policy, training, and trained weights.

Names load on first use, so that `dmimo` starts without torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dmimo_gym.errors import require_extra

if TYPE_CHECKING:
    from dmimo_agents.graph_policy import GraphPolicy
    from dmimo_agents.sb3.learning_curve import LearningCurve
    from dmimo_agents.sb3.reward_baselines import RuleBaseline
    from dmimo_agents.sb3.vec_env import DistMIMOVecEnv

__all__ = ["DistMIMOVecEnv", "GraphPolicy", "LearningCurve", "RuleBaseline"]

_MODULES = {
    "DistMIMOVecEnv": "sb3.vec_env",
    "GraphPolicy": "graph_policy",
    "LearningCurve": "sb3.learning_curve",
    "RuleBaseline": "sb3.reward_baselines",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra("agents", "torch", "stable_baselines3")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
