"""The actions with which an environment plays an episode's stored decisions."""

from collections.abc import Iterator, Sequence

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.task import Task
from dmimo_gym.model.decision import Decision


def episode_actions(task: Task, decisions: Sequence[Decision]) -> Iterator[Floats]:
    """Yield a flat action for each decision.

    A decision holds only the links that were used. Where APs sleep, each is wanted just long
    enough before its use, which never costs more than the actions that led to these decisions.
    """
    used = np.array([decision.association.any(axis=1) for decision in decisions])
    wanted = woken_in_time(used, task.settings.get("wake_steps", 0))
    for decision, unused in zip(decisions, wanted & ~used, strict=True):
        association = decision.association.copy()
        if unused.any():
            association[unused, decision.power.argmin()] = True  # a silent UE, if there is one
        yield _exact_action(decision._replace(association=association), task.layout)


def woken_in_time(needed: Flags, wake_steps: int) -> Flags:
    """Return when to want each AP (steps, M), so that it is ready whenever it is `needed`."""
    return np.array([needed[t : t + wake_steps + 1].any(axis=0) for t in range(len(needed))])


def _exact_action(decision: Decision, layout: Layout) -> Floats:
    """Return an action in float64, so that the powers are played as they were found."""
    if decision.is_downlink:
        return np.sqrt(decision.power.T).ravel()
    association = decision.association
    pilots = decision.pilots if layout.choose_pilots else None
    action = layout.encode_action(association, decision.power, pilots).astype(np.float64)
    (link_entries,), (power_entries,) = layout.split_actions(action)
    power_entries[:] = 2 * decision.power - 1
    if layout.scenario.max_ues_per_ap:  # a UE stays unserved only by asking a full AP in vain
        link_entries[~association.any(axis=0), association.sum(axis=1).argmax()] = 0.0
    return action
