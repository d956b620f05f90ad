"""The policies that docs/traffic.md adds to `dmimo compare`, which must run in this folder.

Their names are `traffic:PlainRule` and `traffic:coin_flips`.
"""

import numpy as np

import dmimo_gym
from dmimo_solvers import fractional


class PlainRule:
    """15 fixed APs and each backlogged UE's 2 best, written with the public interface alone.

    Powers are fractional, and each UE takes the best prefix of its ten strongest ready APs.
    """

    kind = "rule"

    def __init__(self, env):
        self.layout = env.unwrapped.layout

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        network, fixed, power = state = state or self.start(observation)
        rows, (num_aps, num_ues) = self.layout.observation_rows(observation)[0], network.gain.shape
        backlogged, wanted = rows[:, -num_aps - 1] > 0, fixed.copy()
        wanted[np.argsort(-network.gain[:, backlogged], axis=0)[:2]] = True
        ready, power = wanted & (rows[0, -num_aps:] == 0), power * backlogged
        rank = np.argsort(np.argsort(-network.gain * ready[:, None], axis=0), axis=0)
        prefixes = (rank < np.arange(1, 11)[:, None, None]) & ready[:, None] & backlogged
        best = network.evaluate(prefixes, power).se.argmax(axis=0)
        links = prefixes[best, :, np.arange(num_ues)].T
        links[wanted & ~links.any(axis=1), backlogged.argmin()] = True
        return self.layout.encode_action(links, power), state

    def start(self, observation):
        network = self.layout.decode_observation(observation)
        snr = network.gain * network.scenario.data_snr
        fixed = np.zeros(len(snr), bool)
        for _ in range(15):
            coverage = np.log(np.log1p(snr[fixed].sum(axis=0) + snr)).sum(axis=1)
            fixed[np.where(fixed, -np.inf, coverage).argmax()] = True
        return network, fixed, fractional(network).power


def coin_flips(env):
    """What PPO plays before it has learned anything."""
    agents, rng = dmimo_gym.parallel_env("DistMIMOTraffic-v0", agents="aps"), env.np_random

    def flip(view):
        return rng.random() < 0.5

    flip.observation_space = agents.observation_space("ap_0")
    flip.action_space = agents.action_space("ap_0")
    return flip
