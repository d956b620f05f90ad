"""Policy gradient in which several actions on the same drop are each other's baseline.

It learns from rewards alone: it sees no optimiser's answers, and no gradient of the formula.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from dmimo_agents.agent import all_links, graph_of
from dmimo_agents.network import GraphNetwork
from dmimo_agents.training.muon import Muon
from dmimo_gym.envs.simulator import Simulator
from dmimo_gym.envs.task import Task


@dataclass(frozen=True)
class Settings:
    """Pairs are a setting's values at the start and at the end of training."""

    drops_per_update: int = 16
    link_samples: int = 16
    power_samples: int = 32  # in pairs of opposite noise
    learning_rate: float = 5e-3
    power_noise: tuple[float, float] = (0.12, 0.03)  # in log power
    entropy_bonus: tuple[float, float] = (1e-3, 2e-4)  # in bit/s/Hz for each nat of a link
    qos_weight: float = 1.5  # a stricter QoS penalty than the task's teaches a safety margin
    handover_share: float = 0.2  # a handover is paid once, and the link then earns for a while
    mobile_batches: int = 8  # episodes take turns, so that successive updates differ


class PolicyGradient:
    """Trains `network` on `task`, on a schedule that ends after `total_steps` drops."""

    def __init__(
        self, network: GraphNetwork, task: Task, total_steps: int, settings: Settings
    ) -> None:
        self.network, self.total_steps, self.settings = network, total_steps, settings
        penalty = task.scenario.qos_penalty * settings.qos_weight
        self.task = replace(task, scenario=task.scenario.replace(qos_penalty=penalty))
        matrices = [p for p in network.parameters() if p.ndim == 2 and len(p) > 1]
        others = [p for p in network.parameters() if p.ndim == 1 or len(p) == 1]
        self.optimisers = (Muon(matrices), torch.optim.Adam(others, betas=(0.9, 0.99)))

    def train(
        self, steps: range, seed: np.random.SeedSequence, advance: Callable[[int], None]
    ) -> None:
        """Learn from this stretch of the schedule. All chance in it comes from `seed`."""
        size, mobility = self.settings.drops_per_update, self.task.mobility
        num_batches = self.settings.mobile_batches if mobility else 1
        simulator = Simulator(self.task, size * num_batches)
        noise_rng, *rngs = map(np.random.default_rng, seed.spawn(1 + simulator.size))
        simulator.reset(slice(None), rngs, None)
        if mobility:  # stagger the episodes' ends
            simulator.steps[:] = noise_rng.integers(mobility.episode_steps, size=simulator.size)
        for update, step in enumerate(steps[::size]):
            first = update % num_batches * size
            slots = slice(first, first + size)
            links, power = self._update(simulator, slots, step / self.total_steps, noise_rng)
            simulator.step(slots, rngs[slots], links, power)
            for slot in np.flatnonzero(np.logical_or(*simulator.endings())):
                simulator.reset(slice(slot, slot + 1), [rngs[slot]], None)
            advance(min(size, steps.stop - step))

    def _update(
        self, simulator: Simulator, slots: slice, progress: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take one gradient step on these drops, and return the most likely decisions."""
        settings, task = self.settings, self.task
        graph = graph_of(task.layout, simulator.rows[slots], self.network.architecture.mobile)
        logits, log_power = self.network(graph)  # (B, T, C) and (B, T)
        strongest = torch.from_numpy(simulator.drops.gain[slots].argmax(axis=2))[:, None, :, None]

        def decisions(chosen: Tensor, log_powers: Tensor) -> tuple[np.ndarray, np.ndarray]:
            """Return links (B, K, T, M) and power (B, K, T), as the environment would read them."""
            links = all_links(chosen, graph.aps[:, None], task.scenario.num_aps)
            unserved = torch.from_numpy(~chosen.numpy().any(axis=3, keepdims=True))
            index = strongest.expand_as(unserved)
            links.scatter_(3, index, links.gather(3, index) | unserved)
            count = max(chosen.shape[1], log_powers.shape[1])
            power = log_powers.clamp(max=0).exp().double().expand(-1, count, -1)
            return links.expand(-1, count, -1, -1).contiguous().numpy(), power.contiguous().numpy()

        def ue_rewards(chosen: Tensor, log_powers: Tensor) -> Tensor:
            scores, handovers = simulator.try_decisions(slots, *decisions(chosen, log_powers))
            price = settings.handover_share * task.mobility.handover_cost if task.mobility else 0
            rewards = scores.ue_reward - price * handovers if price else scores.ue_reward
            return torch.from_numpy(rewards).float()

        with torch.no_grad():
            likely_links, likely_log_power = (logits > 0)[:, None], log_power[:, None]

            # Links. With powers fixed they affect only their own UE, so its reward is the credit.
            chance = torch.sigmoid(logits)
            shape = (len(logits), settings.link_samples, *logits.shape[1:])
            sampled = torch.from_numpy(rng.random(shape, np.float32) < chance[:, None].numpy())
            rewards = ue_rewards(sampled, likely_log_power)  # (B, K, T)
            advantage = (rewards - rewards.mean(dim=1, keepdim=True)) / (settings.link_samples - 1)
            # Advantages sum to zero, so the score `sampled - chance` needs only its first term.
            link_ascent = (advantage[..., None] * sampled).sum(dim=1)
            link_ascent -= _at(settings.entropy_bonus, progress) * logits * chance * (1 - chance)

            # Powers, in separate actions. They affect every UE, so the whole reward is the credit.
            spread = _at(settings.power_noise, progress)
            shape = (len(logits), settings.power_samples // 2, logits.shape[1])
            noise = torch.from_numpy(rng.standard_normal(shape, np.float32))
            noise = torch.cat([noise, -noise], dim=1)
            rewards = ue_rewards(likely_links, likely_log_power + spread * noise).sum(dim=2)
            advantage = rewards - rewards.mean(dim=1, keepdim=True)
            power_ascent = (advantage[..., None] * noise).mean(dim=1) / spread
            # Far past full power no noise changes the reward, so nothing else would lead back.
            power_ascent -= 0.02 * (log_power - 2 * spread).clamp(min=0)

        loss = -((link_ascent * logits).sum() + (power_ascent * log_power).sum()) / len(logits)
        self.network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        warm_up = min(1.0, 0.02 + 50 * progress)
        rate = settings.learning_rate * warm_up * (1 + math.cos(math.pi * progress)) / 2
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        links, power = decisions(likely_links, likely_log_power.detach())
        return links[:, 0].copy(), power[:, 0].copy()


def _at(schedule: tuple[float, float], progress: float) -> float:
    return schedule[0] * (schedule[1] / schedule[0]) ** progress
