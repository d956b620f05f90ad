"""Agents of two stages: scores choose the awake APs or the pilots, and `generalist` does the rest.

Such a choice moves many UEs at once, which the graph network's flips of single links cannot weigh.
"""

from abc import abstractmethod
from functools import cache
from typing import Any

import numpy as np

from dmimo_agents.gnn.agent import decide_in_passes
from dmimo_agents.gnn.architecture import MAX_PASSES
from dmimo_agents.gnn.inference import FrozenNetwork
from dmimo_agents.gnn.training_range import TrainingRange
from dmimo_agents.gnn.weights import read_weights
from dmimo_agents.scores.awake import AWAKE_SHAPES, choose_awake
from dmimo_agents.scores.network import tensors_of
from dmimo_agents.scores.pilots import PILOT_SHAPES, choose_pilots
from dmimo_agents.tensor_files import SHIPPED
from dmimo_gym import Scenario
from dmimo_gym.arrays import Floats, Integers, Singles
from dmimo_gym.envs.ids import PILOTS_ID
from dmimo_gym.envs.task import Task
from dmimo_gym.errors import check_integer
from dmimo_gym.model.energy import PowerModel
from dmimo_gym.policies.base import BatchPolicy
from dmimo_solvers import task_notes


@cache
def _generalist() -> FrozenNetwork:
    return FrozenNetwork(read_weights(SHIPPED / "generalist.safetensors").weights)


class TwoStageAgent(BatchPolicy):
    """Plays flat `weights`, or in training a row of them for each episode of a batch."""

    def __init__(
        self,
        env: Any,
        weights: Floats,
        training: TrainingRange | None = None,
        passes: int | None = None,
    ) -> None:
        super().__init__(env)
        self._weights, self._training = (
            np.atleast_2d(weights),
            training or TrainingRange(),
        )
        self.trained_on, self.seen_networks = self._training.task, self._training.seen_networks
        given = _generalist().architecture.passes if passes is None else passes
        self.passes = check_integer("passes", given, 1, MAX_PASSES)

    def task_notes(self, task: Task) -> list[str]:
        """Say where `task` is outside what the weights were trained on."""
        return self._training.notes(task) + task_notes.trusted_reports(task)

    def act(self, rows: Singles) -> Singles:
        weights = np.repeat(self._weights, len(rows) // len(self._weights), axis=0)
        return np.stack(
            [
                self._decide(*one).ravel()
                for one in zip(*self.layout.read_channel(rows), weights, strict=True)
            ]
        )

    @abstractmethod
    def _decide(self, snr: Floats, pilots: Integers, weights: Floats) -> Singles:
        """Return the action for full-power SNRs (T, M) and the suggested pilots."""

    def _second_stage(self, scenario: Scenario, snr: Floats, pilots: Integers) -> Singles:
        task, network = Task(scenario), _generalist()
        situation = network.architecture.situation(task, snr, pilots, np.zeros(snr.shape, bool))
        return decide_in_passes(network, task.layout, situation, self.passes)


class AwakeAgent(TwoStageAgent):
    """Chooses the APs that stay awake. The second stage sees only those."""

    def task_notes(self, task: Task) -> list[str]:
        """Say where `task` is outside what the weights were trained on."""
        notes = task_notes.fixed_links(task) + task_notes.suggested_pilots(task)
        return super().task_notes(task) + notes

    def _decide(self, snr: Floats, pilots: Integers, weights: Floats) -> Singles:
        scenario = self.layout.scenario
        awake = np.flatnonzero(
            choose_awake(scenario, snr, pilots, *tensors_of(weights, AWAKE_SHAPES).values())
        )
        # The awake APs' watts become a fixed cost, so that the second stage uses them all freely.
        awake_w = len(awake) * PowerModel.of(scenario).per_awake_ap_w
        smaller = scenario.replace(
            num_aps=len(awake),
            antenna_circuit_w=0.0,
            fronthaul_fixed_w=0.0,
            ue_circuit_w=scenario.ue_circuit_w + awake_w / scenario.num_ues,
            max_ues_per_ap=None,
        )
        action = np.full(self.layout.action_shape, -1.0, np.float32)
        chosen = self._second_stage(smaller, np.ascontiguousarray(snr[:, awake]), pilots)
        action[:, [*awake, -1]] = chosen.reshape(len(action), -1)
        return action


class PilotAgent(TwoStageAgent):
    """Chooses the pilots, whatever the observation suggests."""

    chooses_pilots = True

    def cannot_play(self, task: Task) -> str | None:
        """Say why it cannot play `task`, if it cannot."""
        return None if task.choose_pilots else f"it chooses pilots, which only {PILOTS_ID} allows"

    def _decide(self, snr: Floats, pilots: Integers, weights: Floats) -> Any:
        scenario = self.layout.scenario
        pilots = choose_pilots(scenario, snr, weights.reshape(PILOT_SHAPES["pairs"]))
        return np.float32(
            self.layout.append_pilots(self._second_stage(scenario, snr, pilots), pilots)
        )
