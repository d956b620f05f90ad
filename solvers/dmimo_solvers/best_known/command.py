"""`dmimo best-known`."""

import dataclasses
import time
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dmimo_gym import InputError, policy_names, terminal
from dmimo_gym.cli import options as shared
from dmimo_gym.cli.benchmark import AllOption, LeaveOutOption, SuiteOption, TasksOption
from dmimo_gym.errors import check_integer, check_number
from dmimo_gym.evaluation.benchmark import run, solutions
from dmimo_gym.evaluation.benchmark.replay import Replayer
from dmimo_gym.evaluation.benchmark.solutions import Solutions, Solved
from dmimo_gym.evaluation.benchmark.suite import SUITE, SuiteTask, chosen_tasks
from dmimo_gym.evaluation.run.contestants import Contestants, make_contestants
from dmimo_gym.evaluation.run.runner import RunOptions, open_runner
from dmimo_gym.evaluation.workers import Workers, open_workers
from dmimo_gym.model.scenario import EXACT_REPORTS
from dmimo_gym.storage import locked
from dmimo_solvers.best_known.attempts import Attempt, attempt_better

_SAVE_EVERY_S = 10.0
_ATTEMPTS_PER_WORKER = 3  # between two looks at the clock


def best_known(
    policies: Annotated[
        list[str] | None, Argument(help="Policies whose own decisions to fold in.")
    ] = None,
    everything: AllOption = False,
    leave_out: LeaveOutOption = None,
    add: Annotated[
        list[Path] | None,
        Option(help="Better solutions to fold in: a file, or a benchmark's folder. Repeatable."),
    ] = None,
    tasks: TasksOption = None,
    suite: SuiteOption = None,
    attempts: Annotated[
        int | None, Option(help="Search until each network has had so many attempts in all.")
    ] = None,
    minutes: Annotated[float | None, Option(help="Search each task for about so long.")] = None,
    restarts: Annotated[int, Option(help="Of search-deep, in each attempt.")] = 30,
    jobs: shared.JobsOption = 1,
    folder: Annotated[
        Path | None, Option(help="Where the solutions are kept. Default: the package's own.")
    ] = None,
) -> None:
    """Improve the benchmark's best known solutions. It can be stopped, and run again to go on."""
    entries, kept = chosen_tasks(tasks or None, suite), folder or solutions.SHIPPED
    contestants = make_contestants([*(policies or []), *(policy_names() if everything else [])])
    left_out = run.left_out_pairs(leave_out or (), contestants)
    budget = _Budget.of(attempts, minutes, restarts)
    offered = [solutions.read_solutions(file) for path in add or [] for file in _files_in(path)]
    rows = []
    with locked(kept):
        for entry in entries:
            record = _Record(entry, kept / f"{entry.name}.npz")
            before = dict(record.best)
            for task, some in offered:
                if task.name == entry.name:
                    record.offer(Replayer(entry).rescored(some).items())
            record.offer(_with_true_gains(entry, kept))
            if contestants:
                _fold_in(record, contestants, left_out, jobs)
            if len(record.best) < entry.networks:
                raise InputError(f"{record.path} has no solutions yet: name a policy to start from")
            record.save()
            if budget:
                with open_workers(jobs) as workers:
                    _search(record, budget, workers)
            rows.append(_row(record, before))
    headers = ["Task", "Mean reward", "Gain", "Networks improved", "Fewest attempts"]
    print(terminal.text_table(headers, rows))


@dataclasses.dataclass(frozen=True)
class _Budget:
    attempts: float
    seconds: float
    restarts: int

    @classmethod
    def of(cls, attempts: int | None, minutes: float | None, restarts: int) -> "_Budget | None":
        if attempts is None and minutes is None:
            return None
        return cls(
            float("inf") if attempts is None else check_integer("attempts", attempts, 0, 10**9),
            float("inf") if minutes is None else 60 * check_number("minutes", minutes, 0, 1e7),
            check_integer("restarts", restarts, 0, 10**6),
        )


