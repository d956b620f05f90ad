"""What a comparison is to play, checked before any of it is played."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.envs.task import Task, make_env
from dmimo_gym.errors import InputError, MissingExtraError, check_integer
from dmimo_gym.escaping import command_line
from dmimo_gym.evaluation.run.contestants import (
    Contestants,
    command_words,
    make_contestants,
    repeated_runs,
    run_label,
    split_label,
)
from dmimo_gym.evaluation.run.play import Block, Failure, describe
from dmimo_gym.evaluation.run.referee import Referee
from dmimo_gym.evaluation.run.start_row import with_start_row
from dmimo_gym.evaluation.seeds import evaluation_seed
from dmimo_gym.importing import import_reference
from dmimo_gym.model.network import fingerprint
from dmimo_gym.policies.base import kind_of
from dmimo_gym.policies.registry import reference_of
from dmimo_gym.policies.score_warnings import other_task_notes
from dmimo_gym.version import __version__

MAX_DROPS = 1_000_000
_DROPS_PER_BLOCK = 10


class Trial(NamedTuple):
    """What building the policies showed, by label."""

    errors: dict[str, str]  # each follows the word "failed"
    failures: dict[str, Failure]
    warnings: list[str]
    kinds: dict[str, str]
    other_task_notes: dict[str, list[str]]  # the warnings that it was made for another task


@dataclass(frozen=True)
class Plan:
    """Who plays which drops of a task. `reference` is one of the labels, if there is one."""

    task: Task
    contestants: Contestants
    reference: str | None
    drops: int
    seed: int | None  # as the user gave it
    first_seed: int  # of the environment, for drop 0
    network_flags: tuple[str, ...] = ()  # how the command line names the task's networks
    to_beat: tuple[float, ...] = ()  # for each drop, the reward past which decisions are kept

    @property
    def block_size(self) -> int:
        """Drops that a policy plays each time that it is built."""
        return 1 if self.task.steps > 1 else _DROPS_PER_BLOCK

    @property
    def episodes(self) -> int:
        """All the work: each drop, for each run of each row."""
        return self.drops * sum(map(len, self.contestants.values()))

    def blocks(self) -> Iterator[Block]:
        """Yield all the work, in an order and in sizes that nothing else affects."""
        for start in range(0, self.drops, self.block_size):
            drops = range(start, min(start + self.block_size, self.drops))
            task = self.task.with_networks(self.task.networks[start : drops.stop])
            seed, last = self.first_seed + start, drops.stop == self.drops
            to_beat = self.to_beat[start : drops.stop]
            for label, runs in self.contestants.items():
                for index, run in enumerate(runs):
                    yield Block(
                        label, run.policy, task, drops, seed, run=index, last=last, to_beat=to_beat
                    )

    def settings(self) -> dict[str, Any]:
        """Return all that decides the results, as values that JSON can hold."""
        networks = hashlib.sha256()
        for network in self.task.networks:
            networks.update(network.gain.tobytes() + network.pilots.tobytes())
        return {
            "package_version": __version__,
            **self.task.to_dict(),
            "utility": self.task.utility,
            "networks_sha256": networks.hexdigest() if self.task.networks else None,
            "seed": self.seed,
            "drops": self.drops,
            **contestant_settings(self.contestants),
            "reference": self.reference,
        }

    def command(self) -> str:
        """Return the command that repeats this. Live objects stand in it as placeholders."""
        rows = {label: command_words(label, runs) for label, runs in self.contestants.items()}
        words = ["dmimo", "compare", *(word for word, _ in rows.values())]
        words += self.task.flags(self.network_flags)
        if self.reference and {self.reference, self.task.lineup.references[0]} != {"fp"}:
            words += ["--reference", rows[self.reference][1]]
        return command_line([*words, "--drops", str(self.drops), "--seed", str(self.seed)])

    def try_policies(self, misfits_raise: bool = True) -> Trial:
        """Build each policy. Raise for a user's mistake, and return all else that is found."""
        task = self.task.with_networks(self.task.networks[: self.drops])
        trial = Trial({}, {}, _repeated_networks(task) + repeated_runs(self.contestants), {}, {})
        if task.scenario.runs_own_code:  # a faulty goal is no policy's failure
            env = make_env(task)
            env.reset(seed=self.first_seed)
            env.step(np.ones(env.action_space.shape, np.float32))
        for label, runs in self.contestants.items():
            for index, run in enumerate(runs):
                name, referee = run_label(label, runs, index), Referee(task, 0, self.first_seed)
                try:
                    policy = referee.build(name, run.policy)
                    trial.warnings.extend(run.warnings(name, policy, task))
                    trial.kinds[label] = kind_of(policy)
                    notes = other_task_notes(name, policy, task)
                    trial.other_task_notes.setdefault(label, []).extend(notes)
                except MissingExtraError:
                    raise
                except InputError as error:
                    if misfits_raise:
                        raise
                    if reference := reference_of(run.policy):
                        import_reference(reference)  # a misspelt module is a mistake all the same
                    trial.errors.setdefault(label, f"to fit the task: {error}")
                    trial.failures.setdefault(label, Failure.REFUSED)
                except (Exception, SystemExit) as error:
                    trial.errors.setdefault(label, f"while it was built: {describe(error)}")
                    trial.failures.setdefault(label, Failure.AT_ONCE)
        return trial._replace(warnings=list(dict.fromkeys(trial.warnings)))


