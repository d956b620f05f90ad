"""What a policy is shown of the true networks."""

from typing import Protocol

import numpy as np

from dmimo_gym.arrays import Floats, Singles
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


class ReportObserver:
    """Shows each UE's report: its `reported_aps` highest SNRs, after a normal error in dB."""

    def write(self, world: World, layout: Layout, rows: Singles) -> None:
        scenario, gain = world.scenario, np.empty_like(world.drops.gain)
        for errors, rng in zip(gain, world.own_rngs("reports"), strict=True):
            rng.standard_normal(out=errors)
        gain *= scenario.report_error_db * np.log(10) / 10
        np.exp(gain, out=gain)
        gain *= world.drops.gain
        if scenario.reported_aps and scenario.reported_aps < scenario.num_aps:
            _keep_highest(gain, scenario.reported_aps)
        layout.write_channel(rows, gain, world.drops.pilots)

    def inferred(self, world: World, layout: Layout, rows: Singles) -> Drops:
        snr, pilots = layout.read_channel(rows)
        without_map = Drops.empty(world.scenario, len(rows))
        return without_map._replace(gain=snr / world.scenario.data_snr, pilots=pilots)


def _keep_highest(gain: Floats, count: int) -> None:
    """Set all but the `count` highest of each row to 0. Among ties the first stay."""
    weakest = np.partition(gain, -count, axis=-1)[..., -count, None]
    above, tied = gain > weakest, gain == weakest
    gain *= above | (tied & (tied.cumsum(axis=-1) <= count - above.sum(axis=-1, keepdims=True)))
