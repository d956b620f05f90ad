"""What the best shipped policies earned on each network in the leaderboard's run.

They fill the columns of a report for which the user's own run has no policy.
"""

import functools
import statistics
import timeit
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_gym.storage import read_json

FORMAT = "dmimo-gym-published"
FORMAT_VERSION = 1
PATH = Path(__file__).with_name("published.json")


@functools.cache
def read_published() -> dict[str, dict[str, dict[str, Any]]]:
    """Return by task and policy its "kind", "made_for_task", "rewards" and "decision_s".

    The times are scaled to this machine's speed, or a fast one would flatter the user's agent.
    """
    stored = read_json(PATH, FORMAT, FORMAT_VERSION)
    slowness = draw_s() / stored["draw_s"]
    for policies in stored["tasks"].values():
        for policy in policies.values():
            policy["decision_s"] *= slowness
    return stored["tasks"]


def draw_s(repeats: int = 500) -> float:
    """Return how long this machine takes to draw the shadowing of one network of `paper`."""
    draw = functools.partial(np.random.default_rng(0).standard_normal, 4000, np.float32)
    return statistics.median(timeit.repeat(draw, number=1, repeat=repeats))
