"""Write a benchmark run's results, tables, plots and HTML report."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from dmimo_gym.evaluation.benchmark import remarks, tables
from dmimo_gym.evaluation.benchmark.headline import Headline, headlines
from dmimo_gym.evaluation.benchmark.suite import PAPER_SETTINGS, SUITE
from dmimo_gym.evaluation.benchmark.verdicts import PLAYED
from dmimo_gym.evaluation.journal import RESULTS
from dmimo_gym.evaluation.rendering import Table
from dmimo_gym.evaluation.report import Page, Plot, write_page, write_table
from dmimo_gym.evaluation.tables import Results, value_text
from dmimo_gym.plots import benchmark as plots
from dmimo_gym.plots.style import png_bytes
from dmimo_gym.storage import unless_locked, write_json


def write_report(folder: Path, results: Results) -> None:
    """Write `results.json`, the tables as CSV and LaTeX, the plots and `report.html`."""
    with unless_locked(folder / RESULTS):
        write_json(folder / RESULTS, results)
    gaps, details = tables.gap_table(results), tables.task_table(results)
    write_table(folder / "gaps", gaps, tables.gap_csv_rows(results))
    write_table(folder / "table", details, tables.csv_rows(results))
    settings = {name: value_text(value) for name, value in PAPER_SETTINGS.items()}
    settings |= {f"task {name}": _differences(name) for name in results["tasks"]}
    opening = [_opening(folder, *numbered) for numbered in enumerate(headlines(results), 1)]
    # What puts a score in doubt is shown unfolded, and not again.
    said = remarks.of_policies(results, results["own"]) + remarks.of_newer_suite(results)
    chart, last = opening.pop()
    opening.append((chart, last._replace(remarks=[*last.remarks, *said])))
    details = details._replace(remarks=[text for text in details.remarks if text not in said])
    title, command = "dmimo-gym benchmark", results["command"]
    write_page(folder, Page(title, [gaps, details], _plots(results), command, settings, opening))


def chart_png(headline: Headline) -> bytes:
    """Return the chart of a headline's verdicts."""
    return png_bytes(_chart(headline))


def _opening(folder: Path, number: int, headline: Headline) -> tuple[Plot | None, Table]:
    """Write one headline's table, and return it with its chart."""
    stem, table = f"verdicts-{number}".removesuffix("-1"), headline.table()
    write_table(folder / stem, table, [table.one_line_headers, *table.rows])
    answer = headline.answer()
    return Plot(stem, answer, _chart(headline)) if answer else None, table


def _chart(headline: Headline) -> Figure:
    rows = headline.standings
    leads = {
        "at about its time": [row.in_its_time for row in rows],
        "at any time": [row.in_any_time for row in rows],
    }
    return plots.leads_by_task(headline.subject, [row.task for row in rows], leads)


def _differences(name: str) -> str:
    entry = SUITE[name]
    described = entry.task.to_dict()
    changed = {k: v for k, v in described["scenario"].items() if v != PAPER_SETTINGS[k]}
    words = [f"{k}={v}" for k, v in (changed | entry.task.settings).items()]
    return ", ".join([f"{entry.networks} networks of {described['env']}", *words])


def _plots(results: Results) -> Iterator[Plot]:
    played = {
        label: {task: score for task, score in scores.items() if score["status"] == PLAYED}
        for label, scores in results["results"].items()
    }
    played = {label: scores for label, scores in played.items() if scores}
    if played:
        tasks = [task for task in results["tasks"] if any(task in s for s in played.values())]
        yield Plot("gaps", "Gap on each task", plots.gaps_by_task(played, tasks))
        yield Plot("gap_against_time", "Gap against time", plots.gap_against_time(played, tasks))
