"""The settings of play in turns, and the spaces that they give."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from dmimo_gym.envs.turns.choices import CANDIDATES, NUM_CHOICES
from dmimo_gym.envs.turns.view import VIEW_SIZE
from dmimo_gym.errors import InputError, check_choices, check_entries, check_integer, real_array


@dataclass(frozen=True)
class TurnSettings:
    """How often each UE has a turn, and whether its action is a "box" or "discrete"."""

    rounds: int = 3
    actions: str = "box"

    def __post_init__(self) -> None:
        object.__setattr__(self, "rounds", check_integer("rounds", self.rounds, 1, 1000))
        check_choices("actions", [self.actions], ["box", "discrete"])

    def observation_space(self) -> Box:
        """Return a new space."""
        return self._noted_on(Box(-1.0, 1.0, (VIEW_SIZE,), np.float32))

    def action_space(self) -> Box | Discrete:
        """Return a new space."""
        if self.actions == "discrete":
            return self._noted_on(Discrete(NUM_CHOICES))
        return self._noted_on(Box(-1.0, 1.0, (CANDIDATES + 1,), np.float32))

    def checked_actions(self, action: Any, batch: int | None = None) -> NDArray[Any]:
        """Check one action, or a batch, and return it with a leading axis."""
        array, discrete = real_array("action", action), self.actions == "discrete"
        each = () if discrete else (CANDIDATES + 1,)
        expected = each if batch is None else (batch, *each)
        if array.shape != expected:
            meaning = "one choice" if discrete else f"{CANDIDATES} links and a power"
            raise InputError(
                f"action has shape {array.shape}, but must be {expected}: "
                f"a turn with actions={self.actions!r} takes {meaning}"
            )
        if not discrete:
            check_entries("action", array, ~np.isnan(array), "an action holds only numbers")
            return array.reshape(-1, *each)
        array = array.ravel()
        valid = (array >= 0) & (array < NUM_CHOICES) & (array == np.floor(array))
        check_entries("action", array, valid, f"a choice is a whole number below {NUM_CHOICES}")
        return array.astype(np.int64)

    def _noted_on(self, space: Any) -> Any:
        """SB3 saves the spaces with every model, so a zip tells that it plays in turns, and how."""
        space.turns = dataclasses.asdict(self)
        return space


TURN_FIELDS = tuple(field.name for field in dataclasses.fields(TurnSettings))
