"""Train one policy that all UEs share, on the PettingZoo environment, by REINFORCE.

Each UE sees only its own row, and learns its links from its own reward. Power stays full: a UE's
own reward gives it no reason to spare the others.
"""

import numpy as np
import torch

import dmimo_gym

torch.manual_seed(0)
env = dmimo_gym.parallel_env(scenario="small", link_penalty=0.01)
num_aps = env.scenario.num_aps
scorer = torch.nn.Sequential(torch.nn.Linear(2, 16), torch.nn.Tanh(), torch.nn.Linear(16, 1))
optimiser = torch.optim.Adam(scorer.parameters(), lr=0.03)


def link_logits(seed: int) -> torch.Tensor:
    """Score each link from its SNR, and from how far that is below the UE's best."""
    observations, _ = env.reset(seed=seed)
    snr = torch.tensor(np.stack([observations[agent][:num_aps] for agent in env.agents]))
    return scorer(torch.stack([snr, snr - snr.amax(dim=1, keepdim=True)], dim=2))[..., 0]


def play(seed: int, links: torch.Tensor) -> list[float]:
    env.reset(seed=seed)
    rows = np.c_[2 * links.numpy() - 1, np.ones(len(links))]
    return list(env.step(dict(zip(env.agents, rows, strict=True)))[1].values())


def mean_team_reward() -> float:
    return np.mean([sum(play(seed, link_logits(seed) > 0)) for seed in range(10_000, 10_050)])


before = mean_team_reward()
for seed in range(400):
    chance = torch.distributions.Bernoulli(logits=link_logits(seed))
    samples = chance.sample((8,))  # tries on the same network are each other's baseline
    rewards = torch.tensor([play(seed, links) for links in samples])
    loss = -((rewards - rewards.mean(dim=0)) * chance.log_prob(samples).sum(dim=2)).mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
print(f"Mean team reward on unseen networks: {before:.2f} before, {mean_team_reward():.2f} after")