class _Record:
    """One task's best known solutions, which only ever improve."""

    def __init__(self, entry: SuiteTask, path: Path) -> None:
        self.entry, self.path, self._changed = entry, path, False
        stored = solutions.read_best_known(entry, path.parent) if path.exists() else {}
        self.best: Solutions = Replayer(entry).rescored(stored)

    def offer(self, candidates: Iterable[tuple[int, Solved]], attempted: bool = False) -> None:
        for number, candidate in candidates:
            holder = self.best.get(number)
            kept = holder if holder and holder.reward >= candidate.reward else candidate
            attempts = (holder.attempts if holder else 0) + attempted
            self.best[number] = dataclasses.replace(kept, attempts=attempts)
            self._changed |= attempted or kept is candidate

    def save(self) -> None:
        if self._changed:
            solutions.write_solutions(self.path, self.entry, self.best)
            self._changed = False


def _files_in(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    else:
        yield from sorted([*path.glob("*.npz"), *path.glob(f"{run.BETTER}/*.npz")])


def _with_true_gains(entry: SuiteTask, folder: Path) -> Iterator[tuple[int, Solved]]:
    """Under imperfect reports, yield the solutions of the same task with exact ones."""
    exact = entry.task.with_scenario(entry.task.scenario.replace(**EXACT_REPORTS))
    for twin in SUITE.values():
        if twin.task == exact != entry.task and (folder / f"{twin.name}.npz").exists():
            replayer = Replayer(entry)
            for number, solved in solutions.read_best_known(twin, folder).items():
                yield number, replayer.play(number, solved.decisions, solved.found_by)


def _fold_in(record: _Record, contestants: Contestants, left_out: run.LeftOut, jobs: int) -> None:
    """Play the policies just as the benchmark does, so that none of them can beat the result."""
    entry = record.entry
    plan = run.suite_plan(entry, contestants, left_out, record.best)
    comparison = run.suite_comparison(entry.name, plan)
    options = RunOptions(jobs=jobs)
    with open_runner([plan], options, nullcontext(), run.slow_policy_remedy) as runner:
        runner.play(plan, comparison, None)
    for label, error in comparison.errors.items():
        terminal.note(f"on {entry.name}, {label} failed {error}")
    record.offer(run.better_solutions(entry, comparison, record.best).solutions.items())


def _search(record: _Record, budget: _Budget, workers: Workers) -> None:
    """Always take the networks that have had the fewest attempts."""
    deadline_s, saved_s = time.monotonic() + budget.seconds, time.monotonic()
    size = _ATTEMPTS_PER_WORKER * workers.count() if workers.submit else 1
    terminal.note(f"searching on {record.entry.name}")
    try:
        while time.monotonic() < deadline_s:
            waiting = [n for n, solved in record.best.items() if solved.attempts < budget.attempts]
            numbers = sorted(waiting, key=lambda n: (record.best[n].attempts, n))[:size]
            if not numbers:
                return
            work = [Attempt(record.entry.name, n, record.best[n], budget.restarts) for n in numbers]
            record.offer(zip(numbers, workers.map(attempt_better, work), strict=True), True)
            if time.monotonic() > saved_s + _SAVE_EVERY_S:
                record.save()
                saved_s = time.monotonic()
    finally:
        record.save()


def _row(record: _Record, before: Solutions) -> list[str]:
    best = record.best
    gains = [best[number].reward - solved.reward for number, solved in before.items()]
    return [
        record.entry.name,
        f"{sum(solved.reward for solved in best.values()) / len(best):.4f}",
        f"{sum(gains) / len(gains):+.4f}" if gains else "new",
        str(sum(gain > 0 for gain in gains) if gains else len(best)),
        str(min(solved.attempts for solved in best.values())),
    ]
