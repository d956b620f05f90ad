"""A graph network as a policy. It needs no torch to decide."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmimo_agents.features import version1
from dmimo_agents.gnn.architecture import MAX_PASSES
from dmimo_agents.gnn.inference import FrozenNetwork, Weights
from dmimo_agents.gnn.training_range import TrainingRange
from dmimo_gym import Layout
from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.envs.directions import DOWNLINK, UPLINK
from dmimo_gym.envs.task import Task
from dmimo_gym.errors import InputError, check_integer
from dmimo_gym.policies.base import BatchPolicy
from dmimo_solvers.task_notes import suggested_pilots, trusted_reports


class GraphAgent(BatchPolicy):
    """Plays a graph network's most likely action, with no search or repair after it.

    Args:
        network: `Weights`, or a live `GraphNetwork`, whose weights are copied.
        seen_networks: Fingerprints of the networks that it was trained on.
        training_range: What it was trained on, by which a comparison warns.
        passes: How often it corrects its own decision. By default as often as in training.
    """

    def __init__(
        self,
        env: Any,
        network: Any,
        seen_networks: Sequence[str] = (),
        *,
        training_range: TrainingRange | None = None,
        passes: int | None = None,
    ) -> None:
        weights = network if isinstance(network, Weights) else network.weights()
        self.directions = (DOWNLINK if weights.architecture.downlink else UPLINK,)
        super().__init__(env)
        self._network, self._architecture = FrozenNetwork(weights), weights.architecture
        self._training_range = training_range or TrainingRange(seen_networks=seen_networks)
        self.trained_on, self.seen_networks = (
            self._training_range.task,
            self._training_range.seen_networks,
        )
        given = self._architecture.passes if passes is None else passes
        self.passes = check_integer("passes", given, 1, MAX_PASSES)
        if self.passes > 1 and self._architecture.version == 1:
            raise InputError("weights of version 1 decide in one pass: leave out `passes`")

    def task_notes(self, task: Task) -> list[str]:
        """Say where `task` is outside what the weights were trained on."""
        notes = self._training_range.notes(task)
        if not self._architecture.ends.estimates:
            notes += trusted_reports(task)
        return notes + suggested_pilots(task)

    def act(self, rows: Singles) -> Singles:
        snr, pilots = self.layout.read_channel(rows)
        last_links = self.layout.read_last_links(rows) & self._architecture.mobile
        decide = self._from_the_rule if self._architecture.version == 1 else self._in_passes
        # One at a time, so that a batch changes no action.
        return np.stack([decide(*drop) for drop in zip(snr, pilots, last_links, strict=True)])

    def _from_the_rule(self, snr: Floats, pilots: Integers, last_links: Flags) -> Singles:
        graph = version1.build_graph(self.layout.scenario, snr, pilots, last_links)
        logits, log_power = self._network(graph)
        links = np.zeros(snr.shape, bool)
        np.put_along_axis(links, graph.aps, logits > 0, axis=1)
        return self.layout.join_actions(links, 2 * np.exp(np.minimum(log_power, 0)) - 1)

    def _in_passes(self, snr: Floats, pilots: Integers, last_links: Flags) -> Singles:
        situation = self._architecture.situation(self._built_for, snr, pilots, last_links)
        return decide_in_passes(self._network, self.layout, situation, self.passes)


def decide_in_passes(
    network: FrozenNetwork, layout: Layout, situation: Any, passes: int
) -> Singles:
    """Return the flat action after so many corrections of the rule's decision."""
    decision, ends = situation.first_decision(), network.architecture.ends
    for _ in range(passes):
        measured = situation.measure(decision, decision.num_candidates())
        action, decision = ends.act_on(layout, measured, *network(ends.build_graph(measured)))
    return action
