"""PPO on `DistMIMOTurns-v0` in plain PyTorch, with no RL library.

A turn is paid at once for what it changes, so there is no discounting: the advantage is the reward
less what the critic expected.
"""

import argparse

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Normal

import dmimo_gym

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=300_000)
parser.add_argument("--drops", type=int, default=100)
arguments = parser.parse_args()

COPIES, ROLLOUT_TURNS, EPOCHS, BATCH_SIZE, CLIP = 64, 80, 4, 512, 0.2
torch.manual_seed(0)
torch.set_num_threads(1)  # these networks are too small to gain from more
envs = gym.make_vec("DistMIMOTurns-v0", COPIES, autoreset_mode="SAME_STEP")
num_inputs, num_entries = envs.single_observation_space.shape[0], envs.single_action_space.shape[0]


def mlp(num_outputs: int) -> nn.Sequential:
    last = nn.Linear(64, num_outputs)
    for weights in last.parameters():
        nn.init.zeros_(weights)  # an action of 0 changes nothing, so learning starts from the rule
    return nn.Sequential(nn.Linear(num_inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), last)


actor, critic, log_std = mlp(num_entries), mlp(1), nn.Parameter(torch.full([num_entries], -1.5))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters(), log_std], lr=1e-3)
observations = torch.as_tensor(envs.reset(seed=0)[0])

for _ in range(arguments.steps // (COPIES * ROLLOUT_TURNS)):
    turns = []
    with torch.no_grad():
        for _ in range(ROLLOUT_TURNS):
            policy = Normal(actor(observations), log_std.exp())
            actions = policy.sample()
            following, rewards, *_ = envs.step(actions.numpy())
            log_probs = policy.log_prob(actions).sum(1)
            turns.append((observations, actions, log_probs, torch.as_tensor(rewards).float()))
            observations = torch.as_tensor(following)
        seen, played, old_log_probs, earned = map(torch.cat, zip(*turns, strict=True))
        advantages = earned - critic(seen)[:, 0]
        advantages = (advantages - advantages.mean()) / advantages.std()

    for _ in range(EPOCHS):
        for batch in torch.randperm(len(seen)).split(BATCH_SIZE):
            log_probs = Normal(actor(seen[batch]), log_std.exp()).log_prob(played[batch]).sum(1)
            ratio, advantage = (log_probs - old_log_probs[batch]).exp(), advantages[batch]
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            error = critic(seen[batch])[:, 0] - earned[batch]
            optimiser.zero_grad()
            (error.square() - gain).mean().backward()
            optimiser.step()

print(dmimo_gym.compare({"mine": dmimo_gym.InTurns(actor)}, drops=arguments.drops))
