"""The learning curve, as data and as a picture."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter

from dmimo_gym import SolverError
from dmimo_gym.envs.task import Task
from dmimo_gym.escaping import csv_text
from dmimo_gym.evaluation.run.play import Block, play_block
from dmimo_gym.evaluation.seeds import validation_seed
from dmimo_gym.plots.style import add_legend, new_figure, save_figure, series
from dmimo_gym.storage import unless_locked, write_text


def validation_scores(
    label: str, policy: Any, validation: list[tuple[Task, range]]
) -> dict[str, float]:
    """Return one point of the curve, from these tasks' validation drops."""
    records: list[dict[str, Any]] = []
    for task, drops in validation:
        played = play_block(Block(label, policy, task, drops, validation_seed(drops[0])))
        if played.error:
            raise SolverError(f"{label} failed in validation {played.error}")
        records += played.records
    return {
        key: float(np.mean([record[key] for record in records]))
        for key in ("reward", "share_below_qos")
        if key in records[0]
    }


def write_curve(folder: Path, curve: list[dict[str, Any]], references: dict[str, float]) -> None:
    """Write `curve.csv` and `curve.png`, with a line for each reference policy."""
    rows = [{**point, **references} for point in curve]
    with unless_locked(folder / "curve.csv"):
        write_text(folder / "curve.csv", csv_text([rows[0], *(row.values() for row in rows)]))
    figure, (axes,) = new_figure()
    steps, rewards = ([point[key] for point in curve] for key in ("step", "reward"))
    handles = {"agent": axes.plot(steps, rewards, markersize=4, **series(0))[0]}
    for index, (name, reward) in enumerate(references.items(), 1):
        handles[name] = axes.axhline(reward, **{**series(index), "marker": ""})
    axes.set(xlabel="Environment steps", ylabel="Mean reward on validation drops")
    axes.xaxis.set_major_formatter(EngFormatter())
    add_legend(figure, handles)
    with unless_locked(folder / "curve.png"):
        save_figure(figure, folder / "curve.png")
