"""The shipped agents and saved models as policies. Each factory takes an environment."""

import json
from functools import partial
from pathlib import Path
from typing import Any

from dmimo_gym import Policy
from dmimo_gym.errors import require_extra

SHIPPED = Path(__file__).with_name("shipped")


def load_weights(path: Path, env: Any) -> Policy:
    """Return the graph agent in a safetensors file."""
    require_extra("agents", "torch", "safetensors")
    from dmimo_agents.agent import GraphAgent
    from dmimo_agents.weights import read_weights

    network, metadata, _ = read_weights(path)
    return GraphAgent(env, network, json.loads(metadata.get("seen_networks", "[]")))


def load_sb3_model(path: Path, env: Any) -> Policy:
    """Return the model in an SB3 zip. That is a pickle, which can run any code."""
    require_extra("agents", "torch", "stable_baselines3")
    from dmimo_agents.sb3_files import load_model

    return load_model(path, env)


def graph_untrained(env: Any) -> Policy:
    """Return the graph network before any training, which plays its simple rule."""
    require_extra("agents", "torch")
    from dmimo_agents.agent import GraphAgent
    from dmimo_agents.network import Architecture, new_network

    return GraphAgent(env, new_network(Architecture(), seed=0))


graph = partial(load_weights, SHIPPED / "graph.safetensors")
graph_mobile = partial(load_weights, SHIPPED / "graph-mobile.safetensors")
ppo = partial(load_weights, SHIPPED / "ppo.safetensors")
