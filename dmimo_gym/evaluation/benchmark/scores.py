"""A benchmark run's gaps to the best known solutions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.evaluation.benchmark.solutions import Solutions, digest
from dmimo_gym.evaluation.benchmark.tables import (
    CANNOT_PLAY,
    FAILED,
    LEFT_OUT,
    PLAYED,
    benchmark_tables,
)
from dmimo_gym.evaluation.intervals import mean_interval
from dmimo_gym.evaluation.rendering import Table, TableDisplay
from dmimo_gym.evaluation.results import Comparison, by_seed, failure_of
from dmimo_gym.evaluation.run.play import Failure

FORMAT = "dmimo-gym-benchmark"
FORMAT_VERSION = 1
_AS_COMPARED = ("reward", "utility", "share_below_qos", "sleeping_aps", "decision_s")
_GAPS = ("gap", "gap_interval", "gap_percent", "gap_percent_interval", "beats_best_known")


@dataclass(eq=False, repr=False)
class BenchmarkResults(TableDisplay):
    """How far each policy is from the best known solutions. Printing it gives the tables.

    Attributes:
        settings: The suite's version, the tasks, the policies and the package version.
        command: The command that repeats the run.
        comparisons: For each task, what the policies earned on each network.
        best_known: For each task and network, the best known solution, as scored in this run.
        better_files: For each task on which a policy beat one, where its decisions were stored.
        better_networks: For each task and policy, the networks on which it did.
    """

    settings: dict[str, Any]
    command: str
    comparisons: dict[str, Comparison] = field(repr=False)
    best_known: dict[str, Solutions] = field(repr=False)
    better_files: dict[str, str] = field(default_factory=dict)
    better_networks: dict[str, dict[str, set[int]]] = field(default_factory=dict)

    def summary(self) -> dict[str, dict[str, dict[str, Any]]]:
        """Return the figures of each policy on each task, as docs/benchmark.md defines them."""
        compared = {task: comparison.summary() for task, comparison in self.comparisons.items()}
        return {
            label: {task: self._score(label, task, compared[task].get(label)) for task in compared}
            for label in self.settings["policies"]
        }

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints and `results.json` holds."""
        best_known = {
            task: {
                "networks": len(solutions),
                "reward": float(self._best(task, "reward").mean()),
                "utility": float(self._best(task, "utility").mean()),
                **self.comparisons[task].settings["utility"],
                "digest": digest(solutions),
            }
            for task, solutions in self.best_known.items()
        }
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **self.settings,
            "command": self.command,
            "kinds": {k: kind for c in self.comparisons.values() for k, kind in c.kinds.items()},
            "best_known": best_known,
            "better_files": self.better_files,
            "warnings": {task: c.warnings for task, c in self.comparisons.items() if c.warnings},
            "results": self.summary(),
        }

    def _tables(self) -> list[Table]:
        return benchmark_tables(self.to_dict())

    def _best(self, task: str, name: str) -> Floats:
        return np.array([getattr(s, name) for _, s in sorted(self.best_known[task].items())])

    def _score(self, label: str, task: str, compared: dict[str, Any] | None) -> dict[str, Any]:
        if compared is None or compared["failed"]:
            error = compared["error"] if compared else None
            status = self._failed_status(label, task) if compared else LEFT_OUT
            return {"status": status, "error": error, **dict.fromkeys(_GAPS + _AS_COMPARED)}
        rewards = by_seed(self.comparisons[task], label, "reward")
        gaps, scale = self._best(task, "reward") - rewards, 100 / self._best(task, "utility").mean()
        interval = mean_interval(gaps)
        return {
            "status": PLAYED,
            "error": None,
            "gap": float(gaps.mean()),
            "gap_interval": interval,
            "gap_percent": float(scale * gaps.mean()),
            "gap_percent_interval": interval and [float(scale * end) for end in interval],
            "beats_best_known": len(self.better_networks.get(task, {}).get(label, ())),
            **{name: compared[name] for name in _AS_COMPARED},
        }

    def _failed_status(self, label: str, task: str) -> str:
        """A policy that works on other tasks, but breaks at once on this one, cannot play it."""
        failure = failure_of(self.comparisons[task], label)
        if failure is Failure.AT_ONCE and any(
            label in c.per_drop for c in self.comparisons.values()
        ):
            return CANNOT_PLAY
        return CANNOT_PLAY if failure is Failure.REFUSED else FAILED
