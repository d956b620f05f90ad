"""The true state of a batch of episodes, which the parts of a task read and change."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Integers
from dmimo_gym.model.channel.drops import Drops, Generators
from dmimo_gym.model.scenario import Scenario

Arrays = dict[str, NDArray[Any]]  # by name, each with the batch as its first axis


class State(NamedTuple):
    """An array that each episode keeps: (T,) for each "ue", (M,) for "ap" or (T, M) for "link"."""

    name: str
    per: Literal["ue", "ap", "link"]
    dtype: type = float
    hidden: bool = False  # the observation does not tell it, so a policy's mirror gets its own


def empty_arrays(states: Iterable[State], scenario: Scenario, size: int) -> Arrays:
    """Return room for `states` in `size` episodes."""
    num_aps, num_ues = scenario.num_aps, scenario.num_ues
    shapes = {"ue": (num_ues,), "ap": (num_aps,), "link": (num_ues, num_aps)}
    return {state.name: np.zeros((size, *shapes[state.per]), state.dtype) for state in states}


class Streams:
    """One episode's own generators, a separate one for each part that asks."""

    def __init__(self) -> None:
        self._seed: Any = None
        self._rngs: dict[str, np.random.Generator] = {}

    def named(self, name: str, parent: np.random.Generator) -> np.random.Generator:
        """Return a child of `parent`. It takes no number from the parent or from another part."""
        if name not in self._rngs:
            self._seed = self._seed or parent.spawn(1)[0].bit_generator.seed_seq
            key = (*self._seed.spawn_key, zlib.crc32(name.encode()))
            seed = np.random.SeedSequence(self._seed.entropy, spawn_key=key)
            self._rngs[name] = np.random.default_rng(seed)
        return self._rngs[name]


@dataclass(eq=False, slots=True)
class World:
    """B episodes under one scenario. Its arrays are changed in place, and never replaced.

    Attributes:
        rngs: The generators of the episodes' seeds, whose order of numbers is fixed for each id.
            A new part draws from `own_rngs` instead.
        steps: Decisions played so far, (B,).
        last: The decision of the step before, as it was played.
        state: The arrays that the processes declare.
    """

    scenario: Scenario
    rngs: Generators
    drops: Drops
    steps: Integers
    last: Arrays
    state: Arrays
    streams: NDArray[Any]  # for each episode a `Streams`, once a part has asked

    def own_rngs(self, name: str) -> list[np.random.Generator]:
        """Return each episode's generator for the part `name`, which depends on the seed alone."""
        self.streams[:] = [own or Streams() for own in self.streams]
        return [own.named(name, rng) for own, rng in zip(self.streams, self.rngs, strict=True)]

    def part(self, slots: slice, scenario: Scenario, rngs: Generators) -> "World":
        """Return a view of some of the episodes."""
        if len(rngs) == len(self.steps):
            self.scenario, self.rngs = scenario, rngs
            return self
        last, state = ({k: v[slots] for k, v in some.items()} for some in (self.last, self.state))
        drops = Drops._make(array[slots] for array in self.drops)
        return World(scenario, rngs, drops, self.steps[slots], last, state, self.streams[slots])
