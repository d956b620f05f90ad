"""The algorithms of `dmimo train`, behind the one interface that a run needs."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np

from dmimo_agents.training.evolution import EvolutionLearner
from dmimo_agents.training.graph_learner import GraphLearner
from dmimo_agents.training.plan import TrainingPlan
from dmimo_agents.training.sb3_learners import (
    GraphPpoLearner,
    StockPpoLearner,
    StockSacLearner,
    TurnsPpoLearner,
)
from dmimo_gym import Policy


class Learner(Protocol):
    """Trains in stretches. Each depends only on the last checkpoint and on its own seed."""

    checkpoint_suffix: str
    model_name: str

    def train(
        self, steps: range, seed: np.random.SeedSequence, advance: Callable[[int], None]
    ) -> None:
        """Learn from this stretch of the plan's steps."""

    def policy(self) -> Policy:
        """Return the policy as it is now."""

    def save_checkpoint(self, path: Path) -> None:
        """Write all that going on needs."""

    def load_checkpoint(self, path: Path) -> None:
        """Go back to a checkpoint."""

    def save_model(self, path: Path) -> None:
        """Write what `dmimo compare` plays."""


LEARNERS: dict[str, Callable[[TrainingPlan], Learner]] = {
    "generalist": GraphLearner,
    "graph": GraphLearner,
    "ppo": GraphPpoLearner,
    "turns-ppo": TurnsPpoLearner,
    "scores": EvolutionLearner,
    "stock-ppo": StockPpoLearner,
    "stock-sac": StockSacLearner,
}
