"""A policy of your own: each UE takes the APs that together hold 95% of its gain.

From this folder, `dmimo compare own_policy:make` plays it too.
"""

import gymnasium as gym
import numpy as np

import dmimo_gym


def decide(network: dmimo_gym.Network) -> tuple[np.ndarray, np.ndarray]:
    total = network.gain.sum(axis=0)  # matrices are AP by UE
    ranked = -np.sort(-network.gain, axis=0)
    last = (ranked.cumsum(axis=0) >= 0.95 * total).argmax(axis=0)
    association = network.gain >= ranked[last, np.arange(len(total))]
    return association, (total.min() / total) ** 0.75


def make(env: gym.Env) -> dmimo_gym.Policy:
    return dmimo_gym.NetworkPolicy(env, decide)


if __name__ == "__main__":
    print(dmimo_gym.compare({"mine": make(gym.make("DistMIMO-v0")), "dcc": "dcc"}, drops=20))
