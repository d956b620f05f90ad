"""What a process offers to the simulator, the layout and the tables."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from dmimo_gym.envs.columns import Column
from dmimo_gym.envs.world import Arrays, State, World
from dmimo_gym.model.scenario import Scenario


class Figure(NamedTuple):
    """A number in each step's `info`, whose mean tables show with its interval."""

    name: str  # in results
    info_key: str
    title: str
    style: str = ".1f"


@dataclass(frozen=True, kw_only=True)
class Process:
    """Something that goes on during an episode. A subclass's fields are its keywords.

    A field `episode_steps` truncates episodes after that many steps. Without one, an episode is a
    single decision. Each step calls `allow`, `charge`, `advance` and `show`, in that order.

    Attributes:
        name: Stored results keep its settings under this key.
        takes_networks: Whether it works on given gains, which have no positions.
    """

    name: ClassVar[str]
    columns: ClassVar[tuple[Column, ...]] = ()
    state: ClassVar[tuple[State, ...]] = ()
    figures: ClassVar[tuple[Figure, ...]] = ()
    takes_networks: ClassVar[bool] = True

    def check(self, scenario: Scenario) -> None:
        """Raise `InputError` if the settings do not fit the scenario."""

    def start(self, world: World) -> None:
        """Set its state for new episodes, whose networks have been drawn."""

    def allow(self, world: World, decision: Arrays) -> None:
        """Take out of `decision` what cannot be played now. Any cap applies to what is left."""

    def charge(self, world: World, decision: Arrays, info: Arrays) -> None:
        """Add its figures to `info`, and take its costs off "reward" and "ue_reward" there."""

    def advance(self, world: World, decision: Arrays, info: Arrays) -> None:
        """Move the world on by one step."""

    def show(self, world: World) -> Arrays:
        """Return the values of its columns: (B, T) for "ue", (B, M) for "ap", or (B, T, M)."""
        return {}
