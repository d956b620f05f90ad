"""The base of policies that decide which APs are wanted, and remember the step before."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Singles
from dmimo_gym.envs.ids import TRAFFIC_ID
from dmimo_gym.envs.sleep.scene import Channels, Scene, SceneReader, has_queues
from dmimo_gym.envs.task import Task
from dmimo_gym.envs.world import Arrays
from dmimo_gym.policies.base import BatchPolicy


class Memory(NamedTuple):
    """The `state` of such a policy. It is never changed in place."""

    channels: Channels  # at the start of the episodes
    arrays: Arrays  # each with the batch as its first axis. "wanted" is (B, M)


class SleepPolicy(BatchPolicy):
    """A policy from a function of the scene and of its own memory.

    Pass `state` and `episode_start` to `predict`, as for any recurrent policy. Without them it
    keeps the state itself, and takes another network, or waits that cannot follow from its last
    action, for the start of an episode.
    """

    pursues_goal = False

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        # A task without queues has no scene. `cannot_play` then gives the reason.
        self._reader = SceneReader(self._built_for) if has_queues(self._built_for) else None
        self._memory: Memory | None = None
        self._starts: Any = None

    def cannot_play(self, task: Task) -> str | None:
        """Say why it cannot play `task`, if it cannot."""
        return None if has_queues(task) else f"it serves queues, which only {TRAFFIC_ID} has"

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Singles, Any]:
        """Return the action for one flat observation or the actions for a batch, and a state."""
        self._memory, self._starts = state or self._memory, episode_start
        return super().predict(observation)[0], self._memory

    def act(self, rows: Singles) -> Singles:
        if not self._reader or self._reader.task is not self._built_for:  # `for_env` has moved it
            self._reader, self._memory = SceneReader(self._built_for), None
        scene, memory = self._reader.read(rows), self._memory
        if memory is None or len(memory.arrays["wanted"]) != len(rows):
            memory, starts = None, np.ones(len(rows), bool)
        elif self._starts is None:
            starts = self._seeming_starts(scene, memory)
        else:
            starts = np.broadcast_to(self._starts, len(rows)).astype(bool)
        if memory is None or starts.any():
            memory = self._started(scene, memory, starts)
        actions, changes = self.decide(scene, memory.arrays)
        self._memory = memory._replace(arrays=memory.arrays | changes)
        return actions.reshape(len(rows), -1)

    def first_memory(self, scene: Scene, drop: int) -> Arrays:
        """Return what it keeps for an episode that starts now, without the batch axis."""
        return {"wanted": np.ones(scene.wait.shape[1], bool)}

    @abstractmethod
    def decide(self, scene: Scene, memory: Arrays) -> tuple[Singles, Arrays]:
        """Return action rows (B, T, M + 1), and new arrays for the memory, with "wanted"."""

    def _started(self, scene: Scene, memory: Memory | None, starts: Flags) -> Memory:
        each = [
            self.first_memory(scene, drop)
            if memory is None or starts[drop]
            else {name: array[drop] for name, array in memory.arrays.items()}
            for drop in range(len(starts))
        ]
        arrays = {name: np.stack([one[name] for one in each]) for name in each[0]}
        return Memory(scene.channels, arrays)

    def _seeming_starts(self, scene: Scene, memory: Memory) -> Flags:
        woken = (scene.wait != scene.terms.wake_steps) & ~memory.arrays["wanted"]
        starts, now, then = woken.any(axis=1), scene.channels, memory.channels
        if now is not then:
            starts |= (now.pilots != then.pilots).any(axis=1)
            if not self._built_for.shows_new_gains:
                starts |= (now.snr != then.snr).any(axis=(1, 2))
        return np.asarray(starts)
