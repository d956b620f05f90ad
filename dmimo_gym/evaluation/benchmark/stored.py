"""Read a stored run of the benchmark, of this version of the format or an older one."""

import copy
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dmimo_gym.envs.task import make_env, make_task
from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.benchmark.run import better_solutions
from dmimo_gym.evaluation.benchmark.scores import (
    FORMAT,
    FORMAT_VERSION,
    BenchmarkResults,
    add_leads,
    own_labels,
)
from dmimo_gym.evaluation.benchmark.solutions import digest, read_best_known
from dmimo_gym.evaluation.benchmark.suite import SUITE, chosen_tasks
from dmimo_gym.evaluation.benchmark.verdicts import PLAYED
from dmimo_gym.evaluation.journal import RESULTS, load_comparison
from dmimo_gym.evaluation.tables import Results
from dmimo_gym.policies.base import LEARNED, kind_of
from dmimo_gym.policies.registry import built, is_shipped
from dmimo_gym.storage import SETTINGS, read_json

# Version 1 said only in its warnings, and in these words, that a policy was made for another task.
_OTHER_TASK_IN_VERSION_1 = (
    "was trained under other settings|is outside the range of its training|is trimmed to the cap|"
    "keeps the suggested pilots|solves the paper's problem|maximises the sum SE"
)


@dataclass(eq=False, repr=False)
class _StoredResults(BenchmarkResults):
    """Gives the figures of its day, even if better solutions have been found since."""

    stored: Results = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self.stored)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Blame the file for anything that it lacks."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def read_results(path: Path) -> Results:
    """Return the `results.json` of a run's folder, or that file under any name, in today's form."""
    results = read_json(path / RESULTS if path.is_dir() else path, FORMAT, FORMAT_VERSION)
    with reading(path):
        chosen_tasks(results["tasks"])
        if results["format_version"] == 1:
            _upgrade(results)
            for task in results["tasks"]:
                if (path / task).is_dir():
                    add_leads(results, task, load_comparison(path / task), {})
    return results


def load_benchmark(folder: Path) -> BenchmarkResults:
    """Return a finished run, with what each policy earned on each network."""
    stored = read_results(folder)
    with reading(folder):
        settings = read_json(folder / SETTINGS, FORMAT, FORMAT_VERSION)["settings"]
        results = _StoredResults(settings, stored["command"], {}, {}, stored["better_files"])
        results.stored = stored
        for task in stored["tasks"]:
            results.comparisons[task] = comparison = load_comparison(folder / task)
            comparison.kinds = {label: stored["kinds"][label] for label in comparison.per_drop}
            solutions = read_best_known(SUITE[task])
            if digest(solutions) == stored["best_known"][task]["digest"]:
                results.best_known[task] = solutions
                better = better_solutions(SUITE[task], copy.deepcopy(comparison), solutions)
                results.better_networks[task] = better.networks
    return results


def _upgrade(results: Results) -> None:
    """Add what version 2 holds, but for the paired intervals, which need each network's reward."""
    kinds, env = results.setdefault("kinds", {}), make_env(make_task())
    for label, source in zip(results["policies"], results["policy_sources"], strict=True):
        if label not in kinds:
            name = str(source).partition("[")[0]
            kinds[label] = kind_of(built(name, env)) if is_shipped(name) else LEARNED
        for task, score in results["results"][label].items():
            notes = [
                warning
                for warning in results["warnings"].get(task, [])
                if re.match(rf"{re.escape(label)}( \(.*\))? ({_OTHER_TASK_IN_VERSION_1})", warning)
            ]
            played = score["status"] == PLAYED
            score |= {"made_for_task": not notes if played else None, "other_task_notes": notes}
    results |= {"format_version": FORMAT_VERSION, "own": own_labels(results), "published": {}}
