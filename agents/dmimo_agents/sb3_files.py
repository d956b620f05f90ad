"""Open a saved Stable-Baselines3 model without being told its algorithm."""

import json
import zipfile
from pathlib import Path
from typing import Any

from stable_baselines3 import PPO, SAC, TD3

from dmimo_agents.agent import GraphAgent, torch_threads
from dmimo_agents.graph_policy import GraphPolicy
from dmimo_gym import InputError, Policy
from dmimo_gym.envs.task import task_of

# A2C shares PPO's policies and DDPG shares TD3's, so those load too.
_ALGORITHMS: dict[str, Any] = {"sac": SAC, "td3": TD3}


class OneThreadModel:
    """An SB3 model that decides on one thread, like every other policy."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.observation_space, self.action_space = model.observation_space, model.action_space
        self.seen_networks = getattr(model, "seen_networks", ())

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the model's action and state."""
        with torch_threads(1):
            return self.model.predict(observation, state, episode_start, deterministic)


def load_model(path: Path, env: Any) -> Policy:
    """Return a saved model as a policy. One with a `GraphPolicy` runs at any size."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        module = data["policy_class"]["__module__"].split(".")
        known = [_ALGORITHMS[part] for part in module if part in _ALGORITHMS]
        algorithm = known[0] if known else SAC if "target_entropy" in data else PPO
        # Deciding needs no buffers, which can take gigabytes, and no reseeding of torch and NumPy.
        light: dict[str, Any] = {"buffer_size": 1}
        if algorithm is PPO:
            light = {"n_steps": 2, "batch_size": 2}
        model = algorithm.load(path, device="cpu", n_envs=1, seed=None, **light)
    except Exception as error:  # unpickling can raise anything
        reason = f"{type(error).__name__}: {error}"
        raise InputError(
            f"{path} is truncated, or is not a model that SB3 loads ({reason})"
        ) from None
    resized = model.observation_space != task_of(env).layout.observation_space()
    if isinstance(model.policy, GraphPolicy) and resized:
        return GraphAgent(env, model.policy.network, getattr(model, "seen_networks", ()))
    return OneThreadModel(model)
