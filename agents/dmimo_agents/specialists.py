"""`specialist`: the shipped weights that were trained for the task at hand, and their recipes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from dmimo_agents.policies import load_weights
from dmimo_agents.tensor_files import SHIPPED
from dmimo_agents.training.mixture import GOALS, RANGES
from dmimo_gym import InputError, Policy
from dmimo_gym.envs.ids import BUSY, DOWNLINK_ID, MOBILE_ID, PILOTS_ID, STATIC_ID, TRAFFIC_ID
from dmimo_gym.envs.task import Task, task_of
from dmimo_gym.policies.options import check_options

GENERALIST = "generalist"


class Specialist(NamedTuple):
    """One file of weights, and how `dmimo train specialist` remakes it.

    Attributes:
        flags: That name the task on which it was trained.
        plays: Whether a task is of its kind. Other settings than its training's get a warning.
        algorithm, steps, start, passes, checkpoints, drops: The arguments of `dmimo train`, unless
            the user gives them.
        mixed: Whether it learned from a mixture of tasks. It is remade on that too, unless the user
            gives settings or networks of their own.
        keeps_start: Whether the result may be the weights of `start`, if training gains nothing.
    """

    name: str
    flags: str
    plays: Callable[[Task], bool]
    algorithm: str
    steps: int
    start: str | None = None
    passes: int | None = None
    checkpoints: int | None = None
    drops: int | None = None
    mixed: bool = False
    keeps_start: bool = True

    @property
    def path(self) -> Path:
        """The shipped weights."""
        stem = GENERALIST if self.name == GENERALIST else f"specialist-{self.name}"
        return SHIPPED / f"{stem}.safetensors"


def _in_one_step(task: Task, goal: str) -> bool:
    return task.env_id == STATIC_ID and task.scenario.goal == goal


def _is_large(task: Task) -> bool:
    sizes = (getattr(task.scenario, name) / RANGES[name][1] for name in ("num_aps", "num_ues"))
    return task.env_id == STATIC_ID and task.scenario.is_papers_problem and min(sizes) > 2


def _suits_the_generalist(task: Task) -> bool:
    return task.scenario.exact_reports and task.scenario.goal in GOALS


SPECIALISTS = (
    Specialist(
        "downlink",
        f"--env {DOWNLINK_ID}",
        lambda task: task.downlink and task.scenario.goal in GOALS,
        algorithm="generalist",
        steps=20_000,
        checkpoints=4,
        drops=40,
        mixed=True,
    ),
    Specialist(
        "downlink-max-min",
        f"--env {DOWNLINK_ID} --scenario max-min",
        lambda task: task.downlink and task.scenario.goal == "max-min",
        algorithm="generalist",
        steps=48_000,
        passes=12,
        checkpoints=4,
        drops=40,
        mixed=True,
    ),
    Specialist(
        "reports",
        "--scenario reports",
        lambda task: task.env_id == STATIC_ID and not task.scenario.exact_reports,
        algorithm="generalist",
        steps=120_000,
        start="generalist",
        passes=3,
    ),
    Specialist(
        "sleep",
        f"--env {TRAFFIC_ID}",
        lambda task: task.env_id == TRAFFIC_ID and task.settings["energy_price"] > 0,
        algorithm="scores",
        steps=1_280_000,
        checkpoints=2,
        drops=40,
    ),
    Specialist(
        "busy",
        " ".join([f"--env {TRAFFIC_ID}", *(f"--set {name}={v}" for name, v in BUSY.items())]),
        lambda task: task.env_id == TRAFFIC_ID,
        algorithm="scores",
        steps=160_000,
        checkpoints=2,
    ),
    Specialist(
        "energy",
        "--scenario energy",
        lambda task: _in_one_step(task, "energy-efficiency"),
        algorithm="scores",
        steps=4_800,
        checkpoints=4,
        drops=40,
    ),
    Specialist(
        "max-min",
        "--scenario max-min",
        lambda task: _in_one_step(task, "max-min"),
        algorithm="generalist",
        steps=128_000,
    ),
    Specialist(
        "pilots",
        f"--env {PILOTS_ID}",
        lambda task: task.env_id == PILOTS_ID and _suits_the_generalist(task),
        algorithm="scores",
        steps=3_200,
        checkpoints=2,
        drops=40,
    ),
    Specialist(
        "capped",
        "--scenario capped",
        lambda task: _in_one_step(task, "sum-se") and task.scenario.max_ues_per_ap is not None,
        algorithm="generalist",
        steps=8_000,
        start="generalist",
        checkpoints=2,
    ),
    Specialist(
        "large",
        "--scenario large",
        _is_large,
        algorithm="generalist",
        steps=960,
        start="generalist",
        checkpoints=1,
        drops=4,
        keeps_start=False,  # or the file could claim a training that its weights never had
    ),
    Specialist(
        GENERALIST,
        "--scenario paper",
        lambda task: task.env_id in (STATIC_ID, MOBILE_ID) and _suits_the_generalist(task),
        algorithm="generalist",
        steps=720_000,
        mixed=True,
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
    check_options("specialist", load_weights, (chosen.path, env), options)
    return load_weights(chosen.path, env, **options)
