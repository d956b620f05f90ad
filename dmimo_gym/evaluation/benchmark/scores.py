"""A benchmark run's gaps to the best known solutions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.evaluation.benchmark import remarks, tables
from dmimo_gym.evaluation.benchmark.headline import headlines
from dmimo_gym.evaluation.benchmark.published import read_published
from dmimo_gym.evaluation.benchmark.solutions import Solutions, digest
from dmimo_gym.evaluation.benchmark.suite import SUITE
from dmimo_gym.evaluation.benchmark.verdicts import (
    CANNOT_PLAY,
    FAILED,
    LEFT_OUT,
    PLAYED,
    STOCK_PPO,
    entries,
)
from dmimo_gym.evaluation.intervals import mean_interval
from dmimo_gym.evaluation.rendering import Table, TableDisplay
from dmimo_gym.evaluation.results import Comparison, by_seed, failure_of, other_task_notes_of
from dmimo_gym.evaluation.run.play import Failure
from dmimo_gym.evaluation.run.start_row import START_LABEL, START_NAME
from dmimo_gym.evaluation.tables import Results
from dmimo_gym.policies.base import LEARNED, OPTIMISER, RULE
from dmimo_gym.policies.registry import is_shipped

FORMAT = "dmimo-gym-benchmark"
FORMAT_VERSION = 2
_AS_COMPARED = ("reward", "utility", "share_below_qos", "sleeping_aps", "decision_s")
_GAPS = ("gap", "gap_interval", "gap_percent", "gap_percent_interval", "beats_best_known")


@dataclass(eq=False, repr=False)
class BenchmarkResults(TableDisplay):
    """How far each policy is from the best known solutions. Printing it gives the tables.

    `benchmark` and `load_results` return it.

    Attributes:
        settings: The suite's version, the tasks, the policies and the package version.
        command: The command that repeats the run.
        comparisons: For each task, what the policies earned on each network.
        best_known: For each task and network, the best known solution, as scored in this run. A
            loaded run has those tasks whose solutions have not been improved since.
        better_files: For each task on which a policy beat one, where its decisions were stored.
        better_networks: For each task and policy, the networks on which it did.

    Examples:
        >>> results = dmimo_gym.benchmark("dcc", "overloaded", progress=False)
        >>> results.comparisons["overloaded"].per_drop["dcc"]["reward"].shape
        (100,)
    """

    settings: dict[str, Any]
    command: str
    comparisons: dict[str, Comparison] = field(repr=False)
    best_known: dict[str, Solutions] = field(repr=False)
    better_files: dict[str, str] = field(default_factory=dict)
    better_networks: dict[str, dict[str, set[int]]] = field(default_factory=dict)

    def summary(self) -> dict[str, dict[str, dict[str, Any]]]:
        """Return the figures of each policy on each task.

        Returns:
            `summary[policy][task]` holds "status", and for a policy that played: "reward" and
            "gap" in the task's unit, "gap_percent", the two gaps' 95% intervals, "decision_s" in
            seconds, and the other keys that docs/benchmark.md defines.
        """
        return self.to_dict()["results"]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints and `results.json` holds.

        Returns:
            The settings, the command, each task's best known reward, and the summary under
            "results", as values that JSON can hold.
        """
        compared = {task: comparison.summary() for task, comparison in self.comparisons.items()}
        results = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **self.settings,
            "command": self.command,
            "kinds": {k: kind for c in self.comparisons.values() for k, kind in c.kinds.items()},
            "own": own_labels(self.settings),
            "best_known": {task: self._about_best_known(task) for task in self.best_known},
            "better_files": self.better_files,
            "warnings": {task: c.warnings for task, c in self.comparisons.items() if c.warnings},
            "published": {},
            "results": {
                label: {task: self._score(label, task, compared[task]) for task in compared}
                for label in self.settings["policies"]
            },
        }
        for task, comparison in self.comparisons.items():
            add_leads(results, task, comparison, self._add_published(results, task))
        return results

    def _tables(self) -> list[Table]:
        results = self.to_dict()
        *first, last = (one.table(stacked=True) for one in headlines(results))
        last = last._replace(remarks=[*last.remarks, *remarks.of_newer_suite(results)])
        return [tables.task_table(results), *first, last]

    def _best(self, task: str, name: str) -> Floats:
        return np.array([getattr(s, name) for _, s in sorted(self.best_known[task].items())])

    def _about_best_known(self, task: str) -> dict[str, Any]:
        comparison = self.comparisons[task]
        is_cost = SUITE[task].task.own_reward
        return {
            "networks": len(self.best_known[task]),
            "reward": float(self._best(task, "reward").mean()),
            "utility": float(self._best(task, "utility").mean()),
            **comparison.settings["utility"] | ({"title": "Cost"} if is_cost else {}),
            "digest": digest(self.best_known[task]),
        }

    def _score(self, label: str, task: str, summaries: dict[str, Any]) -> dict[str, Any]:
        compared, comparison = summaries.get(label), self.comparisons[task]
        if compared is None or compared["failed"]:
            error = compared["error"] if compared else None
            status = self._failed_status(label, task) if compared else LEFT_OUT
            blank = dict.fromkeys([*_GAPS, *_AS_COMPARED, "made_for_task"])
            return {"status": status, "error": error, **blank}
        notes = other_task_notes_of(comparison, label)
        return {
            "status": PLAYED,
            "error": None,
            **self._gaps(task, by_seed(comparison, label, "reward")),
            "beats_best_known": len(self.better_networks.get(task, {}).get(label, ())),
            **{name: compared[name] for name in _AS_COMPARED},
            "made_for_task": not notes,
            "other_task_notes": notes,
        }

    def _gaps(self, task: str, rewards: Floats) -> dict[str, Any]:
        gaps, scale = self._best(task, "reward") - rewards, 100 / self._best(task, "utility").mean()
        interval = mean_interval(gaps)
        return {
            "gap": float(gaps.mean()),
            "gap_interval": interval,
            "gap_percent": float(scale * gaps.mean()),
            "gap_percent_interval": interval and [float(scale * end) for end in interval],
        }

    def _failed_status(self, label: str, task: str) -> str:
        """A policy that works on other tasks, but breaks at once on this one, cannot play it."""
        failure = failure_of(self.comparisons[task], label)
        if failure is Failure.AT_ONCE and any(
            label in c.per_drop for c in self.comparisons.values()
        ):
            return CANNOT_PLAY
        return CANNOT_PLAY if failure is Failure.REFUSED else FAILED

    def _add_published(self, results: Results, task: str) -> dict[str, Floats]:
        """Enter the published policies that did not play here, and return their rewards."""
        played, rewards = self.comparisons[task].per_drop, {}
        sources = zip(results["policies"], results["policy_sources"], strict=True)
        here = [
            k if k in (STOCK_PPO, START_LABEL) else source for k, source in sources if k in played
        ]
        for name, stored in read_published().get(task, {}).items():
            if name not in here:
                label = f"{name} (published)"
                rewards[label] = own = np.array(stored["rewards"])
                score = {"name": name, **stored, "reward": float(own.mean())}
                del score["rewards"]
                results["published"].setdefault(task, {})[label] = score | self._gaps(task, own)
        return rewards


def own_labels(settings: dict[str, Any]) -> list[str]:
    """Return the rows that are the user's own, and neither shipped nor stock PPO."""
    own = []
    for label, source in zip(settings["policies"], settings["policy_sources"], strict=True):
        names = source if isinstance(source, list) else [source]
        if label != STOCK_PPO and not all(n and (n == START_NAME or is_shipped(n)) for n in names):
            own.append(label)
    return own


def add_leads(
    results: Results, task: str, comparison: Comparison, published: dict[str, Floats]
) -> None:
    """Give each agent's score the paired interval of its lead over each rule and optimiser."""
    rewards = {label: by_seed(comparison, label, "reward") for label in comparison.per_drop}
    rewards |= published
    everyone = entries(results, task)
    rivals = [e for e in everyone if e.kind in (RULE, OPTIMISER) and e.label not in results["own"]]
    for label, _, kind, score in everyone:
        if label in results["own"] or (kind == LEARNED and score["made_for_task"]):
            score["lead_intervals"] = {
                rival.label: mean_interval(rewards[label], rewards[rival.label]) for rival in rivals
            }
