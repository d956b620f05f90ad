"""What a batch of observations tells of the channels, the queues and the waits."""

import math
from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Floats, Integers, Singles
from dmimo_gym.envs.processes.queues import QUEUE
from dmimo_gym.envs.processes.waking import WAIT
from dmimo_gym.envs.task import Task
from dmimo_gym.jit import compiled
from dmimo_gym.model.energy import PowerModel
from dmimo_gym.model.uplink import sinr
from dmimo_gym.model.uplink.receivers import receiver_of

# Under equal weights, a UE's best links are those at which `noise / amplitude`, the power that the
# AP receives relative to its noise, is below some level. Estimates take the best of these levels.
LEVELS = (5.0, 20.0, 1e100)


class Terms(NamedTuple):
    """A task's constants, in the form that kernels take."""

    array_gain: float
    adaptive: bool  # whether the receiver weighs its APs
    mbit_per_nat: float  # sent in one step, for each unit of log(1 + SINR)
    file_mbit: float
    load_shares: Floats  # (T,), which sum to 1
    step_ms: float
    ms_per_mbit: float  # what queued data add to a step's delay
    ap_cost_ms: float  # of one AP that is awake for a step
    wake_steps: int

    @classmethod
    def of(cls, task: Task) -> "Terms":
        """Return the terms of a task."""
        scenario, settings = task.scenario, task.settings
        receiver = sinr.array_gain(scenario), receiver_of(scenario).adaptive
        se_per_nat = scenario.prelog / math.log(2)
        loads_mbps = np.full(scenario.num_ues, settings["load_mbps"])
        return cls(
            *receiver,
            se_per_nat * scenario.bandwidth_hz / 1e6 * settings["step_s"],
            settings["file_mbit"],
            loads_mbps / loads_mbps.sum(),
            1000 * settings["step_s"],
            1000 / loads_mbps.sum(),
            settings["energy_price"] * PowerModel.of(scenario).per_awake_ap_w,
            settings["wake_steps"],
        )


def has_queues(task: Task) -> bool:
    """Return whether a task's observation shows queues and waits."""
    return QUEUE.name in task.layout.columns


class Channels(NamedTuple):
    """B networks. The first three are those of `sinr.Channel`.

    Attributes:
        amplitude, noise: A UE that sends alone, at full power, has an SINR of about
            `sum(amplitude)**2 / sum(noise)` over its APs.
        reach: Each AP's share of the UEs' total SINRs, whose mean is 1.
    """

    snr: Floats  # (B, T, M), like the next two
    quality: Floats
    leak: Floats
    pilots: Integers  # (B, T)
    amplitude: Floats  # (B, M, T), like the next
    noise: Floats
    reach: Floats  # (B, M)


class Scene(NamedTuple):
    """One step of B episodes."""

    terms: Terms
    channels: Channels
    queue_mbit: Floats  # (B, T)
    wait: Integers  # (B, M)


class SceneReader:
    """Reads observation rows. It works the channels out again only when they have changed."""

    def __init__(self, task: Task) -> None:
        self.task, self._terms = task, Terms.of(task)
        self._seen = np.empty((0, 0, 0), np.float32)
        self._channels: Channels

    def read(self, rows: Singles) -> Scene:
        """Return the scene that rows (B, T, width) show."""
        layout, terms, rows = (
            self.task.layout,
            self._terms,
            np.require(rows, requirements=["C", "W"]),
        )
        if len(rows) != len(self._seen) or not _begin_with(rows, self._seen):
            self._seen = rows[..., : layout.pilot_columns.stop].copy()
            self._channels = self._read_channels(rows)
        files = np.expm1(rows[..., layout.columns[QUEUE.name].start], dtype=np.float64)
        wait = np.rint(rows[:, 0, layout.columns[WAIT.name]] * terms.wake_steps).astype(np.int64)
        return Scene(terms, self._channels, terms.file_mbit * files, wait)

    def _read_channels(self, rows: Singles) -> Channels:
        snr, pilots = self.task.layout.read_channel(rows)
        each = [sinr.channel_of(self.task.scenario, *one) for one in zip(snr, pilots, strict=True)]
        quality = np.stack([one.quality for one in each])
        leak = (
            np.stack([one.leak for one in each]) if self.task.scenario.zero_forced_pilots else snr
        )
        variance, received = quality * snr, 1 + leak
        alone = variance / received  # the SINR of one link, divided by the array gain
        weights = 1 / received if self._terms.adaptive else 1.0
        amplitude = self._terms.array_gain * weights * variance
        noise = weights * amplitude * received
        shares = alone / np.maximum(alone.sum(axis=2, keepdims=True), 1e-300)
        amplitude, noise = (
            np.array(table.swapaxes(1, 2), order="C") for table in (amplitude, noise)
        )
        reach = shares.mean(axis=1) * snr.shape[2]
        return Channels(snr, quality, leak, pilots, amplitude, noise, reach)


@compiled
def _begin_with(rows: Singles, start: Singles) -> bool:
    changes = 0
    for drop in range(len(rows)):
        for ue in range(start.shape[1]):
            for column in range(start.shape[2]):
                changes += rows[drop, ue, column] != start[drop, ue, column]
    return changes == 0
