"""Play policies on the suite."""

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dmimo_gym.errors import InputError, check_choices
from dmimo_gym.escaping import command_line
from dmimo_gym.evaluation.benchmark.per_task import benchmark_rows, rows_on
from dmimo_gym.evaluation.benchmark.replay import Replayer, earns, reward_to_beat
from dmimo_gym.evaluation.benchmark.scores import FORMAT, FORMAT_VERSION, BenchmarkResults
from dmimo_gym.evaluation.benchmark.solutions import (
    Solutions,
    digest,
    read_best_known,
    write_solutions,
)
from dmimo_gym.evaluation.benchmark.suite import FIRST_SEED, SUITE, SuiteTask, chosen_tasks
from dmimo_gym.evaluation.results import Comparison, decided_records
from dmimo_gym.evaluation.run.contestants import Contestants, command_words
from dmimo_gym.evaluation.run.plan import Plan, contestant_settings
from dmimo_gym.evaluation.run.runner import RunOptions, empty_comparison, held_part, open_runner
from dmimo_gym.model.decision import Decision
from dmimo_gym.storage import PathLike
from dmimo_gym.terminal import note
from dmimo_gym.version import __version__

DEFAULT_POLICIES = {  # for each suite
    1: ("full-power", "dcc", "wmmse", "generalist", "search"),
    2: ("dcc", "specialist", "search"),
}
BETTER = "better-solutions"

LeftOut = list[tuple[str, str]]  # labels and tasks


def benchmark(
    policies: Any = None,
    tasks: str | Iterable[str] | None = None,
    *,
    suite: int | None = None,
    leave_out: str | Iterable[str] = (),
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = True,
) -> BenchmarkResults:
    """Score policies by their gap to the best known solutions of a frozen suite of tasks.

    A decision that beats a best known one is stored in `better-solutions`, under `out` or else
    under the working directory.

    Args:
        policies: As for `compare`. A path with `{task}` in it, such as "mine=runs/{task}", gives
            a model for each task. By default a few shipped policies.
        tasks: Names of tasks, such as "paper" or ["sleep", "busy"]. By default the whole suite.
        suite: 1 or 2. By default 1, unless `tasks` names one that only suite 2 has.
        leave_out: Pairs such as "fp@large" that are too slow to play. The table lists them.
        jobs: Local processes, which change no figure but the times.
        scheduler: A Dask scheduler's address, to use its workers instead.
        out: A new folder for each network's results, the tables, the plots and a report.
        resume: Go on with what `out` holds, if it has the same settings.
        progress: Show progress on standard error.

    Returns:
        The results. `.summary()[policy][task]["gap_percent"]` is the score, and lower is better.

    Raises:
        InputError: If a policy, a task or the suite is unknown, if `out` is in use, or if this
            machine does not draw the frozen networks.

    Examples:
        >>> results = dmimo_gym.benchmark("dcc", "overloaded", progress=False)
        >>> round(results.summary()["dcc"]["overloaded"]["reward"], 1)
        -29.0
    """
    options = RunOptions(jobs=jobs, scheduler=scheduler, out=out, resume=resume, progress=progress)
    entries = chosen_tasks(tasks, suite)
    suite = int(suite or entries[-1].suite)
    contestants = benchmark_rows(DEFAULT_POLICIES[suite] if policies is None else policies, entries)
    left_out = left_out_pairs(leave_out, contestants)
    with options.announcing():
        best = {e.name: Replayer(e).rescored(read_best_known(e)) for e in entries}
        plans = {e.name: suite_plan(e, contestants, left_out, best[e.name]) for e in entries}
        options.check(list(plans.values()))
        settings = {
            "package_version": __version__,
            "suite_version": suite,
            "tasks": list(plans),
            **_row_settings(contestants, plans),
            "left_out": [f"{label}@{task}" for label, task in left_out],
        }
        comparisons = {name: suite_comparison(name, plan) for name, plan in plans.items()}
        command = _command(contestants, list(plans), suite, left_out)
        results = BenchmarkResults(settings, command, comparisons, best)
        _play(results, plans, options)
    return results


def suite_plan(
    entry: SuiteTask, contestants: Contestants, left_out: LeftOut, best: Solutions
) -> Plan:
    """Return the plan of one task. It keeps the decisions that beat `best`, or lack one there."""
    named = {k: runs for k, runs in contestants.items() if (k, entry.name) not in left_out}
    playing = rows_on(entry.name, named)
    to_beat = (
        reward_to_beat(best[n]) if n in best else -float("inf") for n in range(entry.networks)
    )
    return Plan(entry.task, playing, None, entry.networks, None, FIRST_SEED, to_beat=tuple(to_beat))


def suite_comparison(task: str, plan: Plan) -> Comparison:
    """Return a task's comparison with nothing played yet. Misfits are among its errors."""
    return empty_comparison(
        plan, _command(plan.contestants, [task], SUITE[task].suite, []), misfits_raise=False
    )


