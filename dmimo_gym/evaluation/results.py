"""A comparison's per-drop results, and the figures that sum them up."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.envs.ids import figures_of
from dmimo_gym.evaluation.intervals import mean_interval
from dmimo_gym.evaluation.rendering import Table, TableDisplay
from dmimo_gym.evaluation.run.play import Failure, Record
from dmimo_gym.evaluation.tables import comparison_table

FORMAT = "dmimo-gym-comparison"
FORMAT_VERSION = 2
METRICS = (
    "reward",
    "objective",
    "utility",
    "sum_se",
    "minimum_se",
    "power_w",
    "links_per_ue",
    "sleeping_aps",
    "max_fronthaul_load",
    "share_below_qos",
    "handovers",
    "decision_s",
)


@dataclass(eq=False, repr=False)
class Comparison(TableDisplay):
    """What each policy earned on the same drops. Printed, or in a notebook, it shows the table.

    Attributes:
        settings: The scenario, seed, number of drops, policies and package version.
        command: The command that repeats the comparison.
        per_drop: For each policy that did not fail, an array (drops,) for each figure, and "se"
            (drops, steps * UEs). Where a drop has several steps, figures are means per step.
            For `Seeds` the figures are means over the trainings, whose SEs stand side by side.
        errors: Why each failed policy failed.
        warnings: Reasons to doubt that the comparison is fair.
        per_seed: For each row of `Seeds`, an array (seeds, drops) for each figure.
        kinds: Whether each policy says that it is a "rule", an "optimiser", "learned" or "hybrid".

    Examples:
        >>> results = dmimo_gym.compare(
        ...     "dcc", scenario="small", drops=5, reference="dcc", progress=False
        ... )
        >>> results.per_drop["dcc"]["reward"].shape, results.per_drop["dcc"]["se"].shape
        ((5,), (5, 8))
    """

    settings: dict[str, Any]
    command: str
    per_drop: dict[str, dict[str, Floats]] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    per_seed: dict[str, dict[str, Floats]] = field(default_factory=dict)
    _decided: dict[tuple[str, int, int], Record] = field(default_factory=dict)
    _failures: dict[str, Failure] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)
    _other_task_notes: dict[str, list[str]] = field(default_factory=dict)

    def summary(self) -> dict[str, dict[str, Any]]:
        """Return each policy's figures.

        Returns:
            `summary[policy]` holds "failed" and "error". If the policy did not fail, it also
            holds means over the drops: "reward" in the task's unit, its paired "difference" from
            the reference, their 95% intervals as `[low, high]`, and the other keys that
            docs/comparing.md defines. "decision_s" is the median time of a decision, in seconds.
        """
        return {label: self._summary_of(label) for label in self.settings["policies"]}

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints and `results.json` holds.

        Returns:
            The settings, the command, the warnings, and the summary under "results", as values
            that JSON can hold.
        """
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **self.settings,
            "command": self.command,
            "warnings": self.warnings,
            "results": self.summary(),
        }

    def _tables(self) -> list[Table]:
        return [comparison_table(self.to_dict())]

    def _summary_of(self, label: str) -> dict[str, Any]:
        if label in self.errors:
            return {"failed": True, "error": self.errors[label]}
        own = self.per_drop[label]
        summary: dict[str, Any] = {"failed": False, "error": None}
        added = [figure.name for figure in figures_of(self.settings["env"])]
        summary |= {n: float(own[n].mean()) if n in own else None for n in (*METRICS, *added)}
        summary["decision_s"] = float(np.median(own["decision_s"]))
        summary["se_90_likely"] = float(np.quantile(own["se"], 0.1)) if own["se"].size else None
        for name in ("reward", "utility", "handovers", *added):
            interval = mean_interval(by_seed(self, label, name)) if name in own else None
            summary[f"{name}_interval"] = interval
        return summary | self._differences(label)

    def _differences(self, label: str) -> dict[str, Any]:
        names = ("difference", "difference_percent")
        figures: dict[str, Any] = {name + end: None for name in names for end in ("", "_interval")}
        if (reference := self.settings["reference"]) not in self.per_drop:
            return figures
        own, other = (by_seed(self, row, "reward") for row in (label, reference))
        if label == reference:  # its seeds are not a second, independent sample
            own = other = own.mean(axis=0, keepdims=True)
        mean = float((own.mean(axis=0) - other.mean(axis=0)).mean())
        interval, size = mean_interval(own, other), abs(float(other.mean()))
        figures |= {"difference": mean, "difference_interval": interval}
        if size > 1e-9:
            figures["difference_percent"] = 100 * mean / size
            figures["difference_percent_interval"] = interval and [100 * e / size for e in interval]
        return figures


