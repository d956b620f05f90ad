"""What a policy is, and the classes that make one from a decision rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.task import task_of
from dmimo_gym.errors import InputError
from dmimo_gym.model.network import Network


class Policy(Protocol):
    """Anything with the `predict` of a Stable-Baselines3 model."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the action for one flat observation or the actions for a batch, and a state."""


class BatchPolicy(ABC):
    """Gives `predict` to a policy that acts on a batch of observation rows."""

    def __init__(self, env: Any) -> None:
        self.layout = task_of(env).layout

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Singles, Any]:
        """Return the action for one flat observation or the actions for a batch, and `state`."""
        actions = self.act(self.layout.observation_rows(observation))
        return actions[0] if np.ndim(observation) == 1 else actions, state

    @abstractmethod
    def act(self, rows: Singles) -> Singles:
        """Return flat actions (B, n) for observation rows (B, T, width)."""


class NetworkPolicy(BatchPolicy):
    """A policy from a function of the `Network` that the observation shows.

    `decide` returns `(association, power)`, or an object with those two attributes.
    """

    def __init__(self, env: Any, decide: Callable[[Network], Any]) -> None:
        super().__init__(env)
        self._decide = decide

    def act(self, rows: Singles) -> Singles:
        actions = []
        for one in rows:
            decision = self._decide(self.layout.decode_observation(one.ravel()))
            pair: tuple[ArrayLike, ArrayLike] = (
                decision if isinstance(decision, tuple) else (decision.association, decision.power)
            )
            actions.append(self.layout.encode_action(*pair))
        return np.stack(actions)


class RandomPolicy(BatchPolicy):
    """Uniform actions, from a generator of its own."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        # Seeding the action space, as Gymnasium users do, makes this repeatable.
        space = getattr(env, "action_space", None)
        self._rng = np.random.default_rng(getattr(space, "np_random", None)).spawn(1)[0]

    def act(self, rows: Singles) -> Singles:
        size = self.layout.action_shape[0] * self.layout.action_shape[1]
        return 2 * self._rng.random((len(rows), size), np.float32) - np.float32(1)


class _BlindToMobility:
    """Shows a model for `DistMIMO-v0` only its part of a mobile observation."""

    def __init__(self, model: Policy, layout: Layout) -> None:
        self._model, self._layout = model, layout

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        rows = self._layout.observation_rows(observation)[..., : self._layout.pilot_columns.stop]
        static = rows.reshape(*np.shape(observation)[:-1], -1)
        return self._model.predict(static, state, episode_start, deterministic)


def fitted(model: Any, layout: Layout, name: str) -> Policy:
    """Return `model` ready for this layout, or say why its fixed size does not fit."""
    if not callable(getattr(model, "predict", None)):
        raise InputError(f"{name} is not a policy: a {type(model).__name__} has no predict method")
    shape = getattr(getattr(model, "observation_space", None), "shape", None)
    scenario, wanted = layout.scenario, layout.observation_space().shape
    actions = getattr(getattr(model, "action_space", None), "shape", None)
    if actions in (None, layout.action_space().shape):
        if shape in (None, wanted):
            return model
        if shape == Layout(scenario).observation_space().shape:
            return _BlindToMobility(model, layout)
    raise InputError(
        f"{name} has a fixed size: it takes observations of shape {shape}, but {scenario.num_aps} "
        f"APs, {scenario.num_ues} UEs and {scenario.pilot_length} pilots give {wanted}"
    )
