"""The native vector environments."""

import itertools
import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dmimo_gym.arrays import Flags, Floats, Singles
from dmimo_gym.envs.base import TaskHolder
from dmimo_gym.envs.ids import DOWNLINK_ID, MOBILE_ID, PILOTS_ID, STATIC_ID, TRAFFIC_ID
from dmimo_gym.envs.render.viewer import RENDER_FPS, Viewer
from dmimo_gym.errors import InputError, check_choices, check_integer, unknown_choice
from dmimo_gym.model.network import Network

_Parts = list[tuple[slice, dict[str, Any]]]  # the `info` of each slice
_DEFAULT_MAX_THREADS = 4  # more gain little, because the steps between kernels hold the GIL
WRONG_STATISTICS = (
    "Before Gymnasium 1.4, wrappers.vector.RecordEpisodeStatistics loses each episode's first "
    "reward under SAME_STEP reset. If you use it, upgrade Gymnasium or sum the rewards yourself"
)


class DistMIMOVectorEnv(TaskHolder, VectorEnv[Singles, Any, Any]):
    """Many copies of an environment, stepped as one batch. `gym.make_vec` gives one for every id.

    Observations, actions and rewards are those of the single environment, with the copies on a new
    first axis. Setting `scenario` takes effect in each copy at its next reset, automatic or not.

    Args:
        num_envs: How many copies there are.
        autoreset_mode: An `AutoresetMode` or its name. By default a reset takes a step of its own,
            so with episodes of one step, every second step ignores the action and pays 0. Prefer
            "SAME_STEP".
        num_threads: How many threads share the batch, which changes no result. The default is the
            number of cores, up to four. It is one if the scenario calls a function of yours, so
            that this need not be thread-safe.
        render_mode: None or "rgb_array".
        **keywords: Those of the single environment.

    Raises:
        InputError: If a keyword is unknown or out of range, or the batch has over 200 million
            links.

    Examples:
        >>> envs = gym.make_vec("DistMIMO-v0", 3, autoreset_mode="SAME_STEP", scenario="small")
        >>> observations, _ = envs.reset(seed=0)
        >>> observations, rewards, *_ = envs.step(np.ones((3, 8 * 17)))
        >>> observations.shape, rewards.round(1)
        ((3, 160), array([8.1, 6.5, 7.1]))
    """

    env_id: ClassVar[str] = STATIC_ID

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        self.num_envs = check_integer("num_envs", num_envs, 1, 1_000_000)
        self._simulator = self._new_simulator(self.num_envs, **keywords)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        gym_version = tuple(map(int, gym.__version__.split(".")[:2]))
        if self.autoreset_mode == AutoresetMode.SAME_STEP and gym_version < (1, 4):
            warnings.warn(WRONG_STATISTICS, stacklevel=2)  # we cannot see who wraps us
        if render_mode is not None:
            check_choices("render_mode of a vector environment", [render_mode], ["rgb_array"])
        self.render_mode = render_mode
        self.metadata = {
            "autoreset_mode": self.autoreset_mode,
            "render_modes": ["rgb_array"],
            "render_fps": RENDER_FPS,
        }
        self.single_observation_space = self._new_observation_space()
        self.single_action_space = self._simulator.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.num_threads = num_threads
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process: threads die in a fork
        self._viewer = Viewer(render_mode)
        self._rngs: list[np.random.Generator] = []
        self._ended = np.zeros(self.num_envs, bool)

    @property
    def num_threads(self) -> int:
        """How many threads share a batch. Set it to None for the default."""
        if self._num_threads:
            return self._num_threads
        tasks = {id(task): task for task in (self.task, *self._simulator.tasks_in_play)}
        own_code = any(task.scenario.runs_own_code for task in tasks.values())
        return 1 if own_code else min(available_cores(), _DEFAULT_MAX_THREADS)

    @num_threads.setter
    def num_threads(self, count: int | None) -> None:
        self._num_threads = None if count is None else check_integer("num_threads", count, 1, 1024)

    @property
    def networks(self) -> list[Network]:
        """The networks that the last observations show."""
        self._check_started()
        return [self._simulator.shown_network(slot) for slot in range(self.num_envs)]

    @property
    def true_networks(self) -> list[Network]:
        """The networks that pay the rewards, which differ under imperfect reports."""
        self._check_started()
        return [self._simulator.network(slot) for slot in range(self.num_envs)]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Singles, dict[str, Any]]:
        """Start a new episode in every copy, or in some.

        Args:
            seed: With one seed, copy `i` plays what a single environment plays from `seed + i`. A
                list gives each copy its own.
            options: Those of the single environment, and `"reset_mask"`: `num_envs` booleans that
                say which copies to reset.

        Returns:
            The observations (num_envs, n), and `info` with an array for each key.

        Raises:
            InputError: If the seeds or the mask have the wrong length, or an option is wrong.
        """
        options = dict(options or {})
        chosen = np.ones(self.num_envs, bool)
        if "reset_mask" in options:
            self._check_started()
            chosen = np.asarray(options.pop("reset_mask"))
            if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
                raise InputError(f"reset_mask must hold {self.num_envs} booleans")
        seeds: Any = seed
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=None if seed is None else int(seed))
            seeds = [None if seed is None else int(seed) + slot for slot in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise InputError(f"got {len(seeds)} seeds for {self.num_envs} environments")
        rngs = self._rngs or [np.random.default_rng() for _ in seeds]
        for slot in np.flatnonzero(chosen):
            if seeds[slot] is not None:
                rngs[slot] = seeding.np_random(seeds[slot])[0]
        parts = self._for_slices(
            chosen, lambda slots: (slots, self._simulator.reset(slots, rngs[slots], options))
        )
        self._rngs = rngs
        self._ended &= ~chosen
        return self._simulator.observations.copy(), _merged(parts, self.num_envs)

    def step(self, actions: Any) -> tuple[Singles, Floats, Flags, Flags, dict[str, Any]]:
        """Play one action in each copy.

        Args:
            actions: One flat action for each copy, (num_envs, n).

        Returns:
            The observations, the rewards, whether each episode has terminated, whether it has been
            truncated, and `info`. Under "SAME_STEP", an episode's last `info` is under
            `"final_info"`.

        Raises:
            InputError: If the actions have the wrong shape, or hold NaN.
            ResetNeeded: Before the first reset, or after an episode's end under "DISABLED".
        """
        self._check_started()
        simulator, playing = self._simulator, ~self._ended
        if self.autoreset_mode == AutoresetMode.DISABLED and not playing.all():
            raise ResetNeeded("an episode has ended and autoreset is disabled: reset it first")
        action_rows = simulator.checked_actions(actions, self.num_envs)
        rewards = np.zeros(self.num_envs)
        observations = np.empty_like(simulator.observations)

        def play(slots: slice) -> tuple[slice, dict[str, Any]]:
            info = simulator.play(slots, self._rngs[slots], action_rows[slots])
            rewards[slots], observations[slots] = info.pop("reward"), simulator.observations[slots]
            return slots, info

        parts = self._for_slices(playing, play) + self._restart(self._ended, observations)
        infos = _merged(parts, self.num_envs)
        terminated, truncated = simulator.endings()
        ended = terminated | truncated
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            self._ended = ended
        elif ended.any():  # episodes differ in age only after a masked reset
            infos = self._final_infos(infos, observations, ended)
            observations = np.empty_like(observations) if ended.all() else observations.copy()
            infos |= _merged(self._restart(ended, observations), self.num_envs)
        return observations, rewards, terminated, truncated, infos

    def render(self) -> Any:
        """Draw each copy's network with its last decision.

        Returns:
            With `render_mode="rgb_array"`, one picture (height, width, 3) for each copy.
        """
        self._check_started()
        return tuple(self._viewer.render(self._simulator, slot) for slot in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        """Internal: stop the threads. Gymnasium's `close` calls this."""
        if pool := getattr(self, "_pools", {}).pop(os.getpid(), None):
            pool.shutdown(wait=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_pools": {}}

    def _restart(self, chosen: Flags, observations: Singles) -> _Parts:
        def restart(slots: slice) -> tuple[slice, dict[str, Any]]:
            info = self._simulator.reset(slots, self._rngs[slots], None)
            observations[slots] = self._simulator.observations[slots]
            return slots, info

        return self._for_slices(chosen, restart) if chosen.any() else []

    def _final_infos(
        self, infos: dict[str, Any], observations: Singles, ended: Flags
    ) -> dict[str, Any]:
        final_obs = np.full(self.num_envs, None, object)
        for slot in np.flatnonzero(ended):
            final_obs[slot] = observations[slot]
        final = {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": infos if ended.all() else _masked(infos, ended),
            "_final_info": ended.copy(),
        }
        return final if ended.all() else {**_masked(infos, ~ended), **final}

    def _for_slices(self, chosen: Flags, work: Callable[[slice], Any]) -> list[Any]:
        """Call `work` on slices that cover the chosen copies, sharing them between threads."""
        slices = self._slices(chosen)
        threads = min(self.num_threads, len(slices)) if len(slices) > 1 else 1

        def share(thread: int) -> list[Any]:
            return [work(slots) for slots in slices[thread::threads]]

        if threads == 1:
            return share(0)
        if os.getpid() not in self._pools:
            self._pools[os.getpid()] = ThreadPoolExecutor(self.num_threads - 1)
        pool = self._pools[os.getpid()]
        others = [pool.submit(share, thread) for thread in range(1, threads)]
        try:
            results = share(0)
        finally:
            wait(others)
        return results + [result for other in others for result in other.result()]

    def _slices(self, chosen: Flags) -> list[slice]:
        """Cover the chosen copies with short slices, each of which plays one task."""
        longest = self._simulator.longest_slice
        slices: list[slice] = []
        start, labels = 0, zip(chosen.tolist(), self._simulator.slice_labels(), strict=True)
        for (is_chosen, _), run in itertools.groupby(labels):
            stop = start + len(list(run))
            if is_chosen:
                slices += [slice(at, min(at + longest, stop)) for at in range(start, stop, longest)]
            start = stop
        return slices

    def _check_started(self) -> None:
        if not self._rngs:
            raise ResetNeeded("there are no networks yet: call reset() first")


class DistMIMOMobileVectorEnv(DistMIMOVectorEnv):
    """`num_envs` copies of `DistMIMOMobile-v0`, stepped as one batch."""

    env_id = MOBILE_ID


class DistMIMOPilotsVectorEnv(DistMIMOVectorEnv):
    """`num_envs` copies of `DistMIMOPilots-v0`, stepped as one batch."""

    env_id = PILOTS_ID


class DistMIMOTrafficVectorEnv(DistMIMOVectorEnv):
    """`num_envs` copies of `DistMIMOTraffic-v0`, stepped as one batch."""

    env_id = TRAFFIC_ID


class DistMIMODownlinkVectorEnv(DistMIMOVectorEnv):
    """`num_envs` copies of `DistMIMODownlink-v0`, stepped as one batch."""

    env_id = DOWNLINK_ID


def available_cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _autoreset_mode(given: AutoresetMode | str) -> AutoresetMode:
    for mode in AutoresetMode:
        if given in (mode, mode.name, mode.value):
            return mode
    raise unknown_choice("autoreset_mode", given, [mode.name for mode in AutoresetMode])


def _merged(parts: _Parts, size: int) -> dict[str, Any]:
    """Join the slices' infos in Gymnasium's form: an array and a mask for each key."""
    infos: dict[str, Any] = {}
    for slots, info in parts:
        for key, values in info.items():
            if key not in infos:
                infos[key] = np.zeros((size, *values.shape[1:]), values.dtype)
                infos[f"_{key}"] = np.zeros(size, bool)
            infos[key][slots], infos[f"_{key}"][slots] = values, True
    return infos


def _masked(infos: dict[str, Any], kept: Flags) -> dict[str, Any]:
    held = {key for key in infos if key[0] != "_" and infos[f"_{key}"][kept].any()}
    masked = {key: values.copy() for key, values in infos.items() if key.lstrip("_") in held}
    for values in masked.values():
        values[~kept] = 0
    return masked
