"""A policy from a model that plays one UE's row."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from dmimo_gym.envs.layout import Layout
from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.callables import FunctionModel, as_model
from dmimo_gym.policies.adapters.libraries import SB3, imported
from dmimo_gym.policies.adapters.sb3.normalisation import live_statistics
from dmimo_gym.policies.adapters.spaces import spaces_of


def row_spaces(layout: Layout) -> tuple[Box, Box]:
    """Return the observation and action space of one UE, as `parallel_env` has them."""
    flat, width = layout.observation_space(), layout.observation_shape[1]
    return Box(flat.low[:width], flat.high[:width]), Box(-1.0, 1.0, layout.action_shape[1:])


class PerUe:
    """A policy in which one model plays every UE, each from its own row, as in `parallel_env`.

    Args:
        model: An object with SB3's `predict`, a function, or a torch module. It maps one UE's row
            of the observation to its row of the action. A recurrent model keeps one state for
            each UE.

    Raises:
        InputError: If `model` is none of those.

    Examples:
        >>> above_10_db = dmimo_gym.PerUe(lambda row: np.append(row[:16] - 0.5, 1))
        >>> env = gym.make("DistMIMO-v0", scenario="small")
        >>> action, _ = dmimo_gym.make_policy(above_10_db, env).predict(env.reset(seed=0)[0])
        >>> action.shape
        (136,)
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        as_model(model, "the model of PerUe")

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Let the model choose every UE's row of the action.

        Args:
            observation: One flat observation (n,), or a batch (B, n).
            state: What the previous call returned as its state.
            episode_start: For each observation, whether it is the first of its episode.
            deterministic: Whether to leave out any exploration noise.

        Returns:
            The flat action, or one for each observation, and the state for the next call.

        Raises:
            InputError: If the model has no `observation_space`, which tells a row's length. Then
                use `make_policy(PerUe(model), env)`.
        """
        if (space := spaces_of(self.model)[0]) is None:
            raise InputError(
                "the model declares no observation_space, so PerUe cannot tell the rows apart: "
                "play make_policy(PerUe(model), env)"
            )
        live = live_statistics(self.model)
        rows = Rows(self.model, space.shape[-1], None if live is None else live.normalize_obs)
        return rows.predict(observation, state, episode_start, deterministic)


class Rows:
    """Cuts flat observations into rows of `width`, and joins the actions of `model` on them."""

    def __init__(self, model: Any, width: int, normalise: Any) -> None:
        self._model = as_model(model, "the model of PerUe", (width,))
        self._width, self._normalise = width, normalise

    def predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]:
        """Return the action for one flat observation or the actions for a batch, and a state."""
        model, rows = self._model, np.array(observation).reshape(-1, self._width)
        if self._normalise:
            rows = self._normalise(rows)
        starts = np.atleast_1d(False if episode_start is None else episode_start)
        starts = np.repeat(starts, len(rows) // len(starts))
        # Other models are not known to take a batch.
        if isinstance(model, FunctionModel | imported(f"{SB3}.base_class.BaseAlgorithm")):
            actions, state = model.predict(
                rows, state=state, episode_start=starts, deterministic=deterministic
            )
        else:
            actions, state = [], list(state or [None] * len(rows))
            for ue, (row, start) in enumerate(zip(rows, starts[:, None], strict=True)):
                action, state[ue] = model.predict(
                    row.copy(), state=state[ue], episode_start=start, deterministic=deterministic
                )
                actions.append(np.array(action))
        return np.reshape(actions, (*np.shape(observation)[:-1], -1)), state
