"""The graph network, trained by our policy gradient."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from dmimo_agents.gnn.agent import GraphAgent
from dmimo_agents.gnn.architecture import DOWNLINK, GENERALIST, Architecture
from dmimo_agents.gnn.network import new_network
from dmimo_agents.gnn.weights import read_weights, save_weights
from dmimo_agents.training.plan import TrainingPlan
from dmimo_agents.training.policy_gradient import (
    FINE_TUNING,
    FINE_TUNING_ON_REPORTS,
    PolicyGradient,
    Settings,
)
from dmimo_gym import Policy


class GraphLearner:
    """`generalist`, and `graph` as its case of one pass on one task."""

    checkpoint_suffix, model_name = ".safetensors", "model.safetensors"

    def __init__(self, plan: TrainingPlan) -> None:
        self._plan = plan
        self._network = new_network(_architecture(plan), plan.seed)
        if plan.start:
            self._network.load_weights(plan.start.weights)
        fine_tuning = FINE_TUNING if plan.task.scenario.exact_reports else FINE_TUNING_ON_REPORTS
        settings = fine_tuning if plan.start else Settings()
        self._trainer = PolicyGradient(self._network, plan.draw_task, plan.steps, settings)

    def train(
        self, steps: range, seed: np.random.SeedSequence, advance: Callable[[int], None]
    ) -> None:
        self._trainer.train(steps, seed, advance)

    def policy(self) -> Policy:
        return GraphAgent(self._plan, self._network.weights())

    def save_checkpoint(self, path: Path) -> None:
        names: dict[Any, str] = {p: name for name, p in self._network.named_parameters()}
        state = {
            f"{names[parameter]}/{key}": value.numpy()
            for optimiser in self._trainer.optimisers
            for parameter, values in optimiser.state.items()
            for key, value in values.items()
        }
        save_weights(path, self._network.weights(), self._plan.provenance, state)

    def load_checkpoint(self, path: Path) -> None:
        weights, _, state = read_weights(path)
        self._network.load_weights(weights)
        for entry, value in state.items():
            name, key = entry.split("/")
            parameter = self._network.get_parameter(name)
            for optimiser in self._trainer.optimisers:
                if any(parameter is own for own in optimiser.param_groups[0]["params"]):
                    optimiser.state[parameter][key] = torch.tensor(value)

    def save_model(self, path: Path) -> None:
        save_weights(path, self._network.weights(), self._plan.provenance)


def _architecture(plan: TrainingPlan) -> Architecture:
    usual = DOWNLINK if plan.task.downlink else GENERALIST
    sizes = plan.start.weights.architecture if plan.start else usual
    if sizes.version == 2 and not plan.task.scenario.exact_reports:
        sizes = replace(sizes, version=3)  # the same inputs, on estimated gains
    passes = 1 if plan.algorithm == "graph" else plan.passes or usual.passes
    mobile = usual.mobile if plan.mixed else plan.task.layout.mobile
    return replace(sizes, mobile=mobile, passes=passes)
