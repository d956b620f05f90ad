"""A model made ready for one environment."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dmimo_gym.envs.layout import Layout
from dmimo_gym.isolation import one_torch_thread
from dmimo_gym.policies.pilots import with_suggested_pilots


def simpler_layouts(layout: Layout) -> list[Layout]:
    """Return `layout`, and that of `DistMIMO-v0` if it differs, since its models play on all."""
    return [layout, Layout(layout.scenario)] if layout.mobile or layout.choose_pilots else [layout]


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

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "model":
            raise AttributeError(name)
        return getattr(self.model, name)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the action for one observation or the actions for a batch, and a state."""
        layout, seen = self.layout, observation
        if layout and self.own and layout.mobile and not self.own.mobile:
            rows = layout.observation_rows(observation)[..., : layout.pilot_columns.stop]
            seen = rows.reshape(*np.shape(observation)[:-1], -1)
        if self.normalise:
            seen = self.normalise(seen)
        with one_torch_thread():
            action, state = self.model.predict(
                seen, state=state, episode_start=episode_start, deterministic=deterministic
            )
        return with_suggested_pilots(action, observation, layout) if layout else action, state
