"""Say beforehand that a run will take very long or will not fit in memory, and what to do."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from dmimo_gym.envs.task import Task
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


class _Cost(NamedTuple):
    """A decision's rough time at the paper's size, which grows as APs x UEs ** `ue_exponent`."""

    paper_s: float
    ue_exponent: float
    searches: bool = False  # whether it is the local search, whose time depends on the problem


_COSTS = {
    "fp": _Cost(0.019, 2.0),
    "fp-converged": _Cost(0.15, 2.0),
    "fp-association": _Cost(0.012, 2.0),
    "fp-power": _Cost(0.003, 1.5),
    "max-min": _Cost(0.002, 1.3),
    "wmmse": _Cost(0.002, 1.3),
    "search-power": _Cost(0.002, 1.3),
    "search": _Cost(0.002, 1.0, searches=True),
    "search-handover": _Cost(0.002, 1.0, searches=True),
    "generalist-search": _Cost(0.006, 1.0, searches=True),
    "search-deep": _Cost(0.27, 1.0, searches=True),
}


def expected_decision_s(name: str | None, task: Task) -> float:
    """Return the order of a shipped solver's time for a decision, or 0 for any other policy."""
    if (cost := _COSTS.get((name or "").partition("[")[0])) is None:
        return 0.0
    scenario = task.scenario
    seconds = cost.paper_s * (scenario.num_aps / 100) * (scenario.num_ues / 40) ** cost.ue_exponent
    if cost.searches:
        seconds *= max(1.0, scenario.num_ues / 400)  # from there its UE-by-UE matrices dominate
        if task.choose_pilots or scenario.goal == "energy-efficiency":
            return 20 * seconds
        return seconds if scenario.is_papers_problem else 3 * seconds
    return seconds


def note_long_run(label: str, seconds: float, remedy: str) -> bool:
    """Tell the user if `seconds` is very long, and return whether it is."""
    if seconds >= LONG_S:
        note(f"{label} will take roughly {_duration(seconds)}: {remedy}")
    return seconds >= LONG_S


class Forecast:
    """Warns once of each slow row: of a shipped solver at once, and of others when first timed.

    Args:
        plans: All that the run will play.
        workers: How many processes share the named policies.
        remedy: Words the advice for a label, given the plan on which it is slowest.
    """

    def __init__(
        self, plans: Sequence[Plan], workers: int, remedy: Callable[[str, Plan], str]
    ) -> None:
        self._plans, self._workers, self._remedy = plans, workers, remedy
        self._warned: set[str] = set()
        for label in dict.fromkeys(label for plan in plans for label in plan.contestants):
            seconds = Counter[int]()
            for index, plan in enumerate(plans):
                if runs := plan.contestants.get(label):
                    each_s = max(expected_decision_s(run.name, plan.task) for run in runs)
                    seconds[index] = round(self._total_s(plan, label, each_s))
            self._warn(label, seconds.total(), plans[seconds.most_common(1)[0][0]])

    def observe(self, plan: Plan, label: str, decision_s: float | None) -> None:
        """Take a measured time into account."""
        if decision_s is not None and label not in self._warned:
            self._warn(label, self._total_s(plan, label, decision_s), plan)

    def _total_s(self, plan: Plan, label: str, decision_s: float) -> float:
        runs = plan.contestants[label]
        blocks = len(runs) * math.ceil(plan.drops / plan.block_size)
        sharing = min(self._workers, blocks) if all(run.name for run in runs) else 1
        return decision_s * plan.steps * plan.drops * len(runs) / sharing

    def _warn(self, label: str, seconds: float, slowest: Plan) -> None:
        if note_long_run(label, seconds, self._remedy(label, slowest)):
            self._warned.add(label)


def check_memory(plan: Plan, jobs: int) -> None:
    """Refuse a plan whose figures cannot be held, and warn of one whose work may not fit."""
    scenario, limit = plan.task.scenario, _memory_bytes()
    ses = plan.steps * scenario.num_ues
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
