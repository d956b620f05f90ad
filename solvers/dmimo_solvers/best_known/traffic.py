"""Improve an episode of traffic, knowing when its files will arrive.

The plan is made as if APs woke at once. A replay then wakes each one just in time for its use,
which no policy can do. Each attempt keeps the first steps of the best plan, and plays the rest by
`sleep-on-demand` with random options, so the options too are chosen with hindsight.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmimo_gym.envs.simulator import ONLY, Simulator
from dmimo_gym.envs.task import Task, make_env, resolve_task
from dmimo_gym.model.decision import Decision
from dmimo_solvers.traffic.policies import SleepOnDemandPolicy

_FRESH_ATTEMPTS = 2  # the first ones keep nothing
_POWER_BITS = 8  # finer powers earn nothing more, and would triple the stored size


def replanned_episode(
    task: Task, seed: int, best: Sequence[Decision], attempt: int, rng: np.random.Generator
) -> list[Decision]:
    """Return other decisions for the episode of `seed`. They may be no better."""
    instant = resolve_task(task.env_id, task.scenario, None, task.settings | {"wake_steps": 0})
    policy = SleepOnDemandPolicy(make_env(instant), **_random_options(rng))
    kept = 0 if attempt <= _FRESH_ATTEMPTS else rng.integers(len(best))
    simulator, episode_rng, layout = Simulator(instant, 1), np.random.default_rng(seed), task.layout
    simulator.reset(ONLY, [episode_rng], None)
    decisions = []
    for step, earlier in enumerate(best):
        if step < kept:
            action = layout.encode_action(earlier.association, earlier.power)
        else:
            action, _ = policy.predict(simulator.observations[0], episode_start=step == kept)
        action = action.astype(np.float64)
        _, (entries,) = layout.split_actions(action)
        fraction, exponent = np.frexp((entries + 1) / 2)
        entries[:] = 2 * np.ldexp(np.rint(fraction * 2**_POWER_BITS), exponent - _POWER_BITS) - 1
        simulator.play_one(episode_rng, action)
        decisions.append(simulator.last_decision(0))
    return decisions


def _random_options(rng: np.random.Generator) -> dict[str, Any]:
    return {
        "aps_per_ue": int(rng.integers(2, 5)),
        "least_gain": rng.uniform(0.08, 0.25),
        "idle_steps": 0,
        "coverage_worth": 0.0,  # no AP need stay awake, just in case
        "queue_exponent": rng.uniform(0.3, 0.7),
        "softness": rng.uniform(0.12, 0.4),
    }
