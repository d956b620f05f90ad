"""Give `predict` to a plain function or a torch module."""

import copy
import sys
from typing import Any

import numpy as np

from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.libraries import imported
from dmimo_gym.policies.adapters.other_libraries import refuse_other_libraries


def as_model(given: Any, label: str, shape: tuple[int, ...] | None = None) -> Any:
    """Return `given` with a `predict`. With one observation's `shape`, it takes batches too."""
    if isinstance(given, type):
        raise InputError(f"{label} is a class: pass an object of it, or its name as module:factory")
    if callable(getattr(given, "predict", None)):
        return given
    refuse_other_libraries(given, label)
    if isinstance(given, imported("torch.nn.Module")):
        return ModuleModel(given, shape)
    if callable(given):
        return FunctionModel(given, shape)
    raise InputError(f"{label} is not a policy: a {type(given).__name__} has no predict method")


class FunctionModel:
    """Plays a function from one observation to its action."""

    def __init__(self, function: Any, shape: tuple[int, ...] | None) -> None:
        self._function, self._shape = function, shape
        for name in ("observation_space", "action_space"):
            setattr(self, name, getattr(function, name, None))

    def predict(self, observation: Any, state: Any = None, **_: Any) -> tuple[Any, Any]:
        """Return the action for one observation or the actions for a batch, and `state`."""
        if self._shape is not None and np.ndim(observation) > len(self._shape):
            return self._many(observation), state
        return self._one(observation), state

    def _many(self, observations: Any) -> Any:
        # The function may edit its observation, or return the same array each time.
        return np.stack([np.array(self._one(copy.deepcopy(one))) for one in observations])

    def _one(self, observation: Any) -> Any:
        try:
            action = self._function(observation)
        except AttributeError as error:
            if error.obj is not observation:
                raise
            raise InputError(
                f"a plain function is given the observation, which has no {error.name!r}: for a "
                "function of the network use dmimo_gym.NetworkPolicy(env, function), and for one "
                "of the environment pass function(env)"
            ) from error
        return _like(action, observation)


class ModuleModel(FunctionModel):
    """Plays a torch module from a batch of observations to their actions, in evaluation mode."""

    def _one(self, observation: Any) -> Any:
        if isinstance(observation, dict):
            return self._many({key: part[None] for key, part in observation.items()})[0]
        return self._many(observation[None])[0]

    def _many(self, observations: Any) -> Any:
        torch, module = sys.modules["torch"], self._function
        weights = (part for part in module.parameters() if part.is_floating_point())
        like = next(weights, torch.zeros(()))

        def tensor(values: Any) -> Any:
            return torch.as_tensor(values, device=like.device).to(like.dtype)

        named = isinstance(observations, dict)
        inputs = {k: tensor(v) for k, v in observations.items()} if named else tensor(observations)
        modes = [(part, part.training) for part in module.modules()]
        try:
            module.eval()
            with torch.no_grad():
                actions = module(inputs)
        finally:
            for part, training in modes:
                part.training = training
        if not isinstance(actions, torch.Tensor):
            raise InputError(
                f"the module returns a {type(actions).__name__}, not a tensor of actions: pass a "
                "function that calls it and returns the action"
            )
        return _like(actions, observations)


def _like(action: Any, observation: Any) -> Any:
    """Return a tensor as an array, unless the wrappers take tensors."""
    tensor = imported("torch.Tensor")
    if isinstance(action, tensor) and not isinstance(observation, tensor):
        return action.detach().cpu().numpy()
    return action
