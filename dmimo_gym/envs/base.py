"""Let an environment's scenario be changed between episodes."""

import inspect
from typing import Any

from gymnasium.spaces import Box

from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.simulator import Simulator
from dmimo_gym.envs.task import Task
from dmimo_gym.files.scenarios import ScenarioLike
from dmimo_gym.model.network import fingerprint
from dmimo_gym.model.scenario import Scenario

_LIBRARIES = ("gymnasium.", "stable_baselines3.")  # their wrappers have no scenario of their own


class ScenarioHolder:
    """The settings of an environment that plays through a `Simulator`."""

    _simulator: Simulator
    _flat_space: Any
    _shown_on_wrapper: Scenario | None = None

    @property
    def scenario(self) -> Scenario:
        """The settings of new episodes.

        Set it to anything that `load_scenario` takes, and each episode that starts from then on
        plays that. `num_aps`, `num_ues` and `pilot_length` fix the spaces, and cannot change.
        """
        return self.task.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self._simulator.task = self.task.with_scenario(scenario)
        self._record_task()

    @property
    def task(self) -> Task:
        """The task of new episodes."""
        return self._simulator.task

    @property
    def layout(self) -> Layout:
        """The layout of the observations and actions, under `scenario`."""
        return self.task.layout

    @property
    def tasks_in_play(self) -> list[Task]:
        """The task of each copy's present episode, which lags `task` until that copy resets."""
        return list(self._simulator.tasks_in_play)

    def _new_observation_space(self) -> Box:
        self._flat_space = self.layout.observation_space()
        self._record_task()
        return self._flat_space

    def _record_task(self) -> None:
        """Note the task on the observation space, which SB3 saves with every model."""
        self._flat_space.trained_on = self.task.to_dict()
        self._flat_space.seen_networks = [fingerprint(network) for network in self.task.networks]

    def _adopt_wrappers_scenario(self) -> None:
        """Take a scenario that was set on a library's wrapper around this environment.

        `env.scenario = ...` after `gym.make`, and SB3's `set_attr`, reach only the outermost
        wrapper. It reads back as changed there, and only the call stack leads to that wrapper.
        """
        frame = inspect.currentframe()
        while frame := frame and frame.f_back:
            if frame.f_code.co_name not in ("reset", "step"):
                continue
            caller: Any = frame.f_locals.get("self")
            if "scenario" in getattr(caller, "__dict__", ()) and self._is_inside(caller):
                if caller.scenario is not self._shown_on_wrapper:
                    self.scenario = caller.scenario
                caller.scenario = self._shown_on_wrapper = self.scenario

    def _is_inside(self, wrapper: Any) -> bool:
        from_library = type(wrapper).__module__.startswith(_LIBRARIES)
        return from_library and getattr(wrapper, "unwrapped", None) is self
