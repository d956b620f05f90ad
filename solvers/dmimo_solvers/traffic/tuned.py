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
        (0.0, 1e6), (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1, 1.4, 1.7, 2, 2.4, 3, 4, 6, 9), 1
    ),
    # Those of `MaxWeight`
    "queue_exponent": Option((0.0, 4.0), (0, 0.12, 0.25, 0.5, 0.75, 1, 1.5), 0.5),
    "softness": Option((0.01, 100.0), (0.025, 0.05, 0.1, 0.2, 0.4, 0.8), 0.2),
}

# For each policy: a task's keywords, and the options in the order of `OPTIONS`.
_TUNED: dict[str, list[tuple[dict[str, Any], tuple[float, ...]]]] = {
    "max-weight": [(BUSY, (0.5, 0.2))],
    "sleep-static": [({}, (2, 0.5, 0.2))],
    "sleep-on-demand": [({}, (3, 0.1, 0, 1, 0.5, 0.2))],
}


def nearest_tuning(policy: str, task: Task) -> tuple[Task, dict[str, Any]]:
    """Return the task most like `task` for which a policy was tuned, and its options there."""
    place = _place(task)
    return min(_tunings(policy), key=lambda tuning: np.abs(_place(tuning[0]) - place).sum())


@functools.cache
def _tunings(policy: str) -> list[tuple[Task, dict[str, Any]]]:
    return [
        (make_task(TRAFFIC_ID, **keywords), dict(zip(list(OPTIONS)[-len(row) :], row, strict=True)))
        for keywords, row in _TUNED[policy]
    ]


def _place(task: Task) -> Any:
    given = task.settings
    load_mbps, price = np.mean(given["load_mbps"]), given["energy_price"]
    return np.log([load_mbps, given["file_mbit"], given["wake_steps"] + 2, price + 0.01])
