"""A model made ready for one environment."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dmimo_gym.envs.layout import Layout
from dmimo_gym.isolation import one_torch_thread
from dmimo_gym.policies.pilots import with_suggested_pilots


def simpler_layouts(layout: Layout) -> list[Layout]:
    """Return `layout`, and that of `DistMIMO-v0` if it differs, since its models play on all."""
    return [layout] if (basic := layout.basic()) is layout else [layout, basic]


@dataclass(eq=False)
class Adapted:
    """Plays `model`, whose observations are those of `own`, on the environment's `layout`."""

    model: Any
    layout: Layout | None = None  # None behind the user's wrappers, where nothing is converted
    own: Layout | None = None
    normalise: Callable[[Any], Any] | None = None
    warnings: list[str] = field(default_factory=list)
    trained_on: Any = None
    seen_networks: Any = ()
    recipe: Callable[[Any], Any] | None = None  # fits the same model to another environment
    masks: Callable[[], Any] | None = None  # gives the environment's action masks
    given: Any = None  # the user's own object, which `model` plays

    @property
    def pursues_goal(self) -> bool:
        """Whether the model is shown only some of the columns, or says so itself."""
        narrower = self.layout and self.own and self.own.columns != self.layout.columns
        return bool(narrower) or getattr(self.model, "pursues_goal", False) is True

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "model":
            raise AttributeError(name)
        if name in ("kind", "cannot_play", "task_notes") and hasattr(self.given, name):
            return getattr(self.given, name)
        return getattr(self.model, name)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        **more: Any,
    ) -> tuple[Any, Any]:
        """Return the action for one observation or the actions for a batch, and a state."""
        layout, seen = self.layout, copy.deepcopy(observation)  # the model may edit it
        if layout and self.own and self.own.columns != layout.columns:
            seen = layout.select(seen, self.own)
        if self.normalise:
            seen = self.normalise(seen)
        if self.masks and "action_masks" not in more:
            more["action_masks"] = self.masks()
        with one_torch_thread():
            action, state = self.model.predict(
                seen, state=state, episode_start=episode_start, deterministic=deterministic, **more
            )
        return with_suggested_pilots(action, observation, layout) if layout else action, state
