"""What the benchmark's tables show. Each takes the form that `--json` prints."""

import statistics
from collections.abc import Sequence
from typing import Any

from dmimo_gym.evaluation.rendering import Table
from dmimo_gym.evaluation.tables import (
    Results,
    Summary,
    estimate,
    seeds_remarks,
    with_end_names,
    with_ends,
)

PLAYED, CANNOT_PLAY, FAILED, LEFT_OUT = "played", "cannot play", "failed", "left out"
SCORE_HEADERS = (
    "Reward",
    "Gap in reward\n[95% CI]",
    "Gap in %\n[95% CI]",
    "Below\nQoS",
    "ms per\ndecision",
)
_CSV_FIGURES = (
    "reward",
    "utility",
    "share_below_qos",
    "sleeping_aps",
    "decision_s",
    "beats_best_known",
    "error",
)


def benchmark_tables(results: Results) -> list[Table]:
    """Return the figures of each task, and where there are several the overview of their gaps."""
    overview = [gap_table(results)] if len(results["tasks"]) > 1 else []
    return [task_table(results), *overview]


def gap_table(results: Results, labels: Sequence[str] | None = None) -> Table:
    """Return the gap in percent, with a row for each policy and a column for each task."""
    rows = []
    for label in labels or results["policies"]:
        scores, mean = results["results"][label].values(), mean_gap_percent(results, label)
        cells = [
            _percent(s["gap_percent"]) if s["status"] == PLAYED else s["status"] for s in scores
        ]
        rows.append([label, *cells, "-" if mean is None else _percent(mean)])
    caption = (
        f"{_edition(results)}: gap to the best known solutions, in % of their utility. "
        "Lower is better."
    )
    return Table(caption, ["Policy", *results["tasks"], "Mean"], rows)


def task_table(results: Results) -> Table:
    """Return each task's best known reward, and under it a row for each policy."""
    rows = []
    for task, best in results["best_known"].items():
        blank = [""] * (len(SCORE_HEADERS) - 1)
        rows.append([task, "(best known)", f"{best['reward']:.2f}", *blank])
        rows += [[task, k, *score_cells(s[task])] for k, s in results["results"].items()]
    units: dict[str, list[str]] = {}
    for task, best in results["best_known"].items():
        units.setdefault(best["unit"], []).append(task)
    usual, *others = units
    caption = (
        f"{_edition(results)}. The gap is the best known reward less the policy's, and in % it is "
        f"over the best known utility. Rewards are in {usual}"
        + "".join(f", and on {', '.join(units[unit])} in {unit}" for unit in others)
        + "."
    )
    remarks = _remarks(results) + seeds_remarks(results)
    return Table(caption, ["Task", "Policy", *SCORE_HEADERS], rows, remarks, text_columns=2)


def score_cells(score: Summary) -> list[str]:
    """Return the cells under `SCORE_HEADERS`."""
    if score["status"] != PLAYED:
        return [score["status"], *[""] * (len(SCORE_HEADERS) - 1)]
    return [
        f"{score['reward']:.2f}",
        estimate(score, "gap", "z.3f"),
        estimate(score, "gap_percent", "z.2f"),
        f"{score['share_below_qos']:.2%}",
        f"{1e3 * score['decision_s']:.2f}",
    ]


def mean_gap_percent(results: Results, label: str) -> float | None:
    """Return a policy's mean over the tasks, if it played them all."""
    gaps = [score["gap_percent"] for score in results["results"][label].values()]
    return None if None in gaps else statistics.fmean(gaps)


def task_remarks(results: Results, task: str) -> list[str]:
    """Return what is to be said of the policies on one task."""
    remarks = []
    for label, scores in results["results"].items():
        score = scores[task]
        if score["status"] == CANNOT_PLAY:
            remarks.append(f"{label} cannot play: {score['error'].partition(': ')[2]}")
        elif score["status"] == FAILED:
            remarks.append(f"{label} failed {score['error']}")
        elif score["beats_best_known"]:
            stored = results["better_files"].get(task)
            remarks.append(
                f"{label} beats the best known solution on {score['beats_best_known']} of "
                f"{results['best_known'][task]['networks']} networks."
                + (f" The better decisions are stored in {stored}" if stored else "")
            )
    return remarks + [f"Warning: {warning}" for warning in results["warnings"].get(task, [])]


def csv_rows(results: Results) -> list[list[Any]]:
    """Return a header, and the figures of each task and policy at full precision."""
    ends = with_end_names(["gap", "gap_percent"])
    about = ["best_known_reward", "best_known_utility", "utility_unit", "suite_version"]
    rows: list[list[Any]] = [["task", "policy", "status", *ends, *_CSV_FIGURES, *about]]
    for task, best in results["best_known"].items():
        known = [best["reward"], best["utility"], best["unit"], results["suite_version"]]
        for label, scores in results["results"].items():
            score = scores[task]
            gaps = with_ends(score, "gap") + with_ends(score, "gap_percent")
            rows.append(
                [task, label, score["status"], *gaps, *map(score.get, _CSV_FIGURES), *known]
            )
    return rows


def gap_csv_rows(results: Results) -> list[list[Any]]:
    """Return the overview at full precision."""
    return [["policy", *results["tasks"], "mean"]] + [
        [label, *(s["gap_percent"] for s in scores.values()), mean_gap_percent(results, label)]
        for label, scores in results["results"].items()
    ]


def _remarks(results: Results) -> list[str]:
    places: dict[str, list[str]] = {}
    for task in results["tasks"]:
        for remark in task_remarks(results, task):
            places.setdefault(remark, []).append(task)
    return [f"On {', '.join(tasks)}: {remark}" for remark, tasks in places.items()]


def _edition(results: Results) -> str:
    return f"dmimo-gym {results['package_version']}, benchmark suite {results['suite_version']}"


def _percent(value: float) -> str:
    return f"{value:z.2f}"