class Better(NamedTuple):
    """What beat the best known solutions of a task."""

    solutions: Solutions  # the best for each such network
    networks: dict[str, set[int]]  # on which each label did


def better_solutions(entry: SuiteTask, comparison: Comparison, best: Solutions) -> Better:
    """Return what beats `best` when its stored decisions are scored again, on the frozen task."""
    replayer, better, num_aps = Replayer(entry), Better({}, {}), entry.task.scenario.num_aps
    for (label, _, number), record in sorted(decided_records(comparison).items()):
        if "decisions" not in record:
            continue
        decisions = [Decision.of_record(step, num_aps) for step in record["decisions"]]
        solved = replayer.play(number, decisions, label)
        # With traffic they may earn more, since a replay wakes no AP in vain.
        if solved.reward < record["reward"] and not earns(solved, record["reward"]):
            comparison.warnings.append(
                f"the decisions of {label} on network {number} earn {solved.reward:.4f} when they "
                f"are scored again, not the {record['reward']:.4f} that were recorded"
            )
        if number not in best or solved.reward > reward_to_beat(best[number]):
            better.networks.setdefault(label, set()).add(number)
        holder = better.solutions.get(number) or best.get(number)
        if not holder or solved.reward > reward_to_beat(holder):
            attempts = holder.attempts if holder else 0
            better.solutions[number] = dataclasses.replace(solved, attempts=attempts)
    return better


def left_out_pairs(pairs: str | Iterable[str], contestants: Contestants) -> LeftOut:
    """Read words such as `fp@large` or `fp@large,mobile`."""
    left_out = set()
    for pair in [pairs] if isinstance(pairs, str) else pairs:
        label, at, tasks = str(pair).rpartition("@")
        if not at:
            raise InputError(f"--leave-out takes POLICY@TASK, such as fp@large, not {pair!r}")
        check_choices("policy to leave out", [label], contestants)
        left_out |= {(label, entry.name) for entry in chosen_tasks(tasks)}
    return sorted(left_out)


def slow_policy_remedy(label: str, plan: Plan) -> str:
    """Return the ways to shorten a run of the suite."""
    task = next(name for name, entry in SUITE.items() if entry.task is plan.task)
    return (
        f"that is on {task}, which {command_line(['--leave-out', f'{label}@{task}'])} skips. "
        "Or use fewer --tasks or more --jobs. With --out, a stopped run can be resumed"
    )


def _play(results: BenchmarkResults, plans: dict[str, Plan], options: RunOptions) -> None:
    folder = options.folder
    held = options.held(FORMAT, FORMAT_VERSION, results.settings)
    with open_runner(list(plans.values()), options, held, slow_policy_remedy) as runner:
        for name, plan in plans.items():
            comparison, part = results.comparisons[name], folder and folder / name
            with held_part(part, comparison):
                runner.play(plan, comparison, part)
            better = better_solutions(SUITE[name], comparison, results.best_known[name])
            results.better_networks[name] = better.networks
            if better.solutions:
                _store_better(results, SUITE[name], better.solutions, folder or Path())
        if folder:
            from dmimo_gym.evaluation.benchmark.report import write_report  # loads matplotlib

            write_report(folder, results.to_dict())


def _store_better(
    results: BenchmarkResults, entry: SuiteTask, better: Solutions, folder: Path
) -> None:
    path = folder / BETTER / f"{entry.name}-{digest(better)}.npz"  # so it replaces no other
    try:
        write_solutions(path, entry, better)
    except OSError as error:
        note(f"could not store the better decisions in {path} ({error.strerror}): use --out")
    else:
        results.better_files[entry.name] = path.as_posix()


def _row_settings(contestants: Contestants, plans: dict[str, Plan]) -> dict[str, Any]:
    """A row with a model for each task has a digest for each."""
    settings, by_task = contestant_settings(contestants), dict[str, dict[str, Any]]()
    for task, plan in plans.items():
        for label, sha256 in contestant_settings(plan.contestants)["model_sha256"].items():
            if any(run.policy is None for run in contestants[label]):
                by_task.setdefault(label, {})[task] = sha256
    settings["model_sha256"] |= by_task
    return settings


def _command(contestants: Contestants, tasks: Sequence[str], suite: int, left_out: LeftOut) -> str:
    rows = {label: command_words(label, runs) for label, runs in contestants.items()}
    words = ["dmimo", "benchmark", *(word for word, _ in rows.values())]
    if suite > 1:
        words += ["--suite", str(suite)]
    if len(tasks) < len(chosen_tasks(None, suite)):
        words += ["--tasks", ",".join(tasks)]
    for label in dict(left_out):
        skipped = [name for name in SUITE if (label, name) in left_out]
        words += ["--leave-out", f"{rows[label][1]}@{','.join(skipped)}"]
    return command_line(words)
