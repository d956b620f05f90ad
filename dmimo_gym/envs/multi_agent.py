"""Make the PettingZoo environment, without needing PettingZoo until then."""

from typing import Any

from dmimo_gym.envs.single import DistMIMOEnv, DistMIMOMobileEnv, DistMIMOPilotsEnv
from dmimo_gym.envs.task import STATIC_ID
from dmimo_gym.errors import check_choices, require_extra


def parallel_env(env: str = STATIC_ID, *, reward: str = "ue", **keywords: Any) -> Any:
    """Return a PettingZoo `ParallelEnv` with one agent for each UE.

    Args:
        env: "DistMIMO-v0", "DistMIMOMobile-v0" or "DistMIMOPilots-v0".
        reward: "ue" for each UE's own `ue_reward`, or "team" for their sum.
        **keywords: Those of that Gymnasium environment.
    """
    classes = {kind.env_id: kind for kind in (DistMIMOEnv, DistMIMOMobileEnv, DistMIMOPilotsEnv)}
    check_choices("environment", [env], classes)
    require_extra("multi-agent", "pettingzoo")
    from dmimo_gym.envs.pettingzoo import DistMIMOParallelEnv

    return DistMIMOParallelEnv(classes[env](**keywords), reward)
