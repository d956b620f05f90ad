"""The shipped agents and saved models as policies. Each factory takes an environment."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_agents.gnn.agent import GraphAgent
from dmimo_agents.gnn.architecture import Architecture
from dmimo_agents.gnn.inference import Weights
from dmimo_agents.gnn.training_range import TrainingRange
from dmimo_agents.gnn.weights import read_weights
from dmimo_agents.scores import weights as score_weights
from dmimo_agents.scores.kinds import TRAFFIC
from dmimo_agents.tensor_files import SHIPPED, format_of
from dmimo_gym import InputError, Policy
from dmimo_gym.errors import require_extra
from dmimo_gym.policies.base import RULE


def load_weights(path: Path, env: Any, passes: int | None = None) -> Any:
    """Return the agent in a safetensors file."""
    if format_of(path) == score_weights.FORMAT:
        return _load_scores(path, env, passes)
    weights, metadata, _ = read_weights(path)
    return GraphAgent(env, weights, training_range=_training_range(path, metadata), passes=passes)


def _load_scores(path: Path, env: Any, passes: int | None) -> Policy:
    kind, weights, metadata, _ = score_weights.read_scores(path)
    if passes is not None and kind is TRAFFIC:
        raise InputError(f"passes is an option of the graph network, which {path} does not use")
    options = {} if passes is None else {"passes": passes}
    return kind.agent(env, weights, _training_range(path, metadata), **options)


def _training_range(path: Path, metadata: dict[str, str]) -> TrainingRange:
    try:
        return TrainingRange.of_metadata(metadata)
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged: its record of training is not valid") from None


def load_sb3_model(path: Path, env: Any) -> Policy:
    """Return the model in an SB3 zip. That is a pickle, which can run any code."""
    require_extra("agents", "torch", "stable_baselines3")
    from dmimo_agents.sb3.loading import load_model

    return load_model(path, env)


def graph_untrained(env: Any) -> Policy:
    """Return the graph network before any training, which plays its simple rule."""
    architecture = Architecture(num_layers=0)
    zeros = {name: np.zeros(shape, np.float32) for name, shape in architecture.shapes().items()}
    agent = GraphAgent(env, Weights(architecture, zeros))
    agent.kind = RULE
    return agent


def generalist_search(env: Any, passes: int | None = None) -> Policy:
    """Return `search`, started from the answer of `generalist`."""
    from dmimo_agents.with_search import SearchFromAgent

    return SearchFromAgent(env, generalist(env, passes))


generalist = partial(load_weights, SHIPPED / "generalist.safetensors")
graph = partial(load_weights, SHIPPED / "graph.safetensors")
graph_mobile = partial(load_weights, SHIPPED / "graph-mobile.safetensors")
ppo = partial(load_weights, SHIPPED / "ppo.safetensors")
