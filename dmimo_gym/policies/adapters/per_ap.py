"""A policy from a model that plays one AP, as in `parallel_env(..., agents="aps")`."""

from typing import Any

import numpy as np

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.downlink import view as downlink_view
from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.sleep.scene import Scene
from dmimo_gym.envs.sleep.serving import serve
from dmimo_gym.envs.sleep.view import VIEW_SIZE, ap_spaces, ap_views
from dmimo_gym.envs.task import task_of
from dmimo_gym.envs.world import Arrays
from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.adapted import Adapted
from dmimo_gym.policies.adapters.per_ue import Rows
from dmimo_gym.policies.adapters.sb3.normalisation import last_observations, live_statistics
from dmimo_gym.policies.adapters.spaces import spaces_of
from dmimo_gym.policies.sleeping import SleepPolicy


def plays_one_ap(model: Any, layout: Layout) -> bool:
    """Return whether a model declares the spaces of an AP."""
    if layout.downlink and spaces_of(model) == downlink_view.ap_spaces(layout):
        return True
    return spaces_of(model) == ap_spaces()


def for_all_aps(model: Any, env: Any, label: str) -> Adapted:
    """Return such a model as a policy for `env`."""
    live, seen = live_statistics(model), last_observations(model)
    if live is None and isinstance(seen, np.ndarray) and not _are_within(seen, spaces_of(model)[0]):
        raise InputError(
            f"{label} was trained on views that a wrapper had changed: pass the live model with "
            "its VecNormalize, or train without, since a view is already well scaled"
        )
    normalise = None if live is None else live.normalize_obs
    if spaces_of(model) == ap_spaces():
        return Adapted(_PerAp(env, model, normalise))
    return Adapted(_SharingAps(task_of(env).layout, model, normalise))


def _are_within(views: Any, space: Any) -> bool:
    return bool(((views >= space.low) & (views <= space.high)).all())


class _SharingAps:
    """Lets `model` decide each AP's downlink shares."""

    def __init__(self, layout: Layout, model: Any, normalise: Any) -> None:
        (width,) = spaces_of(model)[0].shape
        self._layout, self._rows = layout, Rows(model, width, normalise)

    def predict(self, observation: Any, **keywords: Any) -> tuple[Any, Any]:
        views = downlink_view.ap_views(self._layout, self._layout.observation_rows(observation))
        by_ap, state = self._rows.predict(views.reshape(len(views), -1), **keywords)
        by_ue = by_ap.reshape(*views.shape[:2], -1).swapaxes(1, 2)
        return by_ue.reshape(*np.shape(observation)[:-1], -1), state


class _PerAp(SleepPolicy):
    """Lets `model` decide for each AP. A recurrent model keeps one state for each."""

    def __init__(self, env: Any, model: Any, normalise: Any) -> None:
        super().__init__(env)
        self._rows, self._state = Rows(model, VIEW_SIZE, normalise), None

    def first_memory(self, scene: Scene, drop: int) -> Arrays:
        return super().first_memory(scene, drop) | {"starts": np.array(True)}

    def decide(self, scene: Scene, memory: Arrays) -> tuple[Singles, Arrays]:
        views, starts = ap_views(scene, memory["wanted"]), memory["starts"]
        state = None if starts.all() else self._state
        chosen, self._state = self._rows.predict(views.reshape(len(views), -1), state, starts, True)
        return serve(scene, chosen > 0), {"wanted": chosen > 0, "starts": np.zeros_like(starts)}
