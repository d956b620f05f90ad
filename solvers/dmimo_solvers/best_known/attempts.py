"""One attempt to beat a network's best known solution. It is what a process is handed."""

from typing import NamedTuple

import numpy as np

from dmimo_gym import Layout, Network
from dmimo_gym.envs.sleep.scene import has_queues
from dmimo_gym.evaluation.benchmark.replay import Replayer
from dmimo_gym.evaluation.benchmark.solutions import Solved
from dmimo_gym.evaluation.benchmark.suite import FIRST_SEED, SUITE
from dmimo_gym.isolation import one_thread
from dmimo_gym.model.decision import Decision
from dmimo_solvers import downlink
from dmimo_solvers.best_known.hindsight import improved_episode
from dmimo_solvers.best_known.traffic import replanned_episode
from dmimo_solvers.local_search import search_deep

_FRESH_EVERY = 4  # so many attempts, one starts anew: restarts stay near where they began


class Attempt(NamedTuple):
    """Its seed is the count of attempts before it, so a resumed run repeats none."""

    task: str
    number: int
    best: Solved
    restarts: int


def attempt_better(attempt: Attempt) -> Solved:
    """Return what the attempt found, as the environment scores it. It may be no better."""
    entry, best = SUITE[attempt.task], attempt.best
    replayer, seed = Replayer(entry), 1 + best.attempts  # the policy search-deep has seed 0
    rng = np.random.default_rng([attempt.number, seed])
    with one_thread():
        if has_queues(entry.task):
            episode = FIRST_SEED + attempt.number
            decisions = replanned_episode(entry.task, episode, best.decisions, seed, rng)
            return replayer.play(attempt.number, decisions, "hindsight")
        networks = replayer.networks(attempt.number)
        if (price := entry.task.settings.get("handover_cost")) is not None:
            decisions = improved_episode(networks, best.decisions, price, rng)
            return replayer.play(attempt.number, decisions, "hindsight")
        start = best.decisions[0] if seed % _FRESH_EVERY else None
        if entry.task.downlink:
            shares = downlink.search_deep(
                networks[0], restarts=attempt.restarts, seed=seed, start=start and start.power
            ).shares
            decision = Decision(shares > 0, shares, networks[0].pilots)
            return replayer.play(attempt.number, [decision], "long search")
        found = search_deep(
            networks[0],
            restarts=attempt.restarts,
            seed=seed,
            start=start,
            choose_pilots=entry.task.choose_pilots,
        )
    decision = Decision(found.association.astype(bool), found.power, np.asarray(found.pilots))
    return replayer.play(attempt.number, [_as_played(decision, networks[0])], "long search")


def _as_played(decision: Decision, network: Network) -> Decision:
    """The environment gives a UE without a link its strongest AP, if that has room."""
    layout = Layout(network.scenario)
    action = layout.encode_action(decision.association, decision.power)
    return decision._replace(association=layout.decode_action(action, network)[0])
