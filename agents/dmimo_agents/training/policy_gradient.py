"""Policy gradient in which other decisions on the same drop are the baseline.

It learns from rewards alone: it sees no optimiser's answers, only what small changes of its own
decision would earn. Each pass is a step of its own, which is credited with what it earns at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from scipy.special import expit

from dmimo_agents.features.measurement import Measurement
from dmimo_agents.gnn.network import GraphNetwork, as_batch
from dmimo_agents.gnn.passes import off_level
from dmimo_agents.training import downlink_advantages
from dmimo_agents.training.advantages import link_advantages, power_advantages
from dmimo_agents.training.batch import Batch
from dmimo_agents.training.muon import Muon
from dmimo_gym import Scenario
from dmimo_gym.arrays import Floats, Singles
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
    softness: tuple[float, float] = (0.03, 0.005)  # of the downlink's minimum, in log SINR
    signal_weight: float = 0.3  # or the corners of QoS and max-min drown what the splits earn


# Trained weights start near the end of the schedule, which would otherwise undo their finish.
FINE_TUNING = Settings(
    learning_rate=6e-4,
    power_step=(0.04, 0.015),
    qos_rounding=(0.01, 0.005),
    entropy_bonus=(0.2, 0.1),
)
FINE_TUNING_ON_REPORTS = replace(FINE_TUNING, learning_rate=2e-3)  # there is more to unlearn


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
        batches: dict[int, Batch] = {}
        for step in steps[::size]:
            turn = int(rng.integers(self.settings.open_batches))
            batch = batches.pop(turn, None) or Batch(
                self.draw_task(rng), self.network.architecture, size, rng
            )
            self._update(batch, step / self.total_steps, rng)
            if batch.measured[0].passes_before < self.network.architecture.passes or batch.play():
                batches[turn] = batch
            advance(min(size, steps.stop - step))

    def _update(self, batch: Batch, progress: float, rng: Generator) -> None:
        """Play one pass on the batch, and take one gradient step."""
        tensors, architecture = self.network(as_batch(batch.graphs())), self.network.architecture
        before, layout, act_on = batch.measured, batch.task.layout, architecture.ends.act_on
        outputs = [tensor.detach().numpy() for tensor in tensors]
        batch.measure([act_on(layout, *one)[1] for one in zip(before, *outputs, strict=True)])
        earned = batch.earned()
        if architecture.downlink:
            ascents = self._downlink_ascents(before, earned, outputs, progress)
        else:
            ascents = [
                self._link_ascent(before, earned, outputs[0], progress, rng),
                self._power_ascent(before, earned, outputs[1], progress),
            ]

        for parameter in self._parameters:
            parameter.grad = None
        descents = [-torch.from_numpy(ascent).float() / len(before) for ascent in ascents]
        torch.autograd.backward(tensors, descents)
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
        drawn = rng.random(logits.shape, np.float32) < expit(logits)
        rounding = _at(self.settings.qos_rounding, progress)
        advantage = np.array(
            [link_advantages(*one, rounding) for one in zip(before, after, drawn, strict=True)]
        )
        return self._logit_ascent(before[0].situation.scenario, advantage, logits, progress)

    def _logit_ascent(
        self, scenario: Scenario, advantage: Floats, logits: Singles, progress: float
    ) -> Floats:
        settings, chance = self.settings, expit(logits)
        bonus = _at(settings.entropy_bonus, progress) * max(scenario.link_penalty, 2e-4)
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

    def _downlink_ascents(
        self, before: list[Any], after: list[Any], outputs: list[Singles], progress: float
    ) -> list[Floats]:
        """Flip each link, and nudge each UE's signal and each link's weight."""
        rounding = _at(self.settings.qos_rounding, progress)
        softness = _at(self.settings.softness, progress)
        each = [
            downlink_advantages.of_outputs(seen, earned, log_signal, split, rounding, softness)
            for seen, earned, log_signal, split in zip(before, after, *outputs[1:], strict=True)
        ]
        links, signals, splits = map(np.array, zip(*each, strict=True))
        logits = self._logit_ascent(before[0].situation.scenario, links, outputs[0], progress)
        return [logits, self.settings.signal_weight * signals, splits]


def _at(schedule: tuple[float, float], progress: float) -> float:
    return schedule[0] * (schedule[1] / schedule[0]) ** progress
