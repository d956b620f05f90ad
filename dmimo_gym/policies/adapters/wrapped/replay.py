"""Play a model through a copy of its wrappers, as a policy for the bare environment."""

import copy
import dataclasses
import weakref
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.mirror import Mirror
from dmimo_gym.envs.task import Task
from dmimo_gym.errors import InputError
from dmimo_gym.model.network import Network
from dmimo_gym.policies.adapters.adapted import Adapted
from dmimo_gym.policies.adapters.wrapped.copying import Snapshot
from dmimo_gym.policies.adapters.wrapped.layers import layers_of
from dmimo_gym.policies.adapters.wrapped.pausing import Pausable
from dmimo_gym.policies.adapters.wrapped.recorder import SEVERAL_DECISIONS, Recorder

_MOST_STEPS_PER_DECISION = 1_000_000


class _Episode:
    """One episode of a model behind its wrappers.

    Where it has several steps, the wrappers' `step` pauses at the recorder until the next decision
    is asked for, since only then is the next observation known.
    """

    def __init__(self, model: Adapted, snapshot: Snapshot, env: Any) -> None:
        self.calls = Pausable()
        weakref.finalize(self, self.calls.release)
        self.recorder = Recorder(env, self.calls.pause)
        self._stack, self._has_steps = snapshot.onto(self.recorder), env.task.episode_steps
        self._model = dataclasses.replace(model, masks=model.masks and self._stack.masks)
        self._state: Any = None
        self._starts = True

    def next_action(self, deterministic: bool) -> Any:
        """Let the model play until an action reaches the recorder."""
        recorder, stack = self.recorder, self._stack
        for _ in range(_MOST_STEPS_PER_DECISION):
            if (action := recorder.recorded_action) is not None:
                recorder.recorded_action = None
                return action
            if stack.ended:
                self._state, self._starts = None, True
                self._call(stack.reset)
                continue
            action, self._state = self._model.predict(
                stack.observation,
                state=self._state,
                episode_start=np.array([self._starts]),
                deterministic=deterministic,
            )
            self._starts = False
            self._call(partial(stack.step, action))
            goes_on = not (stack.ended or recorder.reset_after_end or self._has_steps)
            if recorder.ended and goes_on:
                raise InputError(SEVERAL_DECISIONS)
            if stack.ended and recorder.recorded_action is None:
                break
        raise InputError("its wrappers never pass an action on to the environment")

    def _call(self, function: Callable[[], None]) -> None:
        if self._has_steps:
            self.calls.call(function)
        else:
            function()


class Replay:
    """Plays `model` behind the wrappers of `wrapped`, on `task`.

    Each episode starts from a new copy of the wrappers, so no drop's score depends on another's.
    `played` is the environment whose observations will come. It is only read.
    """

    def __init__(self, model: Adapted, wrapped: Any, task: Task, played: Any) -> None:
        self._model, self._task, self._played = model, task, layers_of(played).core
        self._mirror = Mirror(task)  # works out the rewards and info that the wrappers are given
        self._snapshot = Snapshot(wrapped, self._mirror.env)
        self._prepared: _Episode | None = None
        self._paused: _Episode | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_prepared": None, "_paused": None}

    def prepare_episode(self) -> None:
        """Copy the wrappers ahead of the next episode, which keeps that out of decision times."""
        self._prepared = self._prepared or self._new_episode()

    def predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]:
        """Return the action for one flat observation or the actions for a batch, and `state`."""
        actions = []
        for rows in self._task.layout.observation_rows(observation):
            episode = self._episode_at(rows.flatten(), np.any(episode_start))
            actions.append(episode.next_action(deterministic))
            self._paused = None if episode.recorder.ended else episode
        return actions[0] if np.ndim(observation) == 1 else np.stack(actions), state

    def _new_episode(self) -> _Episode:
        return _Episode(self._model, self._snapshot, self._mirror.env)

    def _episode_at(self, observation: Singles, starts: Any) -> _Episode:
        """Return the paused episode if `observation` is its next, or else a new one."""
        paused, self._paused, played, own = self._paused, None, self._played, self._mirror.env
        network = self._played_network(observation)
        rng = copy.deepcopy(played.np_random) if network else own.np_random
        if not self._task.episode_steps:
            network = network or self._task.layout.decode_observation(observation)
            own.reset(options={"gain": network.gain, "pilots": network.pilots})
        elif network:
            # A user's loop may reset in mid-episode, and not say so.
            starts = starts or played._simulator.world.steps != own._simulator.world.steps
            self._mirror.show(played)
        else:
            raise InputError(
                "in episodes of several steps, wrappers are played in step with one scalar "
                "environment: use compare, or play make_policy(Wrapped(...), env) on that env"
            )
        if paused and not starts:
            paused.recorder.network = network
            paused.calls.resume(observation)
            return paused
        episode = self._prepared or self._new_episode()
        self._prepared, recorder = None, episode.recorder
        recorder.observation, recorder.network = observation, network
        # The played generator is left as it was, so the observation keeps noise from repeating.
        seeds = [int(rng.integers(2**63)), zlib.crc32(observation.data)]
        recorder.np_random = np.random.default_rng(seeds)
        return episode

    def _played_network(self, observation: Singles) -> Network | None:
        """Return the network of the played environment, if `observation` is of it."""
        try:
            network = self._played.network
        except (AttributeError, ResetNeeded):  # it is a vector, or is not being played
            return None
        layout = self._task.layout
        own, given = layout.observation_rows([layout.encode_observation(network), observation])
        channel = slice(0, layout.pilot_columns.stop)
        return network if np.allclose(own[:, channel], given[:, channel], atol=1e-5) else None
