"""Policy gradient in which other decisions on the same drop are the baseline.

It learns from rewards alone: it sees no optimiser's answers, and no gradient of the SINR formula.
Each pass of a decision is a step of its own, which is credited with what it earns at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.random import Generator
from scipy.special import expit

from dmimo_agents.features import version1, version2
from dmimo_agents.features.graph import Graph
from dmimo_agents.features.measurement import Measurement, Proposal, Situation
from dmimo_agents.gnn.architecture import Architecture
from dmimo_agents.gnn.network import GraphNetwork, as_batch
from dmimo_agents.gnn.passes import act_on, off_level
from dmimo_agents.training.advantages import link_advantages, power_advantages
from dmimo_agents.training.muon import Muon
from dmimo_gym.arrays import Floats, Singles
from dmimo_gym.envs.simulator import Simulator
from dmimo_gym.envs.task import Task


@dataclass(frozen=True)
class Settings:
    """Pairs are a setting's values at the start and at the end of training."""

    drops_per_update: int = 8
    open_batches: int = 16  # they take turns, so that successive updates differ
    learning_rate: float = 3e-3
    largest_gradient: float = 0.3
    power_step: tuple[float, float] = (0.1, 0.015)  # of a try, in log power
    qos_rounding: tuple[float, float] = (0.03, 0.005)  # as a share of `min_se`
    entropy_bonus: tuple[float, float] = (0.5, 0.1)  # for each nat of a link, in its prices
    link_weight: float = 2.0  # links earn in smaller amounts than powers do


# Trained weights start near the end of the schedule, which would otherwise undo their finish.
FINE_TUNING = Settings(
    learning_rate=6e-4,
    power_step=(0.04, 0.015),
    qos_rounding=(0.01, 0.005),
    entropy_bonus=(0.2, 0.1),
)
FINE_TUNING_ON_REPORTS = replace(FINE_TUNING, learning_rate=2e-3)  # there is more to unlearn


class _Batch:
    """Drops of one task, part-way through the passes of a decision."""

    def __init__(self, task: Task, architecture: Architecture, size: int, rng: Generator) -> None:
        self._architecture = architecture
        self.task, self._simulator, self._rngs = task, Simulator(task, size), rng.spawn(size)
        self._simulator.reset(slice(0, size), self._rngs, None)
        self._observe()

    def measure(self, decisions: list[Proposal]) -> None:
        """Measure these decisions, with as many candidates as the neediest of them asks for."""
        count = max(decision.num_candidates() for decision in decisions)
        self._decisions = decisions
        self.measured = [
            Measurement(situation, decision, count)
            for situation, decision in zip(self._situations, decisions, strict=True)
        ]

    def earned(self) -> list[Measurement]:
        """Return the measured decisions on the true networks, from which rewards come."""
        if self._true_situations is None:
            return self.measured
        return [
            Measurement(true, decision, seen.links.aps)
            for true, decision, seen in zip(
                self._true_situations, self._decisions, self.measured, strict=True
            )
        ]

    def graphs(self) -> list[Graph]:
        """Return what the network reads next."""
        if self._architecture.version > 1:
            return list(map(version2.build_graph, self.measured))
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
        self._true_situations: list[Situation] | None = None
        if not self.task.scenario.exact_reports:
            true_snr = self._simulator.world.drops.gain * self.task.scenario.data_snr
            self._true_situations = [
                Situation(self.task, snr, pilots, last_links)
                for snr, (_, pilots, last_links) in zip(true_snr, self._drops, strict=True)
            ]
        self.measure([situation.first_decision() for situation in self._situations])


