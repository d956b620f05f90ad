"""Which way the data go, and so which formula gives the rates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from dmimo_gym.envs.world import Arrays, World
from dmimo_gym.model.reward import Scores, score


@dataclass(frozen=True, kw_only=True)
class Direction(ABC):
    """A subclass's fields are its keywords, which stored results keep under `name`."""

    name: ClassVar[str]

    @abstractmethod
    def rates(self, world: World, decision: Arrays) -> Scores:
        """Score one decision on each of the world's networks."""


class Uplink(Direction):
    """The UEs send, and the scenario's receiver combines what their APs hear."""

    name = "uplink"

    def rates(self, world: World, decision: Arrays) -> Scores:
        links, power = decision["links"][:, None], decision["power"][:, None]
        return score(world.scenario, world.drops.gain, decision["pilots"], links, power)
