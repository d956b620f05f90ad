"""What the scalar, vector and PettingZoo environments share: their task."""

from typing import Any, ClassVar

from gymnasium.spaces import Box

from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.simulator import Simulator
from dmimo_gym.envs.task import Task, make_task
from dmimo_gym.files.scenarios import ScenarioLike
from dmimo_gym.model.network import fingerprint
from dmimo_gym.model.scenario import Scenario


class TaskHolder:
    """The settings of an environment that plays through a `Simulator`."""

    env_id: ClassVar[str]
    _simulator: Simulator
    _flat_space: Any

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

    def _new_simulator(self, size: int, /, **keywords: Any) -> Simulator:
        return Simulator(make_task(self.env_id, **keywords), size)

    def _new_observation_space(self) -> Box:
        self._flat_space = self._simulator.observation_space()
        self._record_task()
        return self._flat_space

    def _record_task(self) -> None:
        """Note the task on the observation space, which SB3 saves with every model."""
        self._flat_space.trained_on = self.task.to_dict()
        self._flat_space.seen_networks = [fingerprint(network) for network in self.task.networks]
