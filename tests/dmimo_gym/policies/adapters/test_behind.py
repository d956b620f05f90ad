"""What a model needs from its wrappers: action masks, and the statistics of its training."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import dmimo_gym
from dmimo_gym import InputError, LinksOnly, Wrapped, evaluation_seed, make_policy

QUICK = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def small():
    return gym.make("DistMIMO-v0", scenario="small")


def compared(policy):
    return dmimo_gym.compare(
        {"mine": policy}, reference="mine", scenario="small", drops=3, progress=False
    )


def strongest_only(env):
    gain = env.unwrapped.network.gain.T.ravel()
    strong = gain > np.median(gain)
    return np.stack([~strong, strong], 1).ravel()


def masked(env):
    return ActionMasker(LinksOnly(env, binary=True), strongest_only)


def test_masks_are_played_or_their_lack_is_said(dmimo):
    model = MaskablePPO("MlpPolicy", masked(small()), **QUICK).learn(16)
    model.save("agent")
    expected = []
    for drop in range(3):
        network = dmimo_gym.draw_network(small().unwrapped.scenario, evaluation_seed(0, drop))
        links = network.gain > np.median(network.gain)
        links[network.gain.argmax(axis=0), np.arange(8)] = True
        expected.append(network.evaluate(links, np.ones(8)).reward)
    loaded = MaskablePPO.load("agent")
    for policy in (model, Wrapped(loaded, masked), Wrapped(loaded.policy, masked(small()))):
        comparison = compared(policy)
        np.testing.assert_allclose(comparison.per_drop["mine"]["reward"], expected, rtol=1e-6)
        assert comparison.warnings == []
    env = masked(small())
    observation, _ = env.reset(seed=evaluation_seed(0, 0))
    action, _ = make_policy("agent.zip", env).predict(observation)
    assert env.step(action)[1] == pytest.approx(expected[0])

    unmasked = Wrapped(loaded, lambda env: LinksOnly(env, binary=True))
    assert "takes action masks, but gets none" in compared(unmasked).warnings[0]
    with pytest.raises(InputError, match=r"MultiBinary.*Wrapped"):
        compared("agent.zip")


@pytest.mark.parametrize("resets", [0, 1, 5])
@pytest.mark.parametrize(
    "normalised",
    [
        lambda: VecNormalize(DummyVecEnv([small] * 2)),
        lambda: DummyVecEnv([lambda: gym.wrappers.NormalizeObservation(small())]),
    ],
    ids=["SB3", "Gymnasium"],
)
def test_statistics_that_were_never_trained_get_a_warning(normalised, resets, dmimo):
    model, new = PPO("MlpPolicy", normalised(), **QUICK).learn(32), normalised()
    model.save("agent")
    assert compared(model).warnings == []
    for _ in range(resets):
        new.reset()
    for policy in (PPO.load("agent", new), Wrapped(PPO.load("agent"), new)):
        (warning,) = compared(policy).warnings
        assert "has new statistics" in warning
    with pytest.warns(UserWarning, match="has new statistics"):
        make_policy("agent.zip", new)
