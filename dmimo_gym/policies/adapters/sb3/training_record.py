"""What a model shows of the task that it was trained on."""

from typing import Any

from dmimo_gym.envs.task import Task, task_of
from dmimo_gym.errors import InputError
from dmimo_gym.model.network import fingerprint
from dmimo_gym.policies.adapters.wrapped.layers import layers_of


def training_env(model: Any) -> Any:
    """Return the dmimo-gym environment that a live SB3 model holds, if it holds one."""
    env = model.get_env() if hasattr(type(model), "get_env") else None
    return env if layers_of(env).is_closed or _task_if_any(env) else None


def training_record(model: Any, env: Any) -> tuple[Any, Any]:
    """Return the settings and the networks' fingerprints of a training on `env`, where known."""
    # The environments note their task on their observation space, which SB3 saves with a model.
    space = getattr(model, "observation_space", None)
    trained_on, seen = (
        getattr(model, name, None) or getattr(space, name, None)
        for name in ("trained_on", "seen_networks")
    )
    if task := _task_if_any(env):
        return trained_on or task.to_dict(), seen or list(map(fingerprint, task.networks))
    return trained_on or getattr(getattr(model, "policy", None), "trained_on", None), seen or ()


def _task_if_any(env: Any) -> Task | None:
    layers = layers_of(env)
    if layers.is_closed:
        return None
    if layers.is_remote and hasattr(layers.core, "has_attr") and not layers.core.has_attr("task"):
        return None  # asking a worker for what it lacks would kill it
    try:
        return task_of(env)
    except (InputError, AttributeError):
        return None
