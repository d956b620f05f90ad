"""The rows of a table: their labels, and the policies that play for each."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dmimo_gym.envs.task import Task
from dmimo_gym.errors import InputError
from dmimo_gym.policies.registry import name_warnings, pinned, spelled
from dmimo_gym.policies.score_warnings import score_warnings

_LABEL = re.compile(r"[^-=,\[\]/\\][^=,\[\]/\\]*")
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


class Seeds:
    """Several trainings of one method, which `compare` and `benchmark` show as one row.

    The row's figures are means over the trainings, and its intervals cover both the training
    seeds and the drops. On the command line it is `mine=runs/a,runs/b,runs/c`.

    Args:
        runs: A policy for each seed: a saved model, a training folder, a name or a live object.

    Raises:
        InputError: If `runs` is not a list of one or more single policies.

    Examples:
        >>> row = dmimo_gym.Seeds(["dcc", "strongest"])  # in place of "runs/a" and "runs/b"
        >>> results = dmimo_gym.compare(
        ...     {"mine": row}, scenario="small", drops=5, reference="dcc", progress=False
        ... )
        >>> results.per_seed["mine"]["reward"].shape
        (2, 5)
    """

    def __init__(self, runs: Iterable[Any]) -> None:
        if isinstance(runs, str | os.PathLike | Mapping) or not isinstance(runs, Iterable):
            raise InputError(f"Seeds takes a list of trainings, not {runs!r}")
        self.runs = tuple(runs)
        if not self.runs or any(isinstance(run, Seeds) for run in self.runs):
            raise InputError("Seeds takes a list of one or more trainings, each a single policy")

    def __repr__(self) -> str:
        return f"Seeds({list(self.runs)!r})"


@dataclass(frozen=True)
class Run:
    """One policy. A saved model is read here, once, whatever becomes of its file later."""

    name: str | None  # as the command line takes it, or None for a live object
    policy: Any

    @classmethod
    def of(cls, given: Any) -> "Run":
        """Return the run for a name, a path or a live object."""
        if isinstance(given, os.PathLike):
            given = spelled(given)
        return cls(given, pinned(given)) if isinstance(given, str) else cls(None, given)

    def warnings(self, label: str, built: Any, task: Task) -> list[str]:
        """Return reasons to doubt that this is the policy meant, or that it suits the task."""
        return [
            *(name_warnings(self.name) if self.name else []),
            *score_warnings(label, built, task),
        ]

    @property
    def sha256(self) -> str | None:
        """The digest of a saved model."""
        return getattr(self.policy, "sha256", None) if self.name else None


Contestants = dict[str, tuple[Run, ...]]


def make_contestants(policies: Any, run_of: Callable[[Any], Run] = Run.of) -> Contestants:
    """Label a policy, a list of them, or a dict of them by label."""
    if isinstance(policies, Mapping):
        return {str(label): tuple(map(run_of, _names(one))) for label, one in policies.items()}
    if isinstance(policies, str) or not isinstance(policies, Sequence):
        policies = [policies]
    given: dict[str, Any] = {}
    for policy in policies:
        if isinstance(policy, str | os.PathLike):
            label, policy = split_label(policy)
            if label in given and _names(given[label]) != _names(policy):
                raise InputError(f"two policies have the label {label!r}")
        else:
            label = stem = getattr(policy, "__name__", type(policy).__name__)
            copies = 1
            while label in given:
                copies += 1
                label = f"{stem} {copies}"
        given[label] = policy
    return {label: tuple(map(run_of, _names(one))) for label, one in given.items()}


def split_label(word: str | os.PathLike[str]) -> tuple[str, Any]:
    """Read `label=policy` or `label=run,run,...`. A path that exists is never read as that."""
    if not isinstance(word, str):
        return spelled(word), spelled(word)
    label, equals, listed = word.partition("=")
    if not (equals and _LABEL.fullmatch(label)) or _exists(word):
        return word, word
    names = [listed] if _exists(listed) else _COMMA_OUTSIDE_BRACKETS.split(listed)
    if not all(names):
        raise InputError(f"a labelled policy looks like mine=runs/a,runs/b, not {word!r}")
    return label, Seeds(names) if len(names) > 1 else names[0]


def command_words(label: str, runs: Sequence[Run]) -> tuple[str, str]:
    """Return the word that gives this row on the command line, and the label that it gets there."""
    listed = ",".join(run.name or f"<{label}, saved>" for run in runs)
    if listed == label:
        return label, label
    if not (_LABEL.fullmatch(label) and label.isprintable()):
        if len(runs) == 1:
            return listed, listed
        label = re.sub(r"\W", "_", label) or "_"
    return f"{label}={listed}", label


def run_label(label: str, runs: Sequence[Run], index: int) -> str:
    """Return how a message names one of a row's runs."""
    return label if len(runs) == 1 else f"{label} ({runs[index].name or f'run {index + 1}'})"


def repeated_runs(contestants: Contestants) -> list[str]:
    """Return a warning for each row that counts one model as several seeds."""
    return [
        f"{label} counts the same model as several seeds, so its intervals are too narrow"
        for label, runs in contestants.items()
        if len({run.sha256 or run.name or id(run.policy) for run in runs}) < len(runs)
    ]


def _names(policy: Any) -> tuple[Any, ...]:
    return policy.runs if isinstance(policy, Seeds) else (policy,)


def _exists(path: str) -> bool:
    return os.path.exists(path) or os.path.exists(f"{path}.zip")  # as SB3 saves it
