"""Say early that a run will take very long or will not fit in memory, and what to do."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.results import METRICS
from dmimo_gym.evaluation.run.plan import Plan
from dmimo_gym.terminal import note

LONG_S = 300.0
_GB = 1e9
_PROCESS_BYTES = 250e6
_BYTES_PER_LINK = 200  # the environment's arrays, and a solver's
_BYTES_PER_LISTED_SE = 60  # a Python float in a list, and its text in the journal
_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


class LongRunNote:
    """Tells the user once if `decisions` will take very long, at the pace that was measured."""

    def __init__(self, label: str, decisions: float, remedy: str) -> None:
        self._label, self._decisions, self._remedy, self._said = label, decisions, remedy, False

    def observe(self, decision_s: float | None) -> None:
        """Take the time of a decision into account, if it is known."""
        seconds = (decision_s or 0.0) * self._decisions
        if seconds >= LONG_S and not self._said:
            self._said = True
            note(f"{self._label} will take roughly {_duration(seconds)}: {self._remedy}")


class Forecast:
    """Names each row that is slow on a plan, as soon as it has been timed there.

    Args:
        workers: How many processes share the named policies.
        remedy: Words the advice for a label on a plan.
    """

    def __init__(self, workers: int, remedy: Callable[[str, Plan], str]) -> None:
        self._workers, self._remedy = workers, remedy
        self._notes: dict[tuple[str, int], LongRunNote] = {}

    def observe(self, plan: Plan, label: str, decision_s: float | None) -> None:
        """Take a measured time into account."""
        if (key := (label, id(plan))) not in self._notes:
            runs = plan.contestants[label]
            blocks = len(runs) * math.ceil(plan.drops / plan.block_size)
            sharing = min(self._workers, blocks) if all(run.name for run in runs) else 1
            decisions = plan.task.steps * plan.drops * len(runs) / sharing
            self._notes[key] = LongRunNote(label, decisions, self._remedy(label, plan))
        self._notes[key].observe(decision_s)


def check_memory(plan: Plan, jobs: int) -> None:
    """Refuse a plan whose figures cannot be held, and warn of one whose work may not fit."""
    scenario, limit = plan.task.scenario, _memory_bytes()
    ses = plan.task.steps * scenario.num_ues
    most_runs = max(map(len, plan.contestants.values()), default=0)
    # Taking a percentile copies one row's SEs.
    kept = 8 * (plan.episodes * (ses + len(METRICS)) + most_runs * plan.drops * ses)
    if _PROCESS_BYTES + kept > limit:
        fitting = int(plan.drops * 0.8 * (limit - _PROCESS_BYTES) / kept)
        remedy = f"use --drops {fitting} or fewer" if fitting > 0 else "use shorter episodes"
        raise InputError(
            f"the UEs' SEs over {plan.drops:,} drops need {kept / _GB:.1f} GB of memory, and there "
            f"are {limit / _GB:.1f} GB: {remedy}, or compare fewer policies at a time"
        )
    links = scenario.num_ues * (scenario.num_aps + scenario.num_ues)
    each = _PROCESS_BYTES + _BYTES_PER_LINK * links + _BYTES_PER_LISTED_SE * ses * plan.block_size
    if (needed := kept + jobs * each) > limit:
        note(
            f"this run may need {needed / _GB:.1f} GB of memory, and there are "
            f"{limit / _GB:.1f} GB: use fewer {'--jobs' if jobs > 1 else 'APs, UEs or --drops'}"
        )


def _memory_bytes() -> float:
    """Return the least of the machine's memory, a container's, and this process's limit."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):
        limits.append(int(_CGROUP_LIMIT.read_text()))
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _duration(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("hours", 3_600)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:,.0f} {unit}"
    return f"{seconds / 60:.0f} minutes"
