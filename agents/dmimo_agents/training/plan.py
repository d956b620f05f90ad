"""What a training run is to do, and how it divides a user's networks."""

import hashlib
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from dmimo_agents.gnn.architecture import MAX_PASSES
from dmimo_agents.gnn.inference import Weights
from dmimo_agents.gnn.training_range import TrainingRange, gain_bounds_db, sample_drops
from dmimo_agents.gnn.weights import read_weights
from dmimo_agents.tensor_files import SHIPPED
from dmimo_agents.training.mixture import mixture_for
from dmimo_gym import InputError, Network, __version__, draw_network
from dmimo_gym.envs.task import Task
from dmimo_gym.envs.turns.settings import TurnSettings
from dmimo_gym.errors import DirectionError, check_integer
from dmimo_gym.escaping import command_line
from dmimo_gym.evaluation.run.start_row import START_LABEL, START_NAME
from dmimo_gym.evaluation.seeds import MAX_SEED, validation_seed
from dmimo_gym.model.network import fingerprint
from dmimo_gym.policies.registry import model_file, name_warnings
from dmimo_gym.terminal import note

USUAL_CHECKPOINTS = 20
_SAMPLE_TASKS = 1000


@dataclass(frozen=True)
class Start:
    """Weights to fine-tune, with the name that the user gave."""

    name: str
    weights: Weights
    training_range: TrainingRange

    @classmethod
    def named(cls, name: str) -> "Start":
        """Read a shipped agent's weights, a file, or a training folder's result."""
        shipped = {path.stem: path for path in SHIPPED.glob("*.safetensors")}
        path: Path | None = shipped.get(name) or model_file(name)
        if path is None or path.suffix != ".safetensors":
            raise InputError(
                f"--from takes a graph network's weights ({', '.join(sorted(shipped))}, a "
                f".safetensors file or its training folder), and {name} is none"
            )
        for concern in name_warnings(name):
            note(concern)
        weights, metadata, _ = read_weights(path)
        return cls(name, weights, TrainingRange.of_metadata(metadata))

    def digest(self) -> str:
        """Return what tells these weights from others."""
        tensors = sorted(self.weights.tensors.items())
        return hashlib.sha256(b"".join(tensor.tobytes() for _, tensor in tensors)).hexdigest()


