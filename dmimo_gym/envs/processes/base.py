"""What a process offers to the simulator, the layout and the tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dmimo_gym.envs.columns import Column
from dmimo_gym.envs.world import Arrays, State, World
from dmimo_gym.errors import InputError, check_number
from dmimo_gym.model.scenario import Scenario


class Figure(NamedTuple):
    """A number for each episode. Results hold its mean over the episodes, with an interval."""

    name: str  # in results
    info_key: str | None  # it is this key's mean over the steps, or else comes from `sum_up`
    title: str | None  # of its column, if tables show it
    style: str = ".1f"
    with_interval: bool = True  # in tables


class OwnReward(NamedTuple):
    """A reward in place of the scenario's, whose goal, link price and QoS then play no part."""

    formula: str
    unit: str
    trade_off: tuple[str, str]  # the figures that it weighs, as a plot's x and y


@dataclass(frozen=True, kw_only=True)
class Process:
    """Something that goes on during an episode. A subclass's fields are its keywords.

    A field `episode_steps` truncates episodes after that many steps. Without one, an episode is a
    single decision. Each step calls `allow`, `charge`, `advance` and `show`, in that order.

    Attributes:
        name: Stored results keep its settings under this key.
        ue_info: The keys that it adds to `info` with one value for each UE.
        own_reward: Set if its `charge` replaces the reward.
        takes_networks: Whether it works on given gains, which have no positions.
    """

    name: ClassVar[str]
    columns: ClassVar[tuple[Column, ...]] = ()
    state: ClassVar[tuple[State, ...]] = ()
    figures: ClassVar[tuple[Figure, ...]] = ()
    ue_info: ClassVar[tuple[str, ...]] = ()
    own_reward: ClassVar[OwnReward | None] = None
    takes_networks: ClassVar[bool] = True
    changes_gains: ClassVar[bool] = False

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

    def marks(self, world: World, slot: int) -> dict[str, Any]:
        """Return what a picture of one episode shows of it, as fields of the picture's `Marks`."""
        return {}

    def sum_up(self, infos: Sequence[Mapping[str, Any]]) -> dict[str, float]:
        """Return its figures by name, from the `info` of each step of one episode."""
        keys = {figure.name: figure.info_key for figure in self.figures if figure.info_key}
        return {name: sum(info[key] for info in infos) / len(infos) for name, key in keys.items()}

    def cautions(self, summary: Mapping[str, Any]) -> list[str]:
        """Return why a policy's figures may mislead, as sentences without their subject."""
        return []

    def _store(self, **checked: Any) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def one_or_each(name: str, given: Any, low: float, high: float) -> float | tuple[float, ...]:
    """Check a setting that is one number for all UEs, or a list with one for each."""
    if isinstance(given, list | tuple) or np.ndim(given) == 1:
        return tuple(check_number(name, value, low, high) for value in list(given))
    return check_number(name, given, low, high)


def check_ue_count(name: str, value: object, noun: str, scenario: Scenario) -> None:
    """Raise if such a setting is a list that does not fit the scenario."""
    if isinstance(value, tuple) and len(value) != scenario.num_ues:
        raise InputError(
            f"{name} has {len(value)} {noun}: give one, or one for each of the "
            f"{scenario.num_ues} UEs"
        )
