"""Compare policies on the same drops."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from dmimo_gym import terminal
from dmimo_gym.envs.task import STATIC_ID, NetworksLike, make_task
from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.journal import RESULTS, append_records, resume_records
from dmimo_gym.evaluation.plan import Plan, make_plan
from dmimo_gym.evaluation.play import Block, Played, play_block
from dmimo_gym.evaluation.results import FORMAT, FORMAT_VERSION, Comparison, add_record, has_drops
from dmimo_gym.evaluation.workers import Workers, open_workers
from dmimo_gym.files.scenarios import ScenarioLike
from dmimo_gym.storage import PathLike, open_run_folder, write_json


def compare(
    policies: Any = None,
    *,
    scenario: ScenarioLike = None,
    env: str = STATIC_ID,
    networks: NetworksLike = None,
    drops: int | None = None,
    seed: int = 0,
    reference: str = "fp",
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Comparison:
    """Play every policy on the same drops, from seeds that training never uses.

    Args:
        policies: A list of what `make_policy` takes and of live objects with `predict`, or a
            dict of them by label. By default Algorithm 1, its baselines and `search`.
        scenario, env, networks, **fields: What to play, as for `gym.make(env, ...)`.
        drops: By default 100, or 30 mobile episodes, or all of `networks`.
        reference: The policy from which paired differences are taken. It is always played.
        jobs: Local processes, which change no figure. Live objects play in this process.
        scheduler: A Dask scheduler's address, to use its workers instead.
        out: A new folder for per-drop results, tables, plots and a report.
        resume: Go on with what `out` holds, if it has the same settings.
        progress: Show progress on standard error.
    """
    plan = make_plan(make_task(env, scenario, networks, **fields), policies, reference, drops, seed)
    return run_plan(plan, jobs, scheduler, out, resume, progress)


def run_plan(
    plan: Plan, jobs: int, scheduler: str | None, out: PathLike | None, resume: bool, shown: bool
) -> Comparison:
    """Check a plan, start its workers, and play it."""
    folder, comparison = checked_folder(plan, out, resume), empty_comparison(plan)
    with open_workers(jobs, scheduler) as workers:
        if folder:
            open_run_folder(folder, FORMAT, FORMAT_VERSION, comparison.settings, resume)
        with terminal.progress("Playing", plan.drops * len(plan.policies), shown) as advance:
            play_plan(plan, comparison, workers, folder, advance)
    return comparison


def checked_folder(plan: Plan, out: PathLike | None, resume: bool) -> Path | None:
    """Return `out` as a path, if `resume` makes sense with it."""
    if resume and out is None:
        raise InputError("--resume needs --out, the folder to go on with")
    if resume and not all(isinstance(policy, str) for policy in plan.policies.values()):
        raise InputError("cannot resume with a live model, which may have changed: pass its file")
    return None if out is None else Path(out)


def empty_comparison(plan: Plan) -> Comparison:
    """Return a comparison with nothing played yet, once the plan's policies have been built."""
    errors, warnings = plan.try_policies()
    return Comparison(plan.settings(), plan.command(), errors=errors, warnings=warnings)


def play_plan(
    plan: Plan,
    comparison: Comparison,
    workers: Workers,
    folder: Path | None,
    advance: Callable[[int], None],
) -> None:
    """Play what `folder` does not hold yet into `comparison`, and write the folder's files."""
    if folder:
        resume_records(folder, comparison)

    def unplayed(named: bool) -> Iterator[Block]:
        for block in plan.blocks():
            if isinstance(block.policy, str) != named:
                continue
            if block.label in comparison.errors or has_drops(comparison, block.label, block.drops):
                advance(len(block.drops))
            else:
                yield block

    def enter(results: Iterable[Played]) -> None:
        for played in results:
            if played.error:
                comparison.errors.setdefault(played.label, played.error)
            elif played.label not in comparison.errors:
                if folder:
                    append_records(folder, comparison, played.records)
                for record in played.records:
                    add_record(comparison, record)
            advance(len(played.drops))

    enter(workers.map(play_block, unplayed(named=True)))
    enter(map(play_block, unplayed(named=False)))
    for label in comparison.errors:  # a mean over the drops before the failure would flatter it
        comparison.per_drop.pop(label, None)
    if folder:
        from dmimo_gym.evaluation.report import write_report  # loads matplotlib

        write_json(folder / RESULTS, comparison.to_dict())
        write_report(folder, comparison, plan)
