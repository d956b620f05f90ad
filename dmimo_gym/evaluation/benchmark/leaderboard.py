"""The leaderboard page, in Markdown, from a stored run of the benchmark."""

import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from dmimo_gym.escaping import markdown, printable
from dmimo_gym.evaluation.benchmark import remarks, tables
from dmimo_gym.evaluation.benchmark.headline import Headline, headlines
from dmimo_gym.evaluation.benchmark.stored import read_results, reading
from dmimo_gym.evaluation.benchmark.suite import SUITE
from dmimo_gym.evaluation.benchmark.verdicts import FAILED, LEFT_OUT, best, entries
from dmimo_gym.evaluation.rendering import Table
from dmimo_gym.evaluation.tables import Results


class Leaderboard(NamedTuple):
    """A page, and what each of the pictures that it links to should show, by file name."""

    text: str
    charts: dict[str, Headline]


def leaderboard_page(path: Path, chart_stem: str | None = None) -> Leaderboard:
    """Return the page for a run's folder, or for its `results.json` under any name.

    Args:
        chart_stem: How the names of its pictures begin. Without it the page has none.
    """
    results, parts, charts = read_results(path), ["# Leaderboard"], {}
    with reading(path):
        for number, headline in enumerate(headlines(results), 1):
            parts.append(markdown(answer := headline.answer()))
            if chart_stem and answer:
                name = f"{chart_stem}.png" if number == 1 else f"{chart_stem}-{number}.png"
                charts[name] = headline
                parts.append(f"![The verdicts of the table below]({quote(name)})")
            parts.append(headline.table().markdown())
        parts += [*_task_sections(results), *_run_section(results)]
    return Leaderboard("\n\n".join(filter(None, parts)) + "\n", charts)


def _task_sections(results: Results) -> list[str]:
    parts = [
        "## Each task in full",
        "[The benchmark](benchmark.md) defines the tasks and the columns. Brackets hold 95% "
        f"intervals. A policy with {remarks.OTHER_TASK} was made for another task, and neither it "
        "nor a hybrid stands for learning. What is left out is slow there, repeats another "
        "row, or has no model for the task. A policy that is not named at all cannot play it.",
    ]
    for task in results["tasks"]:
        parts += [f"### {task}", _task_table(results, task).markdown()]
    return parts


def _task_table(results: Results, task: str) -> Table:
    known, everyone = results["best_known"][task], entries(results, task)
    unit = "episodes" if SUITE[task].task.steps > 1 else "networks"
    caption = (
        f"On {known['networks']} {unit}, the best known solutions earn {known['reward']:.2f} "
        f"{known['unit']}. A gap of 100% is {known['utility']:.2f} ({known['title']})."
    )
    if (foresight := SUITE[task].foresight) and (real := best(everyone)):
        caption += (
            f" They know {foresight}. The best policy, {real.name}, earns "
            f"{real.score['reward']:.2f}."
        )
    played = [entry for entry in everyone if not entry.is_published]
    played.sort(key=lambda entry: -entry.score["reward"])
    headers = ["Policy", "Kind", *tables.SCORE_HEADERS]
    rows = [[tables.marked(e.name, e), e.kind, *tables.score_cells(e.score)] for e in played]
    if draw_s := results.get("draw_s"):  # only the published run times its draws
        headers[-1] = "ms (draws) per decision"
        for row, entry in zip(rows, played, strict=True):
            row[-1] += f" ({entry.score['decision_s'] / draw_s:,.0f})"
    absent = []
    for status in (FAILED, LEFT_OUT):
        if labels := [k for k, own in results["results"].items() if own[task]["status"] == status]:
            absent.append(f"{status.capitalize()}: {', '.join(labels)}.")
    return Table(caption, headers, rows, absent, text_columns=2)


def _run_section(results: Results) -> list[str]:
    said = remarks.of_policies(results, explained=results["own"]) + remarks.of_newer_suite(results)
    command = printable(results["command"]).replace(" --leave-out ", " \\\n  --leave-out ")
    fence = "`" * max(3, *(1 + len(run) for run in re.findall("`*", command)))
    return [
        "## The run",
        "\n".join(f"- {markdown(remark)}" for remark in said),
        f"{fence}text\n{command}\n{fence}",
        "`dmimo leaderboard` writes this page from that run. To add your agent, see "
        "[how to submit a result](benchmark.md#submit-a-result).",
    ]
