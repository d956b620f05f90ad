"""What the benchmark's tables show. Each takes the form that `--json` prints."""

import statistics
from typing import Any

from dmimo_gym.evaluation.benchmark import remarks
from dmimo_gym.evaluation.benchmark.suite import SUITE
from dmimo_gym.evaluation.benchmark.verdicts import PLAYED, Entry, best, entries
from dmimo_gym.evaluation.rendering import Table
from dmimo_gym.evaluation.tables import Results, Summary, estimate, with_end_names, with_ends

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


def gap_table(results: Results) -> Table:
    """Return the gap in percent, with a row for each policy and a column for each task."""
    rows, shown = [], []
    for label, scores in results["results"].items():
        cells = [label]
        for score in scores.values():
            if score["status"] == PLAYED:
                shown.append(Entry(label, label, results["kinds"][label], score))
                cells.append(marked(f"{score['gap_percent']:z.2f}", shown[-1]))
            else:
                cells.append(score["status"])
        rows.append(cells)
    caption = f"{edition(results)}: gap to the best known solutions in %. Lower is better."
    if any(map(remarks.is_marked, shown)):
        caption += f" {remarks.OTHER_TASK} Not made for this task."
    return Table(caption, ["Policy", *results["tasks"]], rows)


def task_table(results: Results) -> Table:
    """Return each task's best known reward, and under it a row for each policy."""
    rows, blank = [], [""] * (len(SCORE_HEADERS) - 1)
    for task, known in results["best_known"].items():
        foresight = SUITE[task].foresight
        title = f"(best known, knowing {foresight})" if foresight else "(best known)"
        rows.append([task, title, f"{known['reward']:.2f}", *blank])
        if foresight and (real := best(entries(results, task))):
            rows.append(
                [task, f"(best policy: {real.name})", f"{real.score['reward']:.2f}", *blank]
            )
        rows += [[task, k, *score_cells(s[task])] for k, s in results["results"].items()]
    units: dict[str, list[str]] = {}
    for task, known in results["best_known"].items():
        units.setdefault(known["unit"], []).append(task)
    usual, *others = units
    caption = (
        f"{edition(results)}. The gap is the best known reward less the policy's. In % it is "
        f"divided by the best known utility, or with traffic by the cost. Rewards are in {usual}"
        + "".join(f", and on {', '.join(units[unit])} in {unit}" for unit in others)
        + "."
    )
    said = remarks.of_policies(results, explained=results["policies"])
    return Table(caption, ["Task", "Policy", *SCORE_HEADERS], rows, said, text_columns=2)


def score_cells(score: Summary) -> list[str]:
    """Return the cells under `SCORE_HEADERS`."""
    if score["status"] != PLAYED:
        return [score["status"], *[""] * (len(SCORE_HEADERS) - 1)]
    return [
        f"{score['reward']:.2f}",
        estimate(score, "gap", "z.3f"),
        estimate(score, "gap_percent", "z.2f"),
        "-" if score["share_below_qos"] is None else f"{score['share_below_qos']:.2%}",
        f"{1e3 * score['decision_s']:.2f}",
    ]


def marked(text: str, entry: Entry) -> str:
    """Return a policy's name or figure, with its mark if it was made for another task."""
    return text + remarks.OTHER_TASK if remarks.is_marked(entry) else text


def milliseconds(seconds: float) -> str:
    """Return a time in ms, to two digits or to a whole ms."""
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.01 else f"{1e3 * seconds:#.2g}".rstrip(".")


def edition(results: Results) -> str:
    """Return the versions that a paper should state."""
    return f"dmimo-gym {results['package_version']}, benchmark suite {results['suite_version']}"


def csv_rows(results: Results) -> list[list[Any]]:
    """Return a header, and the figures of each task and policy at full precision."""
    ends = with_end_names(["gap", "gap_percent"])
    about = ["best_known_reward", "best_known_utility", "utility_unit", "suite_version"]
    rows: list[list[Any]] = [
        ["task", "policy", "status", *ends, *_CSV_FIGURES, *about, "made_for_task"]
    ]
    for task, solved in results["best_known"].items():
        known = [solved["reward"], solved["utility"], solved["unit"], results["suite_version"]]
        for label, scores in results["results"].items():
            score = scores[task]
            gaps = with_ends(score, "gap") + with_ends(score, "gap_percent")
            figures = [*gaps, *map(score.get, _CSV_FIGURES)]
            rows.append([task, label, score["status"], *figures, *known, score["made_for_task"]])
    return rows


def gap_csv_rows(results: Results) -> list[list[Any]]:
    """Return the overview at full precision. Programs may read "mean", which no table shows."""
    return [["policy", *results["tasks"], "mean"]] + [
        [label, *(s["gap_percent"] for s in scores.values()), _mean_gap_percent(results, label)]
        for label, scores in results["results"].items()
    ]


def _mean_gap_percent(results: Results, label: str) -> float | None:
    gaps = [score["gap_percent"] for score in results["results"][label].values()]
    return None if None in gaps else statistics.fmean(gaps)
