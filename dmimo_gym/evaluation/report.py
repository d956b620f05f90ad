"""Write a comparison's tables, its plot of the SE distribution, and its HTML report."""

import base64
from importlib import resources
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from dmimo_gym import escaping
from dmimo_gym.envs.drawing import FIGURE_INCHES, draw_network
from dmimo_gym.evaluation import tables
from dmimo_gym.evaluation.plan import Plan
from dmimo_gym.evaluation.results import Comparison, first_decision
from dmimo_gym.evaluation.seeds import evaluation_seed
from dmimo_gym.model.drops import draw_network as draw_drop
from dmimo_gym.plots import comparison as plots
from dmimo_gym.plots.style import png_bytes, save_figure
from dmimo_gym.storage import write_text


def write_report(folder: Path, comparison: Comparison, plan: Plan) -> None:
    """Write `table.csv`, `table.tex`, `se_distribution.png` and `report.html`."""
    results = comparison.to_dict()
    write_text(folder / "table.csv", escaping.csv_text(tables.csv_rows(results)))
    write_text(folder / "table.tex", tables.latex_table(results))

    figures: dict[str, Figure] = {}
    if scored := {label: s for label, s in results["results"].items() if not s["failed"]}:
        se = {label: comparison.per_drop[label]["se"] for label in scored}
        distribution = plots.se_distribution(se, plan.task.scenario.min_se)
        save_figure(distribution, folder / "se_distribution.png")
        figures["Distribution of the UEs' spectral efficiency"] = distribution
        if plan.reference in scored and len(scored) > 1:
            rewards = {label: comparison.per_drop[label]["reward"] for label in scored}
            figures["Paired differences"] = plots.paired_differences(
                rewards, scored, plan.reference
            )
        figures["Quality against time"] = plots.quality_against_time(scored)
        best = max(scored, key=lambda label: scored[label]["reward"])
        task, drawing = plan.task, Figure(figsize=FIGURE_INCHES)
        first = task.networks or [draw_drop(task.scenario, evaluation_seed(plan.seed, 0))]
        draw_network(drawing, first[0], first_decision(comparison, best))
        figures[f"The first network, as {best} serves it"] = drawing

    headers, rows = tables.cells(results)
    source = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    page = jinja2.Environment(autoescape=True, finalize=_shown).from_string(source)
    html = page.render(
        results=results,
        caption=tables.caption(results),
        headers=[tables.one_line(header) for header in headers],
        rows=rows,
        remarks=tables.remarks(results),
        figures={title: base64.b64encode(png_bytes(f)).decode() for title, f in figures.items()},
        settings={**results["scenario"], **(results["mobility"] or {})},
    )
    write_text(folder / "report.html", html)


def _shown(value: object) -> object:
    return (
        escaping.printable(value) if isinstance(value, str) and not value.isprintable() else value
    )
