"""Play plans on workers and into folders: what a comparison, a sweep and the benchmark share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dmimo_gym import terminal
from dmimo_gym.errors import InputError
from dmimo_gym.evaluation import results
from dmimo_gym.evaluation.journal import RESULTS, append_records, resume_records
from dmimo_gym.evaluation.results import Comparison, add_failure, add_record, drop_failed, has_drops
from dmimo_gym.evaluation.run.contestants import run_label
from dmimo_gym.evaluation.run.forecast import Forecast, check_memory
from dmimo_gym.evaluation.run.memory_check import memory_warnings
from dmimo_gym.evaluation.run.plan import Plan
from dmimo_gym.evaluation.run.play import Block, Played, play_block
from dmimo_gym.evaluation.workers import Workers, open_workers
from dmimo_gym.jit import announcing_compilation
from dmimo_gym.policies.registry import is_named
from dmimo_gym.storage import PathLike, run_folder, unless_locked, write_json


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Where a run is played and stored, none of which changes a figure."""

    jobs: int = 1
    scheduler: str | None = None
    out: PathLike | None = None
    resume: bool = False
    progress: bool = True

    @property
    def folder(self) -> Path | None:
        """`out` as a path."""
        return None if self.out is None else Path(self.out)

    def check(self, plans: Sequence[Plan]) -> None:
        """Refuse what cannot work, before anything is built."""
        if self.resume and self.out is None:
            raise InputError("--resume needs --out, the folder to go on with")
        runs = [run for plan in plans for row in plan.contestants.values() for run in row]
        if self.resume and not all(run.name for run in runs):
            raise InputError(
                "cannot resume with a live model, which may have changed: pass its file"
            )
        for plan in plans:
            check_memory(plan, self.jobs if isinstance(self.jobs, int) else 1)

    def announcing(self) -> AbstractContextManager[None]:
        """Say when code is being compiled, if progress is shown."""
        return announcing_compilation() if self.progress else nullcontext()

    def held(
        self, format_name: str, version: int, settings: dict[str, Any]
    ) -> AbstractContextManager[None]:
        """Hold the run's folder, if it has one."""
        if self.folder is None:
            return nullcontext()
        return run_folder(self.folder, format_name, version, settings, self.resume)


def empty_comparison(
    plan: Plan, command: str | None = None, misfits_raise: bool = True
) -> Comparison:
    """Return a comparison with nothing played yet, once the plan's policies have been built."""
    trial = plan.try_policies(misfits_raise)
    return Comparison(
        plan.settings(),
        command or plan.command(),
        errors=trial.errors,
        warnings=trial.warnings,
        kinds=trial.kinds,
        _failures=trial.failures,
        _other_task_notes=trial.other_task_notes,
    )


@dataclass(frozen=True)
class Runner:
    """Plays the plans of one run."""

    workers: Workers
    forecast: Forecast
    advance: Callable[[int], None]

    def play(self, plan: Plan, comparison: Comparison, folder: Path | None) -> None:
        """Play what `folder`, which the caller holds, lacks into `comparison`, and store it."""
        if folder:
            resume_records(folder, comparison)
        for played in self._played(plan, comparison):
            if played.error:
                runs, text = plan.contestants[played.label], played.error
                if len(runs) > 1:
                    text += f", in {run_label(played.label, runs, played.run)}"
                add_failure(comparison, played.label, text, played.failure)
            elif played.label not in comparison.errors:
                if folder:
                    append_records(folder, comparison, played.records)
                for record in played.records:
                    add_record(comparison, record)
        drop_failed(comparison)
        summaries = comparison.summary() if plan.task.processes else {}
        for label in (label for label in plan.contestants if label in comparison.per_drop):
            for process in plan.task.processes:
                comparison.warnings += [f"{label} {c}" for c in process.cautions(summaries[label])]
            for index, run in enumerate(runs := plan.contestants[label]):
                if not run.name:
                    name = run_label(label, runs, index)
                    comparison.warnings += memory_warnings(name, run.policy, plan.task)
        if folder:
            with unless_locked(folder / RESULTS):
                write_json(folder / RESULTS, comparison.to_dict())

    def _played(self, plan: Plan, comparison: Comparison) -> Iterator[Played]:
        def unplayed(named: bool) -> Iterator[Block]:
            for block in plan.blocks():
                if is_named(block.policy) != named:
                    continue
                done = has_drops(comparison, block.label, block.drops, block.run)
                if done or block.label in comparison.errors:
                    self.advance(len(block.drops))
                else:
                    yield block

        if self.workers.submit is None:
            yield from (self._play_here(plan, block) for block in unplayed(named=True))
        else:
            for played in self.workers.map(play_block, unplayed(named=True)):
                if played.records:
                    self.forecast.observe(plan, played.label, played.records[-1]["decision_s"])
                self.advance(len(played.drops))
                yield played
        yield from (self._play_here(plan, block) for block in unplayed(named=False))

    def _play_here(self, plan: Plan, block: Block) -> Played:
        """In this process each drop can be reported, not only each block."""
        left = len(block.drops)

        def after_drop(decision_s: float | None) -> None:
            nonlocal left
            left -= 1
            self.forecast.observe(plan, block.label, decision_s)
            self.advance(1)

        played = play_block(block, after_drop)
        self.advance(left)
        return played


@contextmanager
def open_runner(
    plans: Sequence[Plan],
    options: RunOptions,
    held: AbstractContextManager[None],
    remedy: Callable[[str, Plan], str],
) -> Iterator[Runner]:
    """Start the workers, then enter `held`, so that a run that cannot start leaves no folder."""
    with open_workers(options.jobs, options.scheduler) as workers, held:
        with workers.guard():
            forecast = Forecast(workers.count(), remedy)
        total = sum(plan.episodes for plan in plans)
        with terminal.progress("Playing", total, options.progress) as advance:
            yield Runner(workers, forecast, advance)


def held_part(folder: Path | None, comparison: Comparison) -> AbstractContextManager[None]:
    """Hold the ordinary results folder of one part of a larger run, new or to be resumed."""
    part = RunOptions(out=folder, resume=True)
    return part.held(results.FORMAT, results.FORMAT_VERSION, comparison.settings)
