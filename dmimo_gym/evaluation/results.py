"""A comparison's per-drop results, and the figures that sum them up."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtrit

from dmimo_gym.arrays import Floats
from dmimo_gym.evaluation.play import Record
from dmimo_gym.evaluation.tables import comparison_text

FORMAT = "dmimo-gym-comparison"
FORMAT_VERSION = 1
METRICS = (
    "reward",
    "objective",
    "sum_se",
    "links_per_ue",
    "max_fronthaul_load",
    "share_below_qos",
    "handovers",
    "decision_s",
)


def mean_interval(values: Floats) -> list[float] | None:
    """Return Student's 95% interval for the mean, or None for a single value."""
    if len(values) < 2:
        return None
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return [float(values.mean() - half), float(values.mean() + half)]


@dataclass(eq=False)
class Comparison:
    """What each policy earned on the same drops. Printing it gives the table.

    Attributes:
        settings: The scenario, seed, number of drops, policies and package version.
        command: The command that repeats the comparison.
        per_drop: For each policy that did not fail, an array (drops,) for each figure, and "se"
            (drops, steps * UEs). With mobility a drop is an episode, and figures are per step.
        errors: Why each failed policy failed.
        warnings: Reasons to doubt that the comparison is fair.
    """

    settings: dict[str, Any]
    command: str
    per_drop: dict[str, dict[str, Floats]] = field(default_factory=dict, repr=False)
    errors: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _first_records: dict[str, Record] = field(default_factory=dict, repr=False)

    def summary(self) -> dict[str, dict[str, Any]]:
        """Return each policy's figures, as docs/comparing.md defines them."""
        return {label: self._summary_of(label) for label in self.settings["policies"]}

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints and `results.json` holds."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **self.settings,
            "command": self.command,
            "warnings": self.warnings,
            "results": self.summary(),
        }

    def __str__(self) -> str:
        return comparison_text(self.to_dict())

    def _summary_of(self, label: str) -> dict[str, Any]:
        if label in self.errors:
            return {"failed": True, "error": self.errors[label]}
        own, reference = self.per_drop[label], self.per_drop.get(self.settings["reference"])
        summary: dict[str, Any] = {"failed": False, "error": None}
        summary |= {metric: float(own[metric].mean()) for metric in METRICS}
        summary["decision_s"] = float(np.median(own["decision_s"]))  # the first one may compile
        summary["se_90_likely"] = float(np.quantile(own["se"], 0.1))
        summary["reward_interval"] = mean_interval(own["reward"])
        summary["handovers_interval"] = mean_interval(own["handovers"])
        for name, scale in _difference_scales(reference).items():
            gain = (own["reward"] - reference["reward"]) * scale if reference and scale else None
            summary[name] = None if gain is None else float(gain.mean())
            summary[f"{name}_interval"] = None if gain is None else mean_interval(gain)
        return summary


def _difference_scales(reference: dict[str, Floats] | None) -> dict[str, float | None]:
    size = abs(reference["reward"].mean()) if reference else 0.0
    return {"difference": 1.0, "difference_percent": 100 / size if size > 1e-9 else None}


def add_record(comparison: Comparison, record: Record) -> None:
    """Enter one drop's record. Only its numbers are kept."""
    label, drop, drops = record["policy"], record["drop"], comparison.settings["drops"]
    if label not in comparison.per_drop:
        arrays = {metric: np.full(drops, np.nan) for metric in METRICS}
        comparison.per_drop[label] = {**arrays, "se": np.empty((drops, len(record["se"])))}
    for name, values in comparison.per_drop[label].items():
        values[drop] = record[name]
    if drop == 0:
        comparison._first_records[label] = record


def has_drops(comparison: Comparison, label: str, drops: range) -> bool:
    """Return whether all of these drops are entered for this policy."""
    own = comparison.per_drop.get(label)
    return own is not None and not np.isnan(own["reward"][drops.start : drops.stop]).any()


def first_decision(comparison: Comparison, label: str) -> tuple[Any, Floats]:
    """Return a policy's association (M, T) and powers on the first drop."""
    record, scenario = comparison._first_records[label], comparison.settings["scenario"]
    association = np.zeros((scenario["num_aps"], scenario["num_ues"]), bool)
    for ue, aps in enumerate(record["aps"]):
        association[aps, ue] = True
    return association, np.array(record["power"])
