"""Make the PettingZoo environment, without needing PettingZoo until then."""

import pkgutil
from typing import Any

from dmimo_gym.envs.ids import ENV_TYPES, STATIC_ID
from dmimo_gym.errors import InputError, check_choices, require_extra


def parallel_env(
    env: str = STATIC_ID, *, agents: str = "ues", reward: str | None = None, **keywords: Any
) -> Any:
    """Return a PettingZoo `ParallelEnv` with one agent for each UE, or for each AP.

    Args:
        env: The id of a Gymnasium environment, such as "DistMIMO-v0".
        agents: "ues" or "aps". An AP decides whether it sleeps in `DistMIMOTraffic-v0`, and its
            shares in `DistMIMODownlink-v0`.
        reward: By default each agent's own ("ue" or "ap"), or "team" for the sum of those.
        **keywords: Those of that Gymnasium environment.
    """
    check_choices("environment", [env], ENV_TYPES)
    forms = {
        "ues": "dmimo_gym.envs.pettingzoo:DistMIMOParallelEnv",
        "aps": ENV_TYPES[env].ap_agents,
    }
    check_choices("agents", [agents], forms)
    if not (form := forms[agents]):
        others = " or ".join(one.id for one in ENV_TYPES.values() if one.ap_agents)
        raise InputError(f"the APs of {env} decide nothing: agents='aps' needs {others}")
    require_extra("multi-agent", "pettingzoo")
    single = pkgutil.resolve_name(ENV_TYPES[env].entry_point)(**keywords)
    return pkgutil.resolve_name(form)(single, reward)
