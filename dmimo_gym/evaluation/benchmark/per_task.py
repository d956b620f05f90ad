"""Rows with a model for each task, such as `mine=runs/{task}`."""

import os
from collections.abc import Sequence
from typing import Any

from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.benchmark.suite import SuiteTask
from dmimo_gym.evaluation.run.contestants import Contestants, Run, make_contestants
from dmimo_gym.evaluation.run.start_row import with_start_row
from dmimo_gym.policies.registry import model_file

PLACEHOLDER = "{task}"


def benchmark_rows(policies: Any, entries: Sequence[SuiteTask]) -> Contestants:
    """Return a run's rows. Those with a placeholder have no policy until `rows_on` a task."""
    rows = make_contestants(policies, _run_of)
    if not rows:
        raise InputError("there is no policy to score")
    first = dict(rows)  # each row's models on the first task for which it has them
    for entry in reversed(entries):
        first |= rows_on(entry.name, rows)
    for runs in first.values():
        if missing := [run.name for run in runs if run.policy is None]:
            names = ", ".join(entry.name for entry in entries)
            raise InputError(f"{missing[0]} is no saved model for any of these tasks: {names}")
    return {k: rows.get(k, runs) for k, runs in with_start_row(first, entries[0].task).items()}


def rows_on(task: str, rows: Contestants) -> Contestants:
    """Return the rows that have their models for this task."""
    playing = {}
    for label, runs in rows.items():
        own = [_run_on(task, run) for run in runs]
        if all(own):
            playing[label] = tuple(filter(None, own))
    return playing


def _run_of(given: Any) -> Run:
    if isinstance(given, str | os.PathLike) and PLACEHOLDER in os.fspath(given):
        return Run(os.fspath(given), None)
    return Run.of(given)


def _run_on(task: str, run: Run) -> Run | None:
    if run.policy is not None or run.name is None:
        return run
    name = run.name.replace(PLACEHOLDER, task)
    path = name.partition("[")[0] if name.endswith("]") else name  # options may follow
    if not any(map(os.path.exists, (name, path, f"{path}.zip"))):
        return None
    return Run.of(name if model_file(name) else f"./{name}")  # a task may have a policy's name
