"""What a policy is shown of the true networks."""

from typing import Protocol

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.world import World
from dmimo_gym.model.channel.drops import Drops


class Observer(Protocol):
    """Stands between the world and a policy. Rewards never depend on it."""

    def write(self, world: World, layout: Layout, rows: Singles) -> None:
        """Write the SNRs and pilots that a policy sees into observation rows (B, T, width)."""

    def inferred(self, world: World, layout: Layout, rows: Singles) -> Drops:
        """Return the networks that those rows tell of. A mirror shows them, and they break ties."""


class ExactObserver:
    """Shows the true networks."""

    def write(self, world: World, layout: Layout, rows: Singles) -> None:
        layout.write_channel(rows, world.drops.gain, world.drops.pilots)

    def inferred(self, world: World, layout: Layout, rows: Singles) -> Drops:
        return world.drops
