"""Make the PettingZoo environment, without needing PettingZoo until then."""

import pkgutil
from typing import Any

from dmimo_gym.envs.ids import ENV_TYPES, STATIC_ID
from dmimo_gym.errors import check_choices, require_extra


def parallel_env(env: str = STATIC_ID, *, reward: str = "ue", **keywords: Any) -> Any:
    """Return a PettingZoo `ParallelEnv` with one agent for each UE.

    Args:
        env: The id of a Gymnasium environment, such as "DistMIMO-v0".
        reward: "ue" for each UE's own `ue_reward`, or "team" for their sum.
        **keywords: Those of that Gymnasium environment.
    """
    check_choices("environment", [env], ENV_TYPES)
    require_extra("multi-agent", "pettingzoo")
    from dmimo_gym.envs.pettingzoo import DistMIMOParallelEnv

    return DistMIMOParallelEnv(pkgutil.resolve_name(ENV_TYPES[env].entry_point)(**keywords), reward)
