import random
import threading

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.vec_env import VecNormalize

from dmimo_agents import DistMIMOVecEnv
from dmimo_gym import Wrapped, compare, make_policy

SMALL = {"scenario": "small", "drops": 3, "reference": "full-power", "progress": False}
MOBILE = {"env": "DistMIMOMobile-v0", "episode_steps": 4}


class Smoother:
    def __init__(self, forgets=False):
        self.mean, self.forgets = None, forgets

    def predict(self, observation, episode_start, **_):
        snr = observation.reshape(8, -1)[:, :16]
        fresh = self.mean is None or (self.forgets and episode_start[0])
        self.mean = snr if fresh else 0.9 * self.mean + 0.1 * snr
        return np.c_[self.mean - np.sort(self.mean)[:, -5:-4], np.ones(8)].ravel(), None


def locked():
    policy = Smoother()
    policy.lock = threading.Lock()
    return policy


def behind_sb3():
    return Wrapped(Smoother(), VecNormalize(DistMIMOVecEnv(scenario="small"), norm_obs=False))


def with_own_generator():
    rng = np.random.default_rng()
    return lambda observation: rng.uniform(-1, 1, 136)


@pytest.mark.parametrize("task", [{}, MOBILE])
@pytest.mark.parametrize("make", [Smoother, locked, with_own_generator, behind_sb3])
def test_a_live_policy_that_remembers_gets_a_warning(make, task):
    *_, warning = compare({"mine": make()}, **SMALL, **task).warnings
    assert warning.startswith("mine answers the same episode differently")


def test_one_that_forgets_at_each_start_gets_none():
    search = make_policy("search-handover", gym.make(MOBILE["env"], scenario="small"))
    assert not compare([Smoother(forgets=True), search], **SMALL, **MOBILE).warnings


def test_the_check_does_not_ask_the_users_own_object():
    asked = []
    assert not compare(lambda seen: asked.append(1) or np.ones(136), **SMALL).warnings
    assert len(asked) == 3


@pytest.mark.parametrize(
    "draw",
    [lambda: np.random.rand(136), lambda: torch.rand(136), lambda: np.full(136, random.random())],
)
def test_sampling_from_a_global_generator_is_repeatable_and_leaves_it_alone(draw):
    np.random.seed(3)
    first, again, other = (
        compare({"mine": lambda seen: 2 * draw() - 1}, seed=seed, **SMALL) for seed in (0, 0, 1)
    )
    links = [played.per_drop["mine"]["reward"].tolist() for played in (first, again, other)]
    assert links[0] == links[1] != links[2]
    assert not first.warnings
    assert np.random.rand() == np.random.RandomState(3).rand()
