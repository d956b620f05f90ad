"""The drops on which the policy gradient plays its passes."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from dmimo_agents.features import version1
from dmimo_agents.features.graph import Graph
from dmimo_agents.features.measurement import Measurement
from dmimo_agents.gnn.architecture import Architecture
from dmimo_gym.envs.simulator import Simulator
from dmimo_gym.envs.task import Task


class Batch:
    """Drops of one task, part-way through the passes of a decision."""

    def __init__(self, task: Task, architecture: Architecture, size: int, rng: Generator) -> None:
        self._architecture = architecture
        self.task, self._simulator, self._rngs = task, Simulator(task, size), rng.spawn(size)
        self._simulator.reset(slice(0, size), self._rngs, None)
        self._observe()

    def measure(self, decisions: list[Any]) -> None:
        """Measure these decisions, with as many candidates as the neediest of them asks for."""
        count = max(decision.num_candidates() for decision in decisions)
        self._decisions = decisions
        self.measured = [
            situation.measure(decision, count)
            for situation, decision in zip(self._situations, decisions, strict=True)
        ]

    def earned(self) -> list[Any]:
        """Return the measured decisions on the true networks, from which rewards come."""
        if self._true_situations is None:
            return self.measured
        return [
            true.measure(decision, seen.aps)
            for true, decision, seen in zip(
                self._true_situations, self._decisions, self.measured, strict=True
            )
        ]

    def graphs(self) -> list[Graph]:
        """Return what the network reads next."""
        if self._architecture.version > 1:
            return list(map(self._architecture.ends.build_graph, self.measured))
        graphs = [version1.build_graph(self.task.scenario, *drop) for drop in self._drops]
        self.measured = [  # version 1 chooses its own candidates
            Measurement(situation, decision, graph.aps)
            for situation, decision, graph in zip(
                self._situations, self._decisions, graphs, strict=True
            )
        ]
        return graphs

    def play(self) -> bool:
        """Play the measured decisions, and return whether the episodes go on."""
        if not self.task.episode_steps:
            return False
        links = np.array([decision.links for decision in self._decisions])
        power = np.array([measured.ues.power for measured in self.measured])
        self._simulator.step(slice(0, len(links)), self._rngs, {"links": links, "power": power})
        self._observe()
        return not np.any(self._simulator.endings())

    def _observe(self) -> None:
        layout, rows = self.task.layout, self._simulator.rows
        self._drops = list(
            zip(*layout.read_channel(rows), layout.read_last_links(rows), strict=True)
        )
        self._situations = [self._architecture.situation(self.task, *drop) for drop in self._drops]
        self._true_situations: list[Any] | None = None
        if not self.task.scenario.exact_reports:
            true_snr = self._simulator.world.drops.gain * self.task.scenario.data_snr
            exact = self._architecture
            if exact.ends.estimates:
                exact = replace(exact, version=2)
            self._true_situations = [
                exact.situation(self.task, snr, pilots, last_links)
                for snr, (_, pilots, last_links) in zip(true_snr, self._drops, strict=True)
            ]
        self.measure([situation.first_decision() for situation in self._situations])
