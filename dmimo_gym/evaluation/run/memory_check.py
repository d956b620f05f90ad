"""Find whether a live policy's score depends on what it has played before."""

import itertools
from typing import Any

import cloudpickle
import numpy as np

from dmimo_gym.envs.task import Task
from dmimo_gym.evaluation.run.referee import Referee
from dmimo_gym.isolation import one_thread, seeded_globals
from dmimo_gym.policies.adapters.wrapped.policy import Wrapped

_STEPS = 3  # of each trial episode


def memory_warnings(label: str, policy: Any, task: Task) -> list[str]:
    """Play one episode, another, and the first again, and warn if the answers have changed.

    A named policy is built anew as it plays, but a live one cannot be. Call this once it has
    played: a policy that cannot be copied is asked itself, which may change it.
    """
    networks = task.networks[:2] or (None,)
    answers = []
    try:
        trial = _copy_of(policy)
        for seed in (0, 1, 0):
            referee = Referee(task, seed, seed)
            with seeded_globals(seed), one_thread():
                referee.build(label, trial)
                steps = referee.play(seed, networks[seed % len(networks)])
                answers.append([step.action for step in itertools.islice(steps, _STEPS)])
    except (Exception, SystemExit):  # a policy need not answer more often than it has drops
        return []
    if np.allclose(answers[0], answers[2], rtol=0, atol=1e-4):
        return []
    return [
        f"{label} answers the same episode differently the second time, so its score depends on "
        "what it played before. It has a memory, or a generator of its own: reset those on "
        "episode_start, or pass a module:factory, which is built anew"
    ]


def _copy_of(policy: Any) -> Any:
    """Pickling copies what a function has captured too, which `copy.deepcopy` does not."""
    if isinstance(policy, Wrapped):  # which copies its wrappers itself
        return Wrapped(_copy_of(policy.model), policy.env)
    if hasattr(getattr(policy, "model", policy), "get_env"):
        return policy  # an SB3 model has no memory, and may hold gigabytes of buffers
    try:
        return cloudpickle.loads(cloudpickle.dumps(policy))
    except Exception:  # pickling can raise anything
        return policy
