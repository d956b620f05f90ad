"""Score stored decisions by playing them, and check that the episodes are the frozen ones."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from dmimo_gym.envs.simulator import ONLY, Simulator
from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.benchmark import probe
from dmimo_gym.evaluation.benchmark.actions import episode_actions
from dmimo_gym.evaluation.benchmark.solutions import Solutions, Solved
from dmimo_gym.evaluation.benchmark.suite import FIRST_SEED, SuiteTask
from dmimo_gym.model.decision import Decision
from dmimo_gym.model.network import Network

_REWARD_TOLERANCE = 1e-4  # as a share of the utility
_LEAST_LEAD = 1e-6  # likewise


class Replayer:
    """Plays given decisions on the networks of one task."""

    def __init__(self, entry: SuiteTask) -> None:
        self._entry, self._simulator = entry, Simulator(entry.task, 1)
        self._layout, self._steps = entry.task.layout, entry.task.steps
        self._probe = probe.Probe(self._simulator)

    def networks(self, number: int) -> list[Network]:
        """Return the true network of each step, which no decision affects."""
        rng, idle = self._reset(number), np.zeros(np.prod(self._layout.action_shape), np.float32)
        networks = [self._simulator.network(0)]
        while len(networks) < self._steps:
            self._simulator.play_one(rng, idle)
            networks.append(self._simulator.network(0))
        return networks

    def play(self, number: int, decisions: Sequence[Decision], found_by: str) -> Solved:
        """Return what the decisions earn. Raise unless the environment plays them as they are."""
        solved, is_legal = self._played(number, decisions, found_by)
        self._check_legal(number, is_legal)
        return solved

    def rescored(self, solutions: Solutions) -> Solutions:
        """Return stored solutions with what they earn here, which must be what they state."""
        checked = {}
        for number, stored in solutions.items():
            here, is_legal = self._played(number, stored.decisions, stored.found_by)
            where = self._name(number)
            if not np.allclose(here.probe, stored.probe, rtol=0, atol=probe.TOLERANCE):
                raise InputError(
                    f"{where} is not that of suite {self._entry.suite}, so no score would be "
                    f"comparable: NumPy {np.__version__} may draw other numbers from its seed"
                )
            self._check_legal(number, is_legal)  # after the probe: other arrivals would explain it
            if not earns(here, stored.reward):
                raise InputError(
                    f"the stored solution of {where} earns {here.reward:.6f}, not the "
                    f"{stored.reward:.6f} that it states: the file or the model has changed"
                )
            checked[number] = dataclasses.replace(here, attempts=stored.attempts)
        return checked

    def _played(
        self, number: int, decisions: Sequence[Decision], found_by: str
    ) -> tuple[Solved, bool]:
        simulator, where, is_legal = self._simulator, self._name(number), True
        if len(decisions) != self._steps:
            raise InputError(f"{where} takes {self._steps} decisions, not {len(decisions)}")
        rng, rewards, utilities, probes, left_mbit = self._reset(number), [], [], [], 0.0
        actions = episode_actions(self._entry.task, decisions)
        for decision, action in zip(decisions, actions, strict=True):
            probes.append(self._probe.of_step(left_mbit))
            _, reward, _, _, info = simulator.play_one(rng, action)
            left_mbit = info.get("queue_mbit", 0.0)
            is_legal &= np.array_equal(simulator.last_decision(0).association, decision.association)
            rewards.append(reward)
            utilities.append(info.get("utility", -reward))
        reward, utility = (float(sum(values) / len(values)) for values in (rewards, utilities))
        solved = Solved(tuple(decisions), reward, utility, np.mean(probes, axis=0), found_by)
        return solved, is_legal

    def _check_legal(self, number: int, is_legal: bool) -> None:
        if not is_legal:
            raise InputError(
                f"a decision for {self._name(number)} leaves a UE unserved, breaks the cap, or "
                "serves an empty queue"
            )

    def _name(self, number: int) -> str:
        return f"network {number} of {self._entry.name}"

    def _reset(self, number: int) -> np.random.Generator:
        rng = np.random.default_rng(FIRST_SEED + number)
        self._simulator.reset(ONLY, [rng], None)
        return rng


def earns(solved: Solved, stated_reward: float) -> bool:
    """Return whether a stated reward is that of `solved`, up to rounding."""
    return abs(solved.reward - stated_reward) <= _REWARD_TOLERANCE * abs(solved.utility)


def reward_to_beat(solved: Solved) -> float:
    """Return the reward past which a decision is better by more than rounding."""
    return solved.reward + _LEAST_LEAD * abs(solved.utility)