class PolicyGradient:
    """Trains `network` on the tasks of `draw_task`, on a schedule of `total_steps` passes."""

    def __init__(
        self,
        network: GraphNetwork,
        draw_task: Callable[[Generator], Task],
        total_steps: int,
        settings: Settings,
    ) -> None:
        self.network, self.draw_task = network, draw_task
        self.total_steps, self.settings = total_steps, settings
        named, self._parameters = list(network.named_parameters()), list(network.parameters())
        inner = [p.ndim == 2 and "head" not in name for name, p in named]
        matrices = [p for (_, p), is_inner in zip(named, inner, strict=True) if is_inner]
        others = [p for (_, p), is_inner in zip(named, inner, strict=True) if not is_inner]
        self.optimisers = (Muon(matrices), torch.optim.Adam(others, betas=(0.9, 0.99), fused=True))

    def train(
        self, steps: range, seed: np.random.SeedSequence, advance: Callable[[int], None]
    ) -> None:
        """Learn from this stretch of the schedule. All chance in it comes from `seed`."""
        size, rng = self.settings.drops_per_update, np.random.default_rng(seed)
        batches: dict[int, _Batch] = {}
        for step in steps[::size]:
            turn = int(rng.integers(self.settings.open_batches))
            batch = batches.pop(turn, None) or _Batch(
                self.draw_task(rng), self.network.architecture, size, rng
            )
            self._update(batch, step / self.total_steps, rng)
            if batch.measured[0].passes_before < self.network.architecture.passes or batch.play():
                batches[turn] = batch
            advance(min(size, steps.stop - step))

    def _update(self, batch: _Batch, progress: float, rng: Generator) -> None:
        """Play one pass on the batch, and take one gradient step."""
        logits, log_power = self.network(as_batch(batch.graphs()))
        before, layout = batch.measured, batch.task.layout
        outputs = logits.detach().numpy(), log_power.detach().numpy()
        batch.measure([act_on(layout, *one)[1] for one in zip(before, *outputs, strict=True)])
        earned = batch.earned()
        link_ascent = self._link_ascent(before, earned, outputs[0], progress, rng)
        power_ascent = self._power_ascent(before, earned, outputs[1], progress)

        for parameter in self._parameters:
            parameter.grad = None
        ascents = [torch.from_numpy(ascent).float() for ascent in (link_ascent, power_ascent)]
        torch.autograd.backward([logits, log_power], [-ascent / len(before) for ascent in ascents])
        torch.nn.utils.clip_grad_norm_(
            self._parameters, self.settings.largest_gradient, foreach=True
        )
        warm_up = min(1.0, 0.02 + 50 * progress)
        rate = self.settings.learning_rate * warm_up * (1 + math.cos(math.pi * progress)) / 2
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()

    def _link_ascent(
        self,
        before: list[Measurement],
        after: list[Measurement],
        logits: Singles,
        progress: float,
        rng: Generator,
    ) -> Floats:
        """Draw the links by their chances, and try each one the other way."""
        settings, chance = self.settings, expit(logits)
        drawn = rng.random(logits.shape, np.float32) < chance
        rounding = _at(settings.qos_rounding, progress)
        advantage = np.array(
            [link_advantages(*one, rounding) for one in zip(before, after, drawn, strict=True)]
        )
        bonus = _at(settings.entropy_bonus, progress) * max(
            before[0].situation.scenario.link_penalty, 2e-4
        )
        return settings.link_weight * chance * (1 - chance) * (advantage - bonus * logits)

    def _power_ascent(
        self,
        before: list[Measurement],
        after: list[Measurement],
        log_power: Singles,
        progress: float,
    ) -> Floats:
        """Try each power a step up and a step down."""
        step, rounding = (
            _at(self.settings.power_step, progress),
            _at(self.settings.qos_rounding, progress),
        )
        ascent = power_advantages(after, step, rounding) / (2 * step)
        # A UE with next to no SE earns next to nothing either way, but should still learn which.
        ascent /= np.sqrt(np.clip([one.ues.sinr for one in before], 0.01, 0.25) / 0.25)
        # Past full power, or past off, going further changes nothing: lead back instead.
        excess = log_power - np.clip(log_power, [off_level(one.ues) - step for one in before], step)
        return np.where(ascent * excess > 0, 0.0, ascent) - 0.01 * excess


def _at(schedule: tuple[float, float], progress: float) -> float:
    return schedule[0] * (schedule[1] / schedule[0]) ** progress
