"""What the best shipped policies earned on each network in the leaderboard's run.

They fill the columns of a report for which the user's own run has no policy.
"""

import functools
from pathlib import Path
from typing import Any

from dmimo_gym.storage import read_json

FORMAT = "dmimo-gym-published"
FORMAT_VERSION = 1
PATH = Path(__file__).with_name("published.json")


@functools.cache
def read_published() -> dict[str, dict[str, dict[str, Any]]]:
    """Return by task and policy its "kind", "made_for_task", "decision_s" and "rewards"."""
    return read_json(PATH, FORMAT, FORMAT_VERSION)["tasks"]
