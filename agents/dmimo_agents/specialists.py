"""`specialist`: the shipped weights that were trained for the task at hand, and their recipes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from dmimo_agents.policies import SHIPPED, load_scores, load_weights
from dmimo_gym import InputError, Policy
from dmimo_gym.envs.ids import BUSY, STATIC_ID, TRAFFIC_ID
from dmimo_gym.envs.task import Task, task_of
from dmimo_gym.policies.options import check_options


class Specialist(NamedTuple):
    """One file of weights, and how `dmimo train specialist` remakes it.

    Attributes:
        flags: That name the task on which it was trained.
        plays: Whether a task is of its kind. Other settings than its training's get a warning.
        load: From the file, an environment and any options, returns the policy.
        algorithm, steps, start, passes, checkpoints, drops: The arguments of `dmimo train`, unless
            the user gives them.
    """

    name: str
    flags: str
    plays: Callable[[Task], bool]
    load: Callable[..., Policy]
    algorithm: str
    steps: int
    start: str | None = None
    passes: int | None = None
    checkpoints: int | None = None
    drops: int | None = None

    @property
    def path(self) -> Path:
        """The shipped weights."""
        return SHIPPED / f"specialist-{self.name}.safetensors"


SPECIALISTS = (
    Specialist(
        "reports",
        "--scenario reports",
        lambda task: task.env_id == STATIC_ID and not task.scenario.exact_reports,
        load_weights,
        algorithm="generalist",
        steps=120_000,
        start="generalist",
        passes=3,
    ),
    Specialist(
        "sleep",
        f"--env {TRAFFIC_ID}",
        lambda task: task.env_id == TRAFFIC_ID and task.settings["energy_price"] > 0,
        load_scores,
        algorithm="scores",
        steps=1_280_000,
        checkpoints=2,
        drops=40,
    ),
    Specialist(
        "busy",
        " ".join([f"--env {TRAFFIC_ID}", *(f"--set {name}={v}" for name, v in BUSY.items())]),
        lambda task: task.env_id == TRAFFIC_ID,
        load_scores,
        algorithm="scores",
        steps=160_000,
        checkpoints=2,
    ),
    Specialist(
        "energy",
        "--scenario energy",
        lambda task: task.env_id == STATIC_ID and task.scenario.goal == "energy-efficiency",
        load_scores,
        algorithm="scores",
        steps=4_800,
        checkpoints=2,
        drops=40,
    ),
)


def specialist_for(task: Task) -> Specialist:
    """Return the first specialist that plays `task`."""
    for one in SPECIALISTS:
        if one.plays(task):
            return one
    known = ", ".join(f"{one.name} ({one.flags})" for one in SPECIALISTS)
    raise InputError(f"there is no specialist for this task, only for {known}")


def specialist(env: Any, **options: Any) -> Policy:
    """Return the specialist for the task of `env`."""
    chosen = specialist_for(task_of(env))
    check_options("specialist", chosen.load, (chosen.path, env), options)
    return chosen.load(chosen.path, env, **options)
