"""Play a model through a copy of its wrappers, as a policy for the bare environment."""

import copy
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.task import Task, make_env
from dmimo_gym.errors import InputError
from dmimo_gym.model.network import Network
from dmimo_gym.policies.adapters.wrapped.copying import Snapshot
from dmimo_gym.policies.adapters.wrapped.recorder import Recorder, several_decisions

_MOST_STEPS_PER_DECISION = 1_000_000


class _Episode:
    """The wrappers run ahead on a stand-in, and the actions that reach it are played for real."""

    def __init__(self, snapshot: Snapshot, env: Any) -> None:
        self.recorder = Recorder(env)
        self.stack = snapshot.onto(self.recorder)
        self._seen: Any = None
        self._state: Any = None
        self._ended = True  # as the wrappers see it

    def expects(self, observation: Singles) -> bool:
        """Return whether `observation` is the next of this episode."""
        recorder = self.recorder
        if recorder.decisions:
            return np.array_equal(recorder.decisions[0].observation, observation)
        return not recorder.ended and np.array_equal(recorder.observation, observation)

    def next_action(self, model: Any, deterministic: bool) -> Any:
        """Let the model play until the bare environment is stepped."""
        recorder = self.recorder
        for _ in range(_MOST_STEPS_PER_DECISION):
            if recorder.decisions:
                return recorder.decisions.popleft().action
            if starts := self._ended:
                self._seen, self._state = self.stack.reset(), None
            action, self._state = model.predict(
                self._seen,
                state=self._state,
                episode_start=np.array([starts]),
                deterministic=deterministic,
            )
            self._seen, _, self._ended = self.stack.step(action)
            goes_on = not self._ended and not recorder.reset_after_end
            if recorder.ended and goes_on and not recorder.task.mobility:
                raise several_decisions()
            if self._ended and not recorder.decisions:
                break
        raise InputError("its wrappers never pass an action on to the environment")


class Replay:
    """Plays `model` behind the wrappers of `wrapped`, on `task`.

    Each episode starts from a new copy of the wrappers, so no drop's score depends on another's.
    `played` is the environment whose observations will come, and whose state the stand-in takes.
    """

    def __init__(self, model: Any, wrapped: Any, task: Task, played: Any) -> None:
        self._model, self._snapshot = model, Snapshot(wrapped, frozen=True)
        self._task, self._played, self._scratch = task, played, make_env(task)
        self._prepared: _Episode | None = None
        self._episode: _Episode | None = None

    def prepare_episode(self) -> None:
        """Copy the wrappers ahead of the next episode, which keeps that out of decision times."""
        self._prepared = self._prepared or _Episode(self._snapshot, self._scratch)

    def is_repeatable(self) -> bool:
        """Return whether the wrappers show one drop alike twice in a row."""
        episode, scratch = _Episode(self._snapshot, self._scratch), self._scratch
        observation, shown = scratch.reset(seed=0)[0], []
        for _ in range(2):
            episode.recorder.show(scratch, observation, np.random.default_rng(0))
            shown.append(copy.deepcopy(episode.stack.reset()))
        return data_equivalence(shown[0], shown[1], exact=True)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the action for one flat observation or the actions for a batch, and `state`."""
        actions = []
        for rows in self._task.layout.observation_rows(observation):
            flat, episode = rows.flatten(), self._episode
            if episode is None or np.any(episode_start) or not episode.expects(flat):
                episode = self._episode = self._started(flat)
            actions.append(episode.next_action(self._model, deterministic))
        return actions[0] if np.ndim(observation) == 1 else np.stack(actions), state

    def _started(self, observation: Singles) -> _Episode:
        episode = self._prepared or _Episode(self._snapshot, self._scratch)
        self._prepared, env, network = None, self._scratch, self._shown_network(observation)
        rng = copy.deepcopy(self._played.np_random) if network else env.np_random
        if not self._task.mobility:
            network = network or self._task.layout.decode_observation(observation)
            env.reset(options={"gain": network.gain, "pilots": network.pilots})
            episode.recorder.network = network  # with its positions
        elif network:
            task = self._played.task
            env = copy.deepcopy(self._played, {id(task): task, id(task.layout): task.layout})
        else:
            raise InputError(
                "with mobility, wrappers are played in step with one scalar environment: use "
                "compare, or play make_policy(Wrapped(...), env) on that env"
            )
        episode.recorder.show(env, observation, rng)
        return episode

    def _shown_network(self, observation: Singles) -> Network | None:
        """Return the network of the played environment, if `observation` is of it."""
        try:
            network = self._played.network
        except (AttributeError, ResetNeeded):  # it is a vector, or is not being played
            return None
        layout = self._task.layout
        own, given = layout.observation_rows([layout.encode_observation(network), observation])
        channel = slice(0, layout.pilot_columns.stop)
        return network if np.allclose(own[:, channel], given[:, channel], atol=1e-5) else None
