import itertools

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import drops

import dmimo_gym
from dmimo_gym import InputError, SleepOnly, parallel_env
from dmimo_gym.envs.sleep.view import VIEW

ID = "DistMIMOTraffic-v0"
SMALL = {"scenario": "small", "load_mbps": 10, "file_mbit": 0.5, "episode_steps": 20}


@pytest.mark.parametrize("fields", [{}, {"load_mbps": 500}, {"max_ues_per_ap": 1}])
def test_sleep_only_wants_exactly_the_chosen_aps(fields):
    env, rng = SleepOnly(gym.make(ID, **SMALL | fields, wake_steps=1)), np.random.default_rng(0)
    env.reset(seed=0)
    for share in (0.0, 1.0, *rng.random(18)):
        wanted = rng.random(16) < share
        observation, *_, info = env.step(np.where(wanted, 1.0, -1.0))
        np.testing.assert_array_equal(observation[-16:] == 0, wanted)
        assert info["awake_aps"] == wanted.sum()


def test_the_rules_links_are_close_to_the_best_of_all():
    sets, shares = np.array(list(itertools.product((False, True), repeat=8))), []
    for network in drops(20, "small", num_aps=8, num_ues=3, pilot_length=2):
        env = SleepOnly(gym.make(ID, networks=[network], load_mbps=[1e4, 1e4, 0]))
        env.reset(seed=0)
        power = env.unwrapped.layout.decode_action(env.action(np.ones(8)), network)[1]
        best = network.evaluate(np.stack([sets] * 3, axis=2), power).se.max(axis=0)
        shares.append(env.step(np.ones(8))[-1]["se"][:2] / best[:2])
    assert np.mean(shares) > 0.98


@pytest.mark.filterwarnings("error")
def test_the_aps_pass_pettingzoos_own_tests():
    parallel_api_test(parallel_env(ID, agents="aps", **SMALL), num_cycles=30)
    parallel_seed_test(lambda: parallel_env(ID, agents="aps", **SMALL))


@pytest.mark.parametrize("fields", [{}, {"num_aps": 3, "num_ues": 1}, {"reported_aps": 2}])
def test_the_aps_play_the_game_of_sleep_only(fields):
    agents, single = (
        parallel_env(ID, agents="aps", **SMALL, **fields),
        gym.make(ID, **SMALL, **fields),
    )
    single, rng = SleepOnly(single, binary=True), np.random.default_rng(0)
    agents.reset(seed=1)
    single.reset(seed=1)
    while agents.agents:
        wanted = (rng.random(len(agents.agents)) < 0.8).astype(int)
        views, rewards, *_ = agents.step(dict(zip(agents.agents, wanted, strict=True)))
        assert sum(rewards.values()) == pytest.approx(single.step(wanted)[1])
        assert all(view in agents.observation_space("ap_0") for view in views.values())
        np.testing.assert_array_equal(
            [view[VIEW.index("wanted")] for view in views.values()], wanted
        )


def test_a_model_of_one_ap_is_scored_as_it_plays():
    env = parallel_env(ID, agents="aps", **SMALL)

    def model(view):
        return int(view[VIEW.index("saved")] > 0.4)

    model.observation_space, model.action_space = (
        env.observation_space("ap_0"),
        env.action_space("ap_0"),
    )
    views, rewards = env.reset(seed=dmimo_gym.evaluation_seed(0, 1))[0], []
    while env.agents:
        views, earned, *_ = env.step({agent: model(view) for agent, view in views.items()})
        rewards.append(sum(earned.values()))
    played = dmimo_gym.compare([model], env=ID, drops=2, reference="model", **SMALL)
    assert played.per_drop["model"]["reward"][1] == pytest.approx(np.mean(rewards))
    assert not played.warnings


def test_bad_input_is_named():
    with pytest.raises(InputError, match=f"SleepOnly needs {ID}"):
        SleepOnly(gym.make("DistMIMO-v0"))
    with pytest.raises(InputError, match=f"needs {ID}"):
        parallel_env(agents="aps")
    with pytest.raises(InputError, match="unknown agents 'ap'"):
        parallel_env(ID, agents="ap")
    env = parallel_env(ID, agents="aps", num_aps=2)
    env.reset()
    with pytest.raises(InputError, match="ap_1 must be 0 or 1"):
        env.step({"ap_0": 1, "ap_1": np.nan})