@dataclass(frozen=True)
class TrainingPlan:
    """The settings of `dmimo train`. With `mixed`, a mixture of tasks takes the place of `task`."""

    algorithm: str
    task: Task
    steps: int
    seed: int = 0
    checkpoints: int = USUAL_CHECKPOINTS
    drops: int | None = None
    network_flags: tuple[str, ...] = ()
    mixed: bool = False
    passes: int | None = None
    start: Start | None = None
    turns: TurnSettings | None = None
    keeps_start: bool = True  # whether the model may be that of step 0, if no later one is better

    def __post_init__(self) -> None:
        check_integer("steps", self.steps, 1, 10**12)
        check_integer("seed", self.seed, 0, MAX_SEED)
        check_integer("checkpoints", self.checkpoints, 1, 10_000)
        check_integer("drops", 1 if self.drops is None else self.drops, 1, 100_000)
        check_integer("passes", 1 if self.passes is None else self.passes, 1, MAX_PASSES)
        if 0 < len(self.task.networks) < 3:
            raise InputError(
                f"training needs at least 3 drops, to learn from, to validate on and to hold out, "
                f"but the file has {len(self.task.networks)}"
            )
        if self.task.own_reward and self.algorithm in ("generalist", "graph", "ppo"):
            raise InputError(
                f"{self.algorithm} sees only the network, and cannot learn {self.task.env_id}: "
                "train specialist, scores or stock-ppo"
            )
        if self.task.downlink:
            self._check_downlink()
        if self.start and self.start.weights.architecture.downlink != self.task.downlink:
            raise DirectionError(self.task.direction.name, self.start.name)
        if self.passes is not None and self.algorithm != "generalist":
            raise InputError(f"--passes is for generalist: {self.algorithm} decides in one pass")
        if self.start and self.algorithm not in ("generalist", "graph"):
            raise InputError(f"--from is for generalist and graph, not for {self.algorithm}")
        if self.start and self.algorithm != "graph" and self.start.weights.architecture.version < 2:
            raise InputError(
                f"{self.start.name} has weights of version 1, which decide in one pass: "
                "fine-tune them with dmimo train graph --from"
            )

    def _check_downlink(self) -> None:
        if self.algorithm in ("ppo", "scores"):
            raise InputError(
                f"{self.algorithm} cannot learn the downlink: train specialist or stock-ppo"
            )
        of_graph = self.algorithm in ("generalist", "graph")
        if of_graph and self.task.scenario.goal == "energy-efficiency":
            raise InputError(
                "the graph network does not see the downlink's watts, and cannot learn "
                "energy-efficiency there: train stock-ppo"
            )

    @property
    def held_out(self) -> tuple[Network, ...]:
        """The last fifth of the user's networks, which the run never plays."""
        return self.task.networks[self._bounds[1] :]

    @cached_property
    def training_task(self) -> Task:
        """The task to learn from."""
        return self.task.with_networks(self.task.networks[: self._bounds[0]])

    def draw_task(self, rng: Generator) -> Task:
        """Return the task of one batch."""
        return mixture_for(self.task).draw_task(rng) if self.mixed else self.training_task

    @property
    def validation_task(self) -> Task:
        """The task on which checkpoints are chosen: of a user's networks, a tenth."""
        return self.task.with_networks(self.task.networks[slice(*self._bounds)])

    @property
    def validation_drops(self) -> int:
        """By default 100 drops at the paper's size, and about that much work elsewhere."""
        scenario, long = self.task.scenario, self.task.episode_steps
        links = scenario.num_aps * scenario.num_ues * (10 if long else 1)
        drops = self.drops or min(10 if long else 100, max(2, 600_000 // links))
        return min(drops, len(self.validation_task.networks) or drops)

    def validation(self) -> list[tuple[Task, range]]:
        """Return each task to validate on, and its drops. Of a mixture, each drop is a task."""
        if not self.mixed:
            return [(self.validation_task, range(self.validation_drops))]
        rng = np.random.default_rng(validation_seed(0))
        return [(self.draw_task(rng), range(at, at + 1)) for at in range(self.validation_drops)]

    def references(self) -> dict[str, str]:
        """Return the policies that the curve shows as lines, by label."""
        names = ["search"] if self.mixed else self.task.lineup.references
        return {name: name for name in names} | ({START_LABEL: START_NAME} if self.turns else {})

    def stops(self) -> list[int]:
        """Return the steps at which checkpoints fall."""
        counts = range(1, self.checkpoints + 1)
        return sorted({-(-self.steps * count // self.checkpoints) for count in counts})

    def contenders(self, curve: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Return the points of the curve among which the model is the best."""
        return curve if self.keeps_start else curve[1:]

    def command(self) -> str:
        """Return the command that repeats the run."""
        words = ["dmimo", "train"]
        if self.mixed:
            words += mixture_for(self.task).arguments
        else:
            words += [self.algorithm if self.keeps_start else "specialist"]
            words += self.task.flags(self.network_flags)
        for name, value in self._turn_settings.items():
            words += ["--set", f"{name}={value}"] if value != getattr(TurnSettings, name) else []
        optional = {
            "--from": self.start and self.start.name,
            "--steps": self.steps,
            "--seed": self.seed,
            "--passes": self.passes,
            "--checkpoints": None if self.checkpoints == USUAL_CHECKPOINTS else self.checkpoints,
            "--drops": self.drops,
        }
        given = [(flag, str(value)) for flag, value in optional.items() if value is not None]
        return command_line([*words, *(word for pair in given for word in pair)])

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """What the run's folder and its weights record of it."""
        return {
            "algorithm": self.algorithm,
            **self._training_range().to_metadata(),
            "steps": self.steps,
            "seed": self.seed,
            **({"started_from": self.start.digest()} if self.start else {}),
            **self._turn_settings,
            "command": self.command(),
            "package_version": __version__,
        }

    def _training_range(self) -> TrainingRange:
        used = self.task.networks[: self._bounds[1]]
        seen = [
            *(self.start.training_range.seen_networks if self.start else ()),
            *map(fingerprint, used),
        ]
        if not self.mixed:
            gains_db = gain_bounds_db(used or sample_drops(self.task.scenario))
            return TrainingRange(self.task.to_dict(), gains_db=gains_db, seen_networks=seen)
        rng, mixture = np.random.default_rng(0), mixture_for(self.task)
        sample = (draw_network(mixture.draw_task(rng).scenario, rng) for _ in range(_SAMPLE_TASKS))
        return TrainingRange(None, mixture.ranges, mixture.choices, gain_bounds_db(sample), seen)

    @property
    def _turn_settings(self) -> dict[str, Any]:
        return asdict(self.turns) if self.turns else {}

    @property
    def _bounds(self) -> tuple[int, int]:
        count = len(self.task.networks)
        first_held_out = count - max(1, count // 5)
        return first_held_out - max(1, count // 10), first_held_out
