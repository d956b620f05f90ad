"""A Stable-Baselines3 callback that draws the learning curve beside the optimisers."""

from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from dmimo_agents.training.curve import validation_scores, write_curve
from dmimo_gym import terminal
from dmimo_gym.envs.task import task_of
from dmimo_gym.errors import check_integer
from dmimo_gym.evaluation.run.start_row import START_LABEL, START_NAME
from dmimo_gym.policies.adapters.turns.in_turns import turn_settings
from dmimo_gym.storage import PathLike


class LearningCurve(BaseCallback):
    """Scores the model as it learns, and writes `curve.png` and `curve.csv`, replacing any there.

    The optimisers, and the start of a model in turns, are lines in the picture. All play the same
    validation drops, which neither training nor `compare` draws. With your own `networks`, they
    play the first of those that the model trains on.

    Args:
        folder: Where to write. It is made if need be.
        points: How many times to score the model, besides once before it has learned.
        drops: How many networks each score is the mean of.

    Raises:
        InputError: If `points` or `drops` is not a positive integer.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> model = PPO("MlpPolicy", gym.make("DistMIMO-v0", scenario="small"), n_steps=64)
        >>> _ = model.learn(64, callback=dmimo_agents.LearningCurve("run", points=1, drops=2))
        >>> import os
        >>> sorted(os.listdir("run"))
        ['curve.csv', 'curve.pdf', 'curve.png']
    """

    def __init__(self, folder: PathLike = ".", points: int = 8, drops: int = 20) -> None:
        super().__init__()
        self._folder, self._points = Path(folder), check_integer("points", points, 1, 10_000)
        self._drops = check_integer("drops", drops, 1, 100_000)
        self._curve: list[dict[str, Any]] = []

    def _on_training_start(self) -> None:
        task = task_of(self.training_env)
        task = task.with_networks(task.networks[: self._drops])
        self._validation = [(task, range(len(task.networks) or self._drops))]
        self._curve = [point for point in self._curve if point["step"] < self.model.num_timesteps]
        names = {name: name for name in task.lineup.references}
        if turn_settings("the model", self.training_env):
            names[START_LABEL] = START_NAME
        self._references = {
            label: validation_scores(label, name, self._validation)["reward"]
            for label, name in names.items()
        }
        self._spacing = self.locals["total_timesteps"] / self._points
        self._end = self.model.num_timesteps + self.locals["total_timesteps"]
        self._folder.mkdir(parents=True, exist_ok=True)
        self._add_point()

    def _on_step(self) -> bool:
        due = self._curve[-1]["step"] + self._spacing
        if due <= self.model.num_timesteps < self._end - self._spacing / 2:  # the end adds its own
            self._add_point()
        return True

    def _on_training_end(self) -> None:
        self._add_point()
        terminal.note(f"The learning curve is in {self._folder / 'curve.png'}")

    def _add_point(self) -> None:
        scores = validation_scores("the model", self.model, self._validation)
        self._curve.append({"step": self.model.num_timesteps, **scores})
        write_curve(self._folder, self._curve, self._references)
