"""The scores of APs and UEs as a policy."""

from typing import Any

import numpy as np

from dmimo_agents.gnn.training_range import TrainingRange
from dmimo_agents.scores.network import choose_aps, serve_ues, tensors_of
from dmimo_gym.arrays import Floats, Singles
from dmimo_gym.envs.sleep.scene import Scene
from dmimo_gym.envs.task import Task
from dmimo_gym.envs.world import Arrays
from dmimo_gym.policies.sleeping import SleepPolicy
from dmimo_solvers import task_notes


class ScoreAgent(SleepPolicy):
    """Plays flat `weights`, or in training a row of them for each episode of a batch."""

    def __init__(self, env: Any, weights: Floats, training: TrainingRange | None = None) -> None:
        super().__init__(env)
        self._tensors, self._training = (
            tensors_of(np.atleast_2d(weights)),
            training or TrainingRange(),
        )
        self.trained_on, self.seen_networks = self._training.task, self._training.seen_networks

    def task_notes(self, task: Task) -> list[str]:
        """Say where `task` is outside what the weights were trained on."""
        notes = task_notes.fixed_links(task) + task_notes.suggested_pilots(task)
        return self._training.notes(task) + notes + task_notes.trusted_reports(task)

    def decide(self, scene: Scene, memory: Arrays) -> tuple[Singles, Arrays]:
        wanted = memory["wanted"].copy()
        aps, ues, power_step = (
            np.repeat(tensor, len(wanted) // len(tensor), axis=0)
            for tensor in self._tensors.values()
        )
        if scene.terms.ap_cost_ms:  # or sleep saves nothing
            choose_aps(scene, aps, wanted)
        return serve_ues(scene, ues, power_step, wanted), {"wanted": wanted}
