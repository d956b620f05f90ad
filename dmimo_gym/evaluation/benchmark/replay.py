"""Score stored decisions by playing them, and check that the networks are the frozen ones."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.simulator import ONLY, Simulator
from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.benchmark.solutions import Solutions, Solved
from dmimo_gym.evaluation.benchmark.suite import FIRST_SEED, SUITE_VERSION, SuiteTask
from dmimo_gym.model.decision import Decision
from dmimo_gym.model.network import Network

# Processors round float32 logarithms and reordered sums differently, by about 1e-7.
_PROBE_TOLERANCE = 2e-6  # 0.00004 dB on every link, or less than one UE's pilot on `large`
_REWARD_TOLERANCE = 1e-4  # as a share of the utility
_LEAST_LEAD = 1e-6  # likewise


class Replayer:
    """Plays given decisions on the networks of one task."""

    def __init__(self, entry: SuiteTask) -> None:
        self._entry, self._simulator = entry, Simulator(entry.task, 1)
        self._layout, self._steps = entry.task.layout, entry.task.steps
        places = np.arange(self._simulator.rows.size)
        weights = np.stack([np.ones(len(places)), np.cos(places), np.sin(places)])
        rows = weights.reshape(len(weights), *self._layout.observation_shape)
        rows[..., self._layout.last_link_columns] = 0.0  # they depend on the decisions
        self._probe_weights = weights / len(places)

    def networks(self, number: int) -> list[Network]:
        """Return the network of each step, which no decision affects."""
        rng, idle = self._reset(number), np.zeros(np.prod(self._layout.action_shape), np.float32)
        networks = [self._simulator.network(0)]
        while len(networks) < self._steps:
            self._simulator.play_one(rng, idle)
            networks.append(self._simulator.network(0))
        return networks

    def play(self, number: int, decisions: Sequence[Decision], found_by: str) -> Solved:
        """Return what the decisions earn. Raise unless the environment plays them as they are."""
        simulator, where = self._simulator, f"network {number} of {self._entry.name}"
        if len(decisions) != self._steps:
            raise InputError(f"{where} takes {self._steps} decisions, not {len(decisions)}")
        rng, rewards, utilities, probes = self._reset(number), [], [], []
        for decision in decisions:
            probes.append(self._probe_weights @ simulator.rows.ravel().astype(np.float64))
            _, reward, _, _, info = simulator.play_one(rng, _exact_action(decision, self._layout))
            if not np.array_equal(simulator.last_decision(0).association, decision.association):
                raise InputError(f"a decision for {where} leaves a UE unserved, or breaks the cap")
            rewards.append(reward)
            utilities.append(info["utility"])
        reward, utility = (float(sum(values) / len(values)) for values in (rewards, utilities))
        return Solved(tuple(decisions), reward, utility, np.mean(probes, axis=0), found_by)

    def rescored(self, solutions: Solutions) -> Solutions:
        """Return stored solutions with what they earn here, which must be what they state."""
        checked = {}
        for number, stored in solutions.items():
            here = self.play(number, stored.decisions, stored.found_by)
            where = f"network {number} of {self._entry.name}"
            if not np.allclose(here.probe, stored.probe, rtol=0, atol=_PROBE_TOLERANCE):
                raise InputError(
                    f"{where} is not that of suite {SUITE_VERSION}, so no score would be "
                    f"comparable: NumPy {np.__version__} may draw other numbers from its seed"
                )
            if not earns(here, stored.reward):
                raise InputError(
                    f"the stored solution of {where} earns {here.reward:.6f}, not the "
                    f"{stored.reward:.6f} that it states: the file or the model has changed"
                )
            checked[number] = dataclasses.replace(here, attempts=stored.attempts)
        return checked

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


def _exact_action(decision: Decision, layout: Layout) -> Floats:
    """Return an action in float64, so that the powers are played as they were found."""
    association = decision.association
    pilots = decision.pilots if layout.choose_pilots else None
    action = layout.encode_action(association, decision.power, pilots).astype(np.float64)
    (link_entries,), (power_entries,) = layout.split_actions(action)
    power_entries[:] = 2 * decision.power - 1
    if layout.scenario.max_ues_per_ap:  # a UE stays unserved only by asking a full AP in vain
        link_entries[~association.any(axis=0), association.sum(axis=1).argmax()] = 0.0
    return action
