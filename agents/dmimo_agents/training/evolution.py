"""The small networks of scores, trained from rewards alone by evolution strategies.

Each update tries a few random changes of the weights, and the opposite of each, on the same
networks and arrivals. It moves towards whichever of a pair earned more (Salimans et al., 2017).
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from dmimo_agents.scores.kinds import TRAFFIC, kind_for
from dmimo_agents.scores.weights import read_scores, save_scores
from dmimo_agents.training.plan import TrainingPlan
from dmimo_gym import Policy
from dmimo_gym.envs.task import Task, make_env, make_task
from dmimo_gym.evaluation.rollouts import mean_rewards
from dmimo_gym.evaluation.seeds import training_seeds

_PAIRS = 8
_SPREAD = 0.1
_LEARNING_RATE = 0.035  # which falls to a tenth of that
_MOMENTUM = 0.8
_AVERAGED_SHARE = 0.1  # of the run. The policy is a running mean, since single updates are noisy
_VARIED_SHARE = 0.25
_PASSES_IN_TRAINING = 3  # of a second stage, which by then has nearly all of its reward


class EvolutionLearner:
    """The algorithm `scores`."""

    checkpoint_suffix, model_name = ".safetensors", "model.safetensors"

    def __init__(self, plan: TrainingPlan) -> None:
        self._plan, self._kind = plan, kind_for(plan.task)
        first = self._kind.first_weights(np.random.default_rng(plan.seed))
        self._mean, self._state = first, {"weights": first, "momentum": np.zeros(len(first))}

    def train(
        self, steps: range, seed: np.random.SeedSequence, advance: Callable[[int], None]
    ) -> None:
        plan, rng, size = (
            self._plan,
            np.random.default_rng(seed),
            2 * _PAIRS * self._plan.task.steps,
        )
        weights, momentum = self._state["weights"], self._state["momentum"]
        options = {} if self._kind is TRAFFIC else {"passes": _PASSES_IN_TRAINING}
        for step in steps[::size]:
            task, changes = (
                _varied(plan.training_task, rng),
                rng.normal(size=(_PAIRS, len(weights))),
            )
            tried = self._kind.agent(
                make_env(task), weights + _SPREAD * np.r_[changes, -changes], **options
            )
            rewards = mean_rewards(task, tried, 2 * training_seeds(seed.spawn(1)[0], _PAIRS))
            lead = rewards[:_PAIRS] - rewards[_PAIRS:]
            lead /= (
                np.abs(lead) + 2 * np.median(np.abs(lead)) + 1e-12
            )  # one bad episode is no proof
            momentum = _MOMENTUM * momentum + (1 - _MOMENTUM) * lead @ changes
            weights = weights + _LEARNING_RATE * (1 - 0.9 * step / plan.steps) * momentum
            share = min(size / (_AVERAGED_SHARE * plan.steps), 1.0)
            self._mean = self._mean + share * (weights - self._mean)
            advance(min(size, steps.stop - step))
        # Rounded as a checkpoint is, so that a resumed run goes the same way.
        self._mean, weights, momentum = np.array(
            [self._mean, weights, momentum], np.float32
        ).astype(float)
        self._state = {"weights": weights, "momentum": momentum}

    def policy(self) -> Policy:
        return self._kind.agent(self._plan, self._mean)

    def save_checkpoint(self, path: Path) -> None:
        save_scores(path, self._kind, self._mean, self._plan.provenance, self._state)

    def load_checkpoint(self, path: Path) -> None:
        _, self._mean, _, state = read_scores(path)
        self._state = {name: values.astype(float) for name, values in state.items()}

    def save_model(self, path: Path) -> None:
        save_scores(path, self._kind, self._mean, self._plan.provenance)


def _varied(task: Task, rng: np.random.Generator) -> Task:
    """Now and then change the load, the price or the time to wake, so that the agent can follow."""
    given = task.settings
    if not given.get("energy_price") or rng.random() > _VARIED_SHARE:
        return task
    changes = [
        {"load_mbps": np.minimum(np.multiply(given["load_mbps"], 2 ** rng.uniform(-1, 1)), 1e6)},
        {"energy_price": min(given["energy_price"] * 4 ** rng.uniform(-1, 1), 1e6)},
        {"wake_steps": min(int(given["wake_steps"] * rng.choice([0, 0, 0.5, 2, 4, 4])), 100_000)},
    ]
    return make_task(task.env_id, **task.env_keywords() | changes[rng.integers(len(changes))])
