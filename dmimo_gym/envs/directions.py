"""Which way the data go, and so which formula gives the rates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from dmimo_gym.envs.world import Arrays, World
from dmimo_gym.model.downlink import downlink_figures
from dmimo_gym.model.reward import outcome_figures, signal_and_interference

UPLINK, DOWNLINK = "uplink", "downlink"


@dataclass(frozen=True, kw_only=True)
class Direction(ABC):
    """A subclass's fields are its keywords, which stored results keep under `name`."""

    name: ClassVar[str]

    @abstractmethod
    def rates(self, world: World, decision: Arrays) -> Arrays:
        """Return the fields of `Outcome` for one decision on each of the world's networks."""


class Uplink(Direction):
    """The UEs send, and the scenario's receiver combines what their APs hear."""

    name = UPLINK

    def rates(self, world: World, decision: Arrays) -> Arrays:
        links, power = decision["links"][:, None], decision["power"][:, None]
        drops = world.drops.gain, decision["pilots"]
        ratio = signal_and_interference(world.scenario, *drops, links, power)
        return outcome_figures(world.scenario, *ratio, links, power)


class Downlink(Direction):
    """The APs send, each with its own precoders and within its own budget."""

    name = DOWNLINK

    def rates(self, world: World, decision: Arrays) -> Arrays:
        links, shares = decision["links"][:, None], decision["power"][:, None]
        return downlink_figures(world.scenario, world.drops.gain, decision["pilots"], links, shares)
