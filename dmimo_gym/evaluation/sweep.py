"""The same comparison at several values of one setting."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

from dmimo_gym import escaping, terminal
from dmimo_gym.evaluation import results, tables
from dmimo_gym.evaluation.compare import checked_folder, empty_comparison, play_plan
from dmimo_gym.evaluation.plan import Plan
from dmimo_gym.evaluation.workers import open_workers
from dmimo_gym.storage import PathLike, open_run_folder, write_json, write_text

FORMAT = "dmimo-gym-sweep"
FORMAT_VERSION = 1


def run_sweep(
    field: str,
    plans: Mapping[Any, Plan],
    jobs: int,
    scheduler: str | None,
    out: PathLike | None,
    resume: bool,
) -> dict[str, Any]:
    """Play the plan of each value of `field`, and return what `--json` prints."""
    first = next(iter(plans.values()))
    folder = checked_folder(first, out, resume)
    waiting = {value: empty_comparison(plan) for value, plan in plans.items()}
    settings = {
        "sweep": f"{field}={','.join(map(str, plans))}",
        **next(iter(waiting.values())).settings,
    }
    total, points = first.drops * len(first.policies) * len(plans), []
    with open_workers(jobs, scheduler) as workers:
        if folder:
            open_run_folder(folder, FORMAT, FORMAT_VERSION, settings, resume)
        with terminal.progress("Playing", total) as advance:
            for value, plan in plans.items():
                comparison, part = waiting.pop(value), None  # only its summary outlives this turn
                if folder:
                    part = folder / re.sub(r"[^\w.=+-]", "_", f"{field}={value}")
                    version = results.FORMAT_VERSION
                    open_run_folder(part, results.FORMAT, version, comparison.settings, resume)
                play_plan(plan, comparison, workers, part, advance)
                points.append({"value": value, **comparison.to_dict()})
    sweep = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "field": field,
        "command": f"{first.command()} --sweep {shlex.quote(settings['sweep'])}",
        "points": points,
    }
    if folder:
        from dmimo_gym.plots.style import save_figure
        from dmimo_gym.plots.sweep import sweep_figure

        write_json(folder / "sweep.json", sweep)
        rows = [[field, *tables.csv_rows(points[0])[0]]]
        rows += [[point["value"], *row] for point in points for row in tables.csv_rows(point)[1:]]
        write_text(folder / "sweep.csv", escaping.csv_text(rows))
        save_figure(sweep_figure(field, points), folder / "sweep.png")
    return sweep


def sweep_text(sweep: dict[str, Any]) -> str:
    """Return a sweep's table for a terminal."""
    field, points = sweep["field"], sweep["points"]
    headers = [field, *tables.cells(points[0])[0]]
    rows = [[str(point["value"]), *row] for point in points for row in tables.cells(point)[1]]
    remarks = [
        escaping.printable(f"At {field}={point['value']}: {remark}")
        for point in points
        for remark in tables.remarks(point)
    ]
    table = terminal.text_table(headers, rows, left=(0, 1))
    return "\n".join([tables.caption(points[0], sized=False), "", table, *remarks])
