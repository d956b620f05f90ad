"""The warnings that a policy's score needs on a task."""

import json
from collections.abc import Mapping
from typing import Any

from dmimo_gym.envs.ids import part_settings
from dmimo_gym.envs.task import Task
from dmimo_gym.model.network import fingerprint
from dmimo_gym.model.scenario import OPTIONAL_FIELDS, Scenario

_LONGEST_VALUE = 40


def score_warnings(label: str, policy: Any, task: Task) -> list[str]:
    """Return every warning for a built policy's row.

    They come from its optional attributes: `warnings`, which are whole sentences; `seen_networks`,
    the fingerprints of those that it was trained on; `trained_on`, a `Task.to_dict()`; and
    `task_notes(task)`, which returns sentences without their subject.
    """
    found = [text for text in _listed(getattr(policy, "warnings", ())) if isinstance(text, str)]
    if seen := set(_listed(getattr(policy, "seen_networks", ()))):
        played = set(map(fingerprint, task.networks))
        if played & seen:
            found.append(
                f"{label} saw {len(played & seen)} of these {len(played)} networks in training, so "
                "this comparison is not fair: use others, such as the held_out.npz in a folder of "
                "dmimo train"
            )
    is_hidden = len(task.for_policies().networks) < len(task.networks)
    if getattr(policy, "trained_on", None) and not seen and is_hidden:
        # Its notes would compare the gains with those of its training, but may not see them.
        found.append(f"{label} was trained on drawn networks, whose gains may be unlike these")
    return list(dict.fromkeys(found + other_task_notes(label, policy, task)))


def other_task_notes(label: str, policy: Any, task: Task) -> list[str]:
    """Return the warnings that say that a policy was made for another task than this one."""
    found, trained_on = [], getattr(policy, "trained_on", None)
    if isinstance(trained_on, Mapping) and (changed := _differences(trained_on, task)):
        found.append(f"{label} was trained under other settings: {'; '.join(changed)}")
    if task.own_reward and getattr(policy, "pursues_goal", False) is True:
        found.append(
            f"{label} was not made for {task.env_id}: it sees only the network, and knows nothing "
            "of this reward"
        )
    if notes := getattr(policy, "task_notes", None):
        found += [f"{label} {note}" for note in notes(task.for_policies().copy())]
    return found


def _listed(values: Any) -> list[Any]:
    return list(values) if isinstance(values, list | tuple | set | frozenset) else []


def _differences(trained_on: Mapping[str, Any], task: Task) -> list[str]:
    # Settings that a file does not record did not exist yet, and so had their defaults.
    earlier = {**trained_on, "scenario": Scenario().to_dict() | trained_on.get("scenario", {})}
    then, now = _flat(earlier), _flat(task.to_dict())
    del now["decoding" if task.downlink else "ap_power_mw"]  # which plays no part
    return [
        f"{name} was {_shown(then[name])}, not {_shown(value)}"
        for name, value in now.items()
        if name in then and then[name] != value
    ]


def _flat(task: Mapping[str, Any]) -> dict[str, Any]:
    """Return a task's settings in one dict, with tuples as the lists that a file holds."""
    env = {"the environment": task["env"]} if "env" in task else {}
    settings = {**env, **OPTIONAL_FIELDS, **task["scenario"], **part_settings(task)}
    return json.loads(json.dumps(settings))


def _shown(value: Any) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
