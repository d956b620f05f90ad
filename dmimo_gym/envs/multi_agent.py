"""Make the PettingZoo environment, without needing PettingZoo until then."""

import pkgutil
from typing import Any

from dmimo_gym.envs.ids import ENV_TYPES, STATIC_ID, TURNS_ID
from dmimo_gym.errors import InputError, check_choices, require_extra


def parallel_env(
    env: str = STATIC_ID, *, agents: str = "ues", reward: str | None = None, **keywords: Any
) -> Any:
    """Make a PettingZoo environment, with one agent for each UE or for each AP.

    | `agents` | In | An agent sees | It plays |
    |---|---|---|---|
    | "ues" | Any id | Its row of the observation | Its row of the action |
    | "aps" | `DistMIMOTraffic-v0` | [13 numbers](traffic.md) | 1 to be awake, or 0 to sleep |
    | "aps" | `DistMIMODownlink-v0` | A row for each UE | Its T entries of the action |

    On the downlink, such a row has the UE's SNR at this AP, its highest SNR at any AP, and its
    one-hot pilot. `state()` returns the single-agent observation.

    Args:
        env: The id of any of our environments but `DistMIMOTurns-v0`.
        agents: "ues" or "aps".
        reward: By default each agent earns its own part of the single-agent reward ("ue" or "ap").
            With "team", each earns all of it.
        **keywords: Those of that environment.

    Returns:
        A `ParallelEnv` whose agents are named `ue_0`, `ue_1` and so on, or `ap_0` and so on.

    Raises:
        InputError: If a name or keyword is unknown, or the APs of `env` decide nothing.
        ImportError: If the extra `multi-agent` is not installed.

    Examples:
        >>> env = dmimo_gym.parallel_env("DistMIMO-v0", scenario="small")
        >>> observations, _ = env.reset(seed=0)
        >>> _, rewards, *_ = env.step({agent: np.ones(17) for agent in env.agents})
        >>> observations["ue_0"].shape, round(sum(rewards.values()), 1)
        ((20,), 8.1)
    """
    if env == TURNS_ID:
        raise InputError(f"in {TURNS_ID} one UE acts at a time: for all at once, use {STATIC_ID}")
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
