"""The algorithms that Stable-Baselines3 trains."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger

from dmimo_agents.gnn.weights import save_weights
from dmimo_agents.graph_policy import GraphPolicy
from dmimo_agents.sb3.reward_baselines import RuleBaseline, SiblingBaseline
from dmimo_agents.sb3.vec_env import DistMIMOVecEnv
from dmimo_agents.training.plan import TrainingPlan
from dmimo_gym import InputError, Policy
from dmimo_gym.envs.ids import TURNS_ID
from dmimo_gym.envs.turns.settings import TurnSettings
from dmimo_gym.evaluation.seeds import training_seeds
from dmimo_gym.storage import atomic_path


class StockPpoLearner:
    """SB3's PPO with its MLP and its default settings, on the plain reward."""

    checkpoint_suffix, model_name = ".zip", "model.zip"
    num_envs, actions_per_drop = 8, 1

    def __init__(self, plan: TrainingPlan) -> None:
        self._plan, task = plan, plan.training_task
        keywords = {**task.env_keywords(), **self._env_changes()}
        env_id = TURNS_ID if plan.turns else task.env_id
        self._batch = DistMIMOVecEnv(self.num_envs, env_id, num_threads=1, **keywords)
        self._model = self._new_model()
        self._model.seen_networks = plan.provenance["seen_networks"]

    def train(
        self, steps: range, seed: np.random.SeedSequence, advance: Callable[[int], None]
    ) -> None:
        model = self._model
        if model.num_timesteps >= steps.stop:  # whole rollouts can overshoot a short stretch
            return
        for_model, *for_drops = training_seeds(seed, 1 + self.num_envs // self.actions_per_drop)
        model.set_random_seed(for_model % 2**32)
        self._batch.seed_each([drop for drop in for_drops for _ in range(self.actions_per_drop)])
        model.set_env(model.get_env(), force_reset=True)
        model.set_logger(Logger(None, []))

        def on_step(*_: Any) -> bool:
            advance(self.num_envs)
            self._on_step()
            return True

        model.learn(steps.stop - model.num_timesteps, on_step, reset_num_timesteps=False)

    def policy(self) -> Policy:
        return self._model

    def save_checkpoint(self, path: Path) -> None:
        with atomic_path(path) as scratch:
            self._model.save(scratch)

    def load_checkpoint(self, path: Path) -> None:
        try:
            self._model = type(self._model).load(path, self._model.get_env(), device="cpu")
        except Exception as error:  # unpickling can raise anything
            raise InputError(f"cannot resume from {path}: {error}") from None

    def save_model(self, path: Path) -> None:
        self.save_checkpoint(path)

    def _env_changes(self) -> dict[str, Any]:
        return {}

    def _new_model(self) -> Any:
        # The default 2,048 steps in a rollout, shared between the copies.
        rollout = int(np.clip(self._plan.stops()[0] // self.num_envs // 8 * 8, 8, 256))
        return PPO("MlpPolicy", self._batch, n_steps=rollout, seed=self._plan.seed, device="cpu")

    def _on_step(self) -> None:
        """Stock settings have no schedule."""


class TurnsPpoLearner(StockPpoLearner):
    """SB3's PPO with its MLP, on `DistMIMOTurns-v0`."""

    num_envs = 64

    def _env_changes(self) -> dict[str, Any]:
        return dataclasses.asdict(self._plan.turns or TurnSettings())

    def _new_model(self) -> Any:
        return PPO(
            "MlpPolicy",
            self._batch,
            gamma=0,  # a turn is paid at once for what it changes
            n_steps=80,
            batch_size=512,
            n_epochs=4,
            learning_rate=1e-3,
            policy_kwargs={"log_std_init": -1.5},
            seed=self._plan.seed,
            device="cpu",
        )


class StockSacLearner(StockPpoLearner):
    """SB3's SAC with its MLP. The replay buffer is small, and a checkpoint leaves it out."""

    num_envs = 1
    _BUFFER_VALUES = 100_000_000  # the default million steps would take 50 GB at the paper's size

    def load_checkpoint(self, path: Path) -> None:
        super().load_checkpoint(path)
        self._model.learning_starts = self._model.num_timesteps + 100

    def _new_model(self) -> Any:
        size = self._BUFFER_VALUES // (3 * int(np.prod(self._plan.task.layout.observation_shape)))
        return SAC(
            "MlpPolicy", self._batch, buffer_size=max(size, 2), seed=self._plan.seed, device="cpu"
        )


class GraphPpoLearner(StockPpoLearner):
    """SB3's PPO with `GraphPolicy`. It takes a drop's luck out of the reward."""

    model_name = "model.safetensors"
    num_envs, actions_per_drop = 256, 8
    _LEARNING_RATE = 2e-3
    _QOS_WEIGHT = 1.5  # times the task's penalty, which teaches a margin

    def __init__(self, plan: TrainingPlan) -> None:
        if plan.task.episode_steps:  # copies would part ways at their first different action
            self.num_envs, self.actions_per_drop = self.num_envs // 4, 1
        super().__init__(plan)

    def save_model(self, path: Path) -> None:
        save_weights(path, self._model.policy.network.weights(), self._plan.provenance)

    def _env_changes(self) -> dict[str, Any]:
        return {"qos_penalty": self._QOS_WEIGHT * self._plan.task.scenario.qos_penalty}

    def _new_model(self) -> Any:
        siblings = self.actions_per_drop
        return PPO(
            GraphPolicy,
            SiblingBaseline(self._batch, siblings) if siblings > 1 else RuleBaseline(self._batch),
            n_steps=1 if siblings > 1 else 16,
            batch_size=256,
            n_epochs=2,
            target_kl=0.5,  # over a thousand choices in an action can overflow PPO's ratio
            gamma=0.8,
            policy_kwargs={"scenario": self._plan.task.scenario, "num_layers": 2},
            seed=self._plan.seed,
            device="cpu",
        )

    def _on_step(self) -> None:
        # SB3's own schedules span one call of `learn`, and a run makes one for each checkpoint.
        rate = self._LEARNING_RATE * max(0.0, 1 - self._model.num_timesteps / self._plan.steps)
        self._model.lr_schedule = lambda progress: rate