def by_seed(comparison: Comparison, label: str, name: str) -> Floats:
    """Return a figure as (seeds, drops), which has one row for a single policy."""
    return np.atleast_2d(comparison.per_seed.get(label, comparison.per_drop[label])[name])


def add_record(comparison: Comparison, record: Record) -> None:
    """Enter one drop's record. Only its numbers are kept, and any decision that it holds."""
    label, run, drop, size = record["policy"], record["run"], record["drop"], len(record["se"])
    if label not in comparison.per_drop:
        _make_room(comparison, record)
    own, seeds = comparison.per_drop[label], comparison.per_seed.get(label)
    for name in own.keys() - {"se"}:
        if seeds:
            seeds[name][run, drop] = record[name]
        own[name][drop] = seeds[name][:, drop].mean() if seeds else record[name]
    own["se"][drop, run * size : (run + 1) * size] = record["se"]
    if "aps" in record or "decisions" in record:
        comparison._decided[label, run, drop] = record


def _make_room(comparison: Comparison, record: Record) -> None:
    label, drops = record["policy"], comparison.settings["drops"]
    seeds = comparison.settings["training_seeds"].get(label, 1)
    added = [figure.name for figure in figures_of(comparison.settings["env"])]
    # Version 1 lacks some, and so does a task with a reward of its own.
    names = [name for name in (*METRICS, *added) if record.get(name) is not None]
    comparison.per_drop[label] = {name: np.full(drops, np.nan) for name in names}
    comparison.per_drop[label]["se"] = np.empty((drops, seeds * len(record["se"])))
    if seeds > 1:
        comparison.per_seed[label] = {name: np.full((seeds, drops), np.nan) for name in names}


def has_drops(comparison: Comparison, label: str, drops: range, run: int | None = None) -> bool:
    """Return whether these drops are entered for one of a row's runs, or by default for all."""
    if label not in comparison.per_drop:
        return False
    rewards = by_seed(comparison, label, "reward")[:, drops.start : drops.stop]
    return not np.isnan(rewards if run is None else rewards[run]).any()


def add_failure(comparison: Comparison, label: str, error: str, failure: Failure) -> None:
    """Enter why a policy failed, unless it has failed already."""
    comparison.errors.setdefault(label, error)
    comparison._failures.setdefault(label, failure)


def failure_of(comparison: Comparison, label: str) -> Failure:
    """Return how far a failed policy came."""
    return comparison._failures.get(label, Failure.LATER)


def other_task_notes_of(comparison: Comparison, label: str) -> list[str]:
    """Return the warnings that say that a policy was made for another task."""
    return comparison._other_task_notes.get(label, [])


def drop_failed(comparison: Comparison) -> None:
    """Forget what failed policies earned: a mean over the drops before would flatter them."""
    for label in comparison.errors:
        comparison.per_drop.pop(label, None)
        comparison.per_seed.pop(label, None)


def decided_records(comparison: Comparison) -> dict[tuple[str, int, int], Record]:
    """Return the records that hold a decision, by label, run and drop."""
    return comparison._decided
