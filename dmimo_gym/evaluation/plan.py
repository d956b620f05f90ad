"""What a comparison is to play, checked before any of it is played."""

import dataclasses
import hashlib
import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dmimo_gym.envs.task import Task
from dmimo_gym.errors import InputError, MissingExtraError, check_integer
from dmimo_gym.evaluation.play import Block, build_policy, describe, make_env
from dmimo_gym.evaluation.seeds import evaluation_seed
from dmimo_gym.model.network import fingerprint
from dmimo_gym.policies.registry import model_file
from dmimo_gym.version import __version__

MAX_DROPS = 1_000_000
DEFAULT_POLICIES = ("full-power", "fractional", "fp-power", "fp-association", "fp", "search")
DEFAULT_MOBILE_POLICIES = ("strongest", "fp", "search", "search-handover")
_DROPS_PER_BLOCK = 10


@dataclass(frozen=True)
class Plan:
    """`policies` maps each label to a name or a live object. `reference` is one of the labels."""

    task: Task
    policies: dict[str, Any]
    reference: str
    drops: int
    seed: int
    network_flags: tuple[str, ...] = ()  # how the command line names the task's networks

    def blocks(self) -> Iterator[Block]:
        """Yield all the work, in an order and in sizes that nothing else affects."""
        size = 1 if self.task.mobility else _DROPS_PER_BLOCK
        sources = {label: _located(policy) for label, policy in self.policies.items()}
        for start in range(0, self.drops, size):
            drops = range(start, min(start + size, self.drops))
            task = dataclasses.replace(self.task, networks=self.task.networks[start : drops.stop])
            for label, policy in sources.items():
                yield Block(label, policy, task, drops, evaluation_seed(self.seed, start))

    def settings(self) -> dict[str, Any]:
        """Return all that decides the results, as values that JSON can hold."""
        networks = hashlib.sha256()
        for network in self.task.networks:
            networks.update(network.gain.tobytes() + network.pilots.tobytes())
        files = {
            label: hashlib.sha256(path.read_bytes()).hexdigest()
            for label, policy in self.policies.items()
            if isinstance(policy, str) and (path := model_file(policy))
        }
        return {
            "package_version": __version__,
            **self.task.to_dict(),
            "networks_sha256": networks.hexdigest() if self.task.networks else None,
            "seed": self.seed,
            "drops": self.drops,
            "policies": list(self.policies),
            "policy_sources": [p if isinstance(p, str) else None for p in self.policies.values()],
            "model_sha256": files,
            "reference": self.reference,
        }

    def command(self) -> str:
        """Return the command that repeats this. Live objects stand in it as placeholders."""
        names = {k: v if isinstance(v, str) else f"<{k}, saved>" for k, v in self.policies.items()}
        words = ["dmimo", "compare", *names.values(), *self.task.flags(self.network_flags)]
        if self.reference != "fp":
            words += ["--reference", names[self.reference]]
        return shlex.join([*words, "--drops", str(self.drops), "--seed", str(self.seed)])

    def try_policies(self) -> tuple[dict[str, str], list[str]]:
        """Build each policy. Raise for a user's mistake; return other failures, and warnings."""
        env, errors, warnings = make_env(self.task), {}, []
        env.reset(seed=evaluation_seed(self.seed, 0))
        played = {fingerprint(network) for network in self.task.networks[: self.drops]}
        for label, policy in self.policies.items():
            try:
                built = build_policy(label, policy, env)
            except (InputError, MissingExtraError):
                raise
            except (Exception, SystemExit) as error:
                errors[label] = f"while it was built: {describe(error)}"
                continue
            if played and (seen := played.intersection(getattr(built, "seen_networks", ()))):
                warnings.append(
                    f"{label} saw {len(seen)} of these {len(played)} networks in training, so this "
                    "comparison is not fair: use the held_out.npz in its training folder"
                )
        return errors, warnings


def make_plan(
    task: Task,
    policies: Any,
    reference: str = "fp",
    drops: int | None = None,
    seed: int = 0,
    network_flags: Sequence[str] = (),
) -> Plan:
    """Fill in the defaults, label the policies, and add the reference if it is missing."""
    evaluation_seed(seed, 0)
    if drops is None:
        drops = len(task.networks) or (30 if task.mobility else 100)
    check_integer("drops", drops, 1, MAX_DROPS)
    if task.networks and drops > len(task.networks):
        raise InputError(f"drops is {drops}, but there are only {len(task.networks)} networks")
    if policies is None:
        policies = DEFAULT_MOBILE_POLICIES if task.mobility else DEFAULT_POLICIES
    labelled = _labelled(policies)
    labelled.setdefault(reference, reference)
    return Plan(task, labelled, reference, int(drops), int(seed), tuple(network_flags))


def _labelled(policies: Any) -> dict[str, Any]:
    def named(policy: Any) -> Any:
        return os.fspath(policy) if isinstance(policy, os.PathLike) else policy

    if isinstance(policies, Mapping):
        return {str(label): named(policy) for label, policy in policies.items()}
    if isinstance(policies, str) or not isinstance(policies, Sequence):
        policies = [policies]
    labelled: dict[str, Any] = {}
    for policy in map(named, policies):
        label = stem = policy if isinstance(policy, str) else type(policy).__name__
        copies = 1
        while label in labelled and not isinstance(policy, str):
            copies += 1
            label = f"{stem} {copies}"
        labelled[label] = policy
    return labelled


def _located(policy: Any) -> Any:
    """Give a saved model its absolute path, since workers may start elsewhere."""
    path = model_file(policy) if isinstance(policy, str) else None
    return str(path.resolve()) if path else policy
