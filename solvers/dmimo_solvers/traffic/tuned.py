"""The options of the traffic policies, and the values that `dmimo tune` found for them."""

import functools
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.envs.ids import BUSY, TRAFFIC_ID
from dmimo_gym.envs.task import Task, make_task


class Option(NamedTuple):
    """An option's allowed range, the values that tuning tries, and the one that it starts from."""

    limits: tuple[float, float]
    ladder: tuple[float, ...]
    start: float


OPTIONS = {
    # The most APs that are woken for one UE, and the share of its rate that each must add
    "aps_per_ue": Option((0, 1000), (0, 1, 2, 3, 4, 6, 9), 3),
    "least_gain": Option(
        (0.0, 1.0), (0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4), 0.1
    ),
    # How long such an AP stays awake after its UEs' queues have emptied
    "idle_steps": Option((0, 100_000), (0, 1, 2, 4, 8, 16, 32, 64), 0),
    # What a ms of estimated delay counts for when the fixed set is chosen
    "coverage_worth": Option(
        (0.0, 1e6), (0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1, 1.4, 1.7, 2, 2.4, 3, 4, 6, 9), 1
    ),
    # Those of `MaxWeight`
    "queue_exponent": Option((0.0, 4.0), (0, 0.12, 0.25, 0.5, 0.75, 1, 1.5), 0.5),
    "softness": Option((0.01, 100.0), (0.025, 0.05, 0.1, 0.2, 0.4, 0.8), 0.2),
}

# A task's keywords; the first four options of `sleep-on-demand`; the first of `sleep-static`;
# and the two of `MaxWeight`, which were tuned only on the first two tasks.
_TUNED: list[tuple[dict[str, Any], tuple[float, ...], float, tuple[float, float]]] = [
    ({}, (2, 0.14, 0, 1), 2, (0.5, 0.4)),
    (BUSY, (0, 0.1, 0, 1), 1, (0.5, 0.2)),  # where energy is free, the fixed set is every AP
    ({"load_mbps": 1.5}, (3, 0.14, 0, 0.7), 1.4, (0.5, 0.4)),
    ({"load_mbps": 6}, (2, 0.1, 0, 1), 4, (0.5, 0.4)),
    ({"wake_steps": 0}, (3, 0.1, 0, 0), 2, (0.5, 0.4)),
    ({"wake_steps": 20}, (0, 0.28, 0, 2), 2, (0.5, 0.4)),
    ({"energy_price": 0.25}, (2, 0.05, 0, 1), 1.7, (0.5, 0.4)),
    ({"energy_price": 4}, (1, 0.28, 0, 0.5), 4, (0.5, 0.4)),
]


def nearest_tuning(policy: str, task: Task) -> tuple[Task, dict[str, Any]]:
    """Return the task most like `task` for which a policy was tuned, and its options there."""
    tasks, place = _tuned_tasks(), _place(task)
    nearest = int(np.argmin([np.abs(_place(one) - place).sum() for one in tasks]))
    _, on_demand, static, links = _TUNED[nearest]
    values = (*{"sleep-on-demand": on_demand, "sleep-static": [static]}.get(policy, ()), *links)
    return tasks[nearest], dict(zip(list(OPTIONS)[-len(values) :], values, strict=True))


@functools.cache
def _tuned_tasks() -> list[Task]:
    return [make_task(TRAFFIC_ID, **keywords) for keywords, *_ in _TUNED]


def _place(task: Task) -> Any:
    given = task.settings
    load_mbps, price = np.mean(given["load_mbps"]), given["energy_price"]
    return np.log([load_mbps, given["file_mbit"], given["wake_steps"] + 2, price + 0.01])
