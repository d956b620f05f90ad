"""Write a benchmark run's results, tables, plots and HTML report."""

from collections.abc import Iterator
from pathlib import Path

from dmimo_gym.evaluation.benchmark import tables
from dmimo_gym.evaluation.benchmark.suite import PAPER_SETTINGS, SUITE
from dmimo_gym.evaluation.journal import RESULTS
from dmimo_gym.evaluation.report import Page, Plot, write_page, write_table
from dmimo_gym.evaluation.tables import Results, value_text
from dmimo_gym.plots import benchmark as plots
from dmimo_gym.storage import unless_locked, write_json


def write_report(folder: Path, results: Results) -> None:
    """Write `results.json`, both tables as CSV and LaTeX, the plots and `report.html`."""
    with unless_locked(folder / RESULTS):
        write_json(folder / RESULTS, results)
    gaps, details = tables.gap_table(results), tables.task_table(results)
    write_table(folder / "gaps", gaps, tables.gap_csv_rows(results))
    write_table(folder / "table", details, tables.csv_rows(results))
    settings = {name: value_text(value) for name, value in PAPER_SETTINGS.items()}
    settings |= {f"task {name}": _differences(name) for name in results["tasks"]}
    title = "dmimo-gym benchmark"
    write_page(folder, Page(title, [gaps, details], _plots(results), results["command"], settings))


def _differences(name: str) -> str:
    entry = SUITE[name]
    described = entry.task.to_dict()
    changed = {k: v for k, v in described["scenario"].items() if v != PAPER_SETTINGS[k]}
    words = [f"{k}={v}" for k, v in (changed | entry.task.settings).items()]
    return ", ".join([f"{entry.networks} networks of {described['env']}", *words])


def _plots(results: Results) -> Iterator[Plot]:
    played = {
        label: {task: score for task, score in scores.items() if score["status"] == tables.PLAYED}
        for label, scores in results["results"].items()
    }
    played = {label: scores for label, scores in played.items() if scores}
    if played:
        tasks = [task for task in results["tasks"] if any(task in s for s in played.values())]
        yield Plot("gaps", "Gap on each task", plots.gaps_by_task(played, tasks))
        yield Plot("gap_against_time", "Gap against time", plots.gap_against_time(played, tasks))
