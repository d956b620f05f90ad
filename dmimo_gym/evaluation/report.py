"""Write a run's tables, its plots and its HTML report."""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from dmimo_gym import escaping
from dmimo_gym.envs.ids import part_settings
from dmimo_gym.envs.render.network_picture import FIGURE_INCHES, plot_network
from dmimo_gym.evaluation import tables
from dmimo_gym.evaluation.rendering import Table, render
from dmimo_gym.evaluation.results import Comparison, decided_records
from dmimo_gym.evaluation.run.plan import Plan
from dmimo_gym.model.channel.drops import draw_network
from dmimo_gym.model.decision import Decision
from dmimo_gym.plots import comparison as plots
from dmimo_gym.plots.style import save_figure
from dmimo_gym.storage import unless_locked, write_text
from dmimo_gym.version import __version__


class Plot(NamedTuple):
    """A figure, with its files' name and its heading in the report."""

    stem: str
    title: str
    figure: Figure


class Page(NamedTuple):
    """What a report shows. Where there is an `opening`, the other tables fold away."""

    title: str
    tables: Sequence[Table]
    plots: Iterable[Plot]
    command: str
    settings: Mapping[str, Any]
    opening: Sequence[tuple[Plot | None, Table]] = ()


def write_page(folder: Path, page: Page) -> None:
    """Write `report.html`, and each of its plots as PNG and PDF."""

    def picture(plot: Plot) -> tuple[str, str]:
        png = save_figure(plot.figure, folder / f"{plot.stem}.png")
        return plot.title, base64.b64encode(png).decode()

    opening = [(plot and picture(plot), table) for plot, table in page.opening]
    pictures = list(map(picture, page.plots))
    html = render(
        "report.html.jinja", page=page, opening=opening, pictures=pictures, version=__version__
    )
    _write_unless_locked(folder / "report.html", html)


def write_table(stem: Path, table: Table, csv_rows: Sequence[Sequence[object]]) -> None:
    """Write a table as LaTeX, and its figures as CSV."""
    _write_unless_locked(stem.with_suffix(".csv"), escaping.csv_text(csv_rows))
    _write_unless_locked(stem.with_suffix(".tex"), table.latex())


def write_report(folder: Path, comparison: Comparison, plan: Plan) -> None:
    """Write a comparison's `table.csv`, `table.tex`, plots and `report.html`."""
    results = comparison.to_dict()
    table = tables.comparison_table(results)
    write_table(folder / "table", table, tables.csv_rows(results))
    settings = {**results["scenario"], **part_settings(results)}
    drawn = _plots(comparison, results, plan)
    write_page(folder, Page("dmimo-gym comparison", [table], drawn, comparison.command, settings))


def _plots(comparison: Comparison, results: tables.Results, plan: Plan) -> Iterator[Plot]:
    scored = {label: s for label, s in results["results"].items() if not s["failed"]}
    if not scored:
        return
    scenario, unit = plan.task.scenario, results["utility"]["unit"]
    se = {label: comparison.per_drop[label]["se"] for label in scored}
    if plan.task.own_reward:
        yield Plot("trade_off", "What the reward weighs", plots.trade_off([results]))
    else:
        figure = plots.se_distribution(se, scenario.min_se)
        yield Plot("se_distribution", "CDF of per-UE SE", figure)
    if plan.reference and plan.reference in scored and len(scored) > 1:
        rewards = {label: comparison.per_drop[label]["reward"] for label in scored}
        figure = plots.paired_differences(rewards, scored, plan.reference, unit)
        yield Plot("paired_differences", "Paired differences", figure)
    figure = plots.quality_against_time(scored, unit)
    yield Plot("reward_against_time", "Reward against decision time", figure)
    if plan.task.own_reward:  # the rest show the scenario's goal and QoS
        return
    if not scenario.is_papers_problem:
        figure = plots.utility_and_sleep(scored, tables.figure_title(results["utility"]))
        yield Plot("utility", "Utility and sleeping APs", figure)

    best = max(scored, key=lambda label: scored[label]["reward"])
    decision = Decision.of_record(decided_records(comparison)[best, 0, 0], scenario.num_aps)
    first = plan.task.networks[0] if plan.task.networks else draw_network(scenario, plan.first_seed)
    figure = Figure(figsize=FIGURE_INCHES)
    plot_network(figure, first.replace(scenario=scenario, pilots=decision.pilots), decision)
    yield Plot("first_network", f"The first network, as {best} serves it", figure)


def _write_unless_locked(path: Path, text: str) -> None:
    with unless_locked(path):
        write_text(path, text)
