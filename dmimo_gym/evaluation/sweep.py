"""The same comparison at several values of one setting."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmimo_gym.envs.ids import own_reward_of
from dmimo_gym.escaping import command_line
from dmimo_gym.evaluation import tables
from dmimo_gym.evaluation.compare import slow_policy_remedy
from dmimo_gym.evaluation.run.plan import Plan
from dmimo_gym.evaluation.run.runner import RunOptions, empty_comparison, held_part, open_runner
from dmimo_gym.storage import unless_locked, write_json

FORMAT = "dmimo-gym-sweep"
FORMAT_VERSION = 2


def run_sweep(field: str, plans: Mapping[Any, Plan], options: RunOptions) -> dict[str, Any]:
    """Play the plan of each value of `field`, and return what `--json` prints."""
    in_order, folder = list(plans.values()), options.folder
    options.check(in_order)
    waiting = {value: empty_comparison(plan) for value, plan in plans.items()}
    swept = f"{field}={','.join(map(tables.value_text, plans))}"
    settings = {"sweep": swept, **next(iter(waiting.values())).settings}
    sweep: dict[str, Any] = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "field": field,
        "command": f"{in_order[0].command()} {command_line(['--sweep', swept])}",
        "points": [],
    }
    held = options.held(FORMAT, FORMAT_VERSION, settings)
    with open_runner(in_order, options, held, slow_policy_remedy) as runner:
        for value, plan in plans.items():
            comparison = waiting.pop(value)  # only its summary outlives this turn
            name = re.sub(r"[^\w.=+-]", "_", f"{field}={tables.value_text(value)}")
            part = folder and folder / name
            with held_part(part, comparison):
                runner.play(plan, comparison, part)
                if part:
                    from dmimo_gym.evaluation.report import write_report  # loads matplotlib

                    write_report(part, comparison, plan)
            sweep["points"].append({"value": value, **comparison.to_dict()})
        if folder:
            _write_sweep(folder, sweep)
    return sweep


def _write_sweep(folder: Path, sweep: dict[str, Any]) -> None:
    from dmimo_gym.evaluation.report import write_table
    from dmimo_gym.plots.comparison import trade_off
    from dmimo_gym.plots.style import save_figure
    from dmimo_gym.plots.sweep import sweep_figure

    field, points = sweep["field"], sweep["points"]
    with unless_locked(folder / "sweep.json"):
        write_json(folder / "sweep.json", sweep)
    rows = [[field, *tables.csv_rows(points[0])[0]]]
    for point in points:
        value = "none" if point["value"] is None else point["value"]
        rows += [[value, *row] for row in tables.csv_rows(point)[1:]]
    write_table(folder / "sweep", tables.sweep_table(field, points), rows)
    values = [tables.value_text(point["value"]) for point in points]
    save_figure(sweep_figure(field, points, values), folder / "sweep.png")
    if own_reward_of(points[0]["env"]):
        save_figure(trade_off(points, field, values), folder / "trade_off.png")