def make_plans(
    tasks: Sequence[Task],
    policies: Any,
    reference: str | None = None,
    drops: int | None = None,
    seed: int = 0,
    network_flags: Sequence[str] = (),
) -> list[Plan]:
    """Return a plan for each task, all with the same rows. The reference is added if missing."""
    first_seed = evaluation_seed(seed, 0)
    counts = [_checked_drops(task, drops) for task in tasks]
    # Where the tasks differ, one that is not the paper's problem has a lineup that suits them all.
    lineup = min(tasks, key=lambda task: task.scenario.is_papers_problem).lineup
    contestants = make_contestants(lineup.compared if policies is None else policies)
    contestants = with_start_row(contestants, tasks[0])
    label = lineup.references[0] if reference is None else reference
    if label not in contestants:
        label, policy = split_label(label)
        if label not in contestants:
            contestants |= make_contestants({label: policy})
    return [
        Plan(task, contestants, label, count, int(seed), first_seed, tuple(network_flags))
        for task, count in zip(tasks, counts, strict=True)
    ]


def contestant_settings(contestants: Contestants) -> dict[str, Any]:
    """Return what stored results say of their rows. A row of several seeds has lists."""

    def one_or_all(values: list[Any]) -> Any:
        return values if len(values) > 1 else values[0]

    return {
        "policies": list(contestants),
        "policy_sources": [one_or_all([run.name for run in runs]) for runs in contestants.values()],
        "model_sha256": {
            label: one_or_all([run.sha256 for run in runs])
            for label, runs in contestants.items()
            if any(run.sha256 for run in runs)
        },
        "training_seeds": {
            label: len(runs) for label, runs in contestants.items() if len(runs) > 1
        },
    }


def _checked_drops(task: Task, drops: int | None) -> int:
    if drops is None:
        drops = len(task.networks) or (30 if task.episode_steps else 100)
    drops = check_integer("drops", drops, 1, MAX_DROPS)
    if task.networks and drops > len(task.networks):
        raise InputError(f"drops is {drops}, but there are only {len(task.networks)} networks")
    return drops


def _repeated_networks(task: Task) -> list[str]:
    count, distinct = len(task.networks), len(set(map(fingerprint, task.networks)))
    warning = (
        f"only {distinct} of these {count} networks have distinct gains. Repeated networks count "
        "as independent drops, so the intervals are too narrow: give each network once"
    )
    return [warning] if distinct < count else []
