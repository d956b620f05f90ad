"""What a training run is to do, and how it divides a user's networks."""

import shlex
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from dmimo_gym import InputError, Network, __version__
from dmimo_gym.envs.task import Task
from dmimo_gym.errors import check_integer
from dmimo_gym.evaluation.seeds import MAX_SEED
from dmimo_gym.model.network import fingerprint

_USUAL_CHECKPOINTS = 20


@dataclass(frozen=True)
class TrainingPlan:
    """The settings of `dmimo train`."""

    algorithm: str
    task: Task
    steps: int
    seed: int = 0
    checkpoints: int = _USUAL_CHECKPOINTS
    drops: int | None = None
    network_flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_integer("steps", self.steps, 1, 10**12)
        check_integer("seed", self.seed, 0, MAX_SEED)
        check_integer("checkpoints", self.checkpoints, 1, 10_000)
        check_integer("drops", 1 if self.drops is None else self.drops, 1, 100_000)
        if 0 < len(self.task.networks) < 3:
            raise InputError(
                f"training needs at least 3 drops, to learn from, to validate on and to hold out, "
                f"but the file has {len(self.task.networks)}"
            )

    @property
    def held_out(self) -> tuple[Network, ...]:
        """The last fifth of the user's networks, which the run never plays."""
        return self.task.networks[self._bounds[1] :]

    @property
    def training_task(self) -> Task:
        """The task to learn from."""
        return replace(self.task, networks=self.task.networks[: self._bounds[0]])

    @property
    def validation_task(self) -> Task:
        """The task on which checkpoints are chosen: of a user's networks, a tenth."""
        return replace(self.task, networks=self.task.networks[slice(*self._bounds)])

    @property
    def validation_drops(self) -> int:
        """By default 100 drops at the paper's size, and about that much work elsewhere."""
        scenario, mobility = self.task.scenario, self.task.mobility
        links = scenario.num_aps * scenario.num_ues * (10 if mobility else 1)
        drops = self.drops or min(10 if mobility else 100, max(2, 600_000 // links))
        return min(drops, len(self.validation_task.networks) or drops)

    def stops(self) -> list[int]:
        """Return the steps at which checkpoints fall."""
        counts = range(1, self.checkpoints + 1)
        return sorted({-(-self.steps * count // self.checkpoints) for count in counts})

    def command(self) -> str:
        """Return the command that repeats the run."""
        words = ["dmimo", "train", self.algorithm, *self.task.flags(self.network_flags)]
        words += ["--steps", str(self.steps), "--seed", str(self.seed)]
        if self.checkpoints != _USUAL_CHECKPOINTS:
            words += ["--checkpoints", str(self.checkpoints)]
        return shlex.join(words + ["--drops", str(self.drops)] * (self.drops is not None))

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """What the run's folder and its weights record of it."""
        return {
            "algorithm": self.algorithm,
            **self.task.to_dict(),
            "steps": self.steps,
            "seed": self.seed,
            "command": self.command(),
            "package_version": __version__,
            "seen_networks": list(map(fingerprint, self.task.networks[: self._bounds[1]])),
        }

    @property
    def _bounds(self) -> tuple[int, int]:
        count = len(self.task.networks)
        first_held_out = count - max(1, count // 5)
        return first_held_out - max(1, count // 10), first_held_out
