"""Saved and live SB3 models: their statistics, their algorithms and their training."""

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from support import drops

import dmimo_gym
from dmimo_agents import DistMIMOVecEnv, GraphPolicy
from dmimo_agents.gnn.agent import GraphAgent
from dmimo_gym import InputError

QUICK = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def played(policy, reference, **settings):
    settings = settings or {"scenario": "small", "drops": 3}
    policies = {"mine": policy, "right": reference}
    return dmimo_gym.compare(policies, reference="right", progress=False, **settings)


def assert_alike(comparison):
    mine, right = (comparison.per_drop[label]["reward"] for label in ("mine", "right"))
    np.testing.assert_allclose(mine, right, rtol=1e-5)


@pytest.fixture(scope="module")
def normalised():
    env = VecNormalize(DistMIMOVecEnv(2, scenario="small"))
    model = sb3.PPO("MlpPolicy", env, **QUICK).learn(64)
    return model, env, lambda o: model.predict(env.normalize_obs(o), deterministic=True)[0]


@pytest.mark.parametrize(
    ("model_path", "statistics_path", "name"),
    [
        ("run/agent.zip", "run/vecnormalize.pkl", "run/agent"),
        ("run/agent.zip", "run/stats.pkl", "run"),
        ("zoo/DistMIMO-v0.zip", "zoo/DistMIMO-v0/vecnormalize.pkl", "zoo"),
        ("run/best/best_model.zip", "run/vec_normalize.pkl", "run/best"),
        ("log/rl_64_steps.zip", "log/rl_vecnormalize_64_steps.pkl", "log/rl_64_steps.zip"),
        ("a/agent.zip", "b/s.pkl", "a/agent.zip[statistics=b/s.pkl]"),
    ],
)
def test_statistics_are_found(normalised, dmimo, tmp_path, model_path, statistics_path, name):
    model, env, by_hand = normalised
    for path, saved in ((model_path, model), (statistics_path, env)):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        saved.save(path)
    comparison = played(name, by_hand)
    assert_alike(comparison)
    assert comparison.warnings == []


def test_a_live_models_statistics_are_applied_and_left_alone(normalised):
    model, env, by_hand = normalised
    count = env.obs_rms.count
    assert_alike(played(model, by_hand))
    assert env.training and env.obs_rms.count == count


def test_missing_statistics_are_refused_and_others_are_doubted(normalised, dmimo):
    normalised[0].save("agent")
    dmimo("compare agent --scenario small").assert_refused("statistics are missing", "Wrapped")
    other = VecNormalize(DistMIMOVecEnv(2, scenario="small"))
    other.reset()
    other.save("vecnormalize.pkl")
    assert "another training" in played("agent", "dcc").warnings[0]


def test_normalised_rewards_need_no_statistics_and_doubt_is_said(dmimo):
    env = VecNormalize(DistMIMOVecEnv(2, scenario="small"), norm_obs=False)
    model = sb3.PPO("MlpPolicy", env, **QUICK).learn(32)
    model.save("agent")
    model.save("silent", exclude=["_last_obs", "_last_original_obs"])
    comparison = played("agent", lambda o: model.predict(o, deterministic=True)[0])
    assert_alike(comparison)
    assert comparison.warnings == []
    assert "does not show whether" in played("silent", "dcc").warnings[0]


@pytest.mark.parametrize("name", ["A2C", "DDPG", "TD3", "ARS", "CrossQ", "TQC", "RecurrentPPO"])
def test_zips_of_other_algorithms_play_as_they_do_live(name, dmimo):
    algorithm = getattr(sb3, name, None) or getattr(sb3_contrib, name)
    policy = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    options = {"buffer_size": 2} if name in ("DDPG", "TD3", "CrossQ", "TQC") else {}
    model = algorithm(policy, gym.make("DistMIMO-v0", scenario="small"), seed=0, **options)
    model.save("agent")
    assert_alike(played("agent", lambda o: model.predict(o, deterministic=True)[0]))


def test_a_zip_with_discrete_actions_is_not_called_damaged(dmimo):
    env = gym.make("DistMIMO-v0", scenario="small")
    env.action_space = gym.spaces.Discrete(5)
    sb3.DQN("MlpPolicy", env, buffer_size=2).save("agent")
    dmimo("compare agent --scenario small").assert_refused("action space is Discrete(5)")


def test_the_table_warns_of_other_settings_and_of_seen_networks(dmimo):
    networks = drops(3, "small", link_penalty=0.05)
    model = sb3.PPO("MlpPolicy", gym.make("DistMIMO-v0", networks=networks), **QUICK).learn(16)
    model.save("agent")
    for policy in (model, "agent"):
        assert "link_penalty was 0.05, not 0.001" in played(policy, "dcc").warnings[0]
        assert "saw 3 of these 3" in played(policy, "dcc", networks=networks).warnings[0]


def test_a_saved_graph_policy_measures_under_the_comparisons_scenario(dmimo):
    env = DistMIMOVecEnv(2, scenario="small")
    model = sb3.PPO(GraphPolicy, env, learning_rate=0.05, **QUICK).learn(64)
    model.save("agent")
    settings = {"scenario": "small", "num_antennas": 64}
    same_weights = GraphAgent(gym.make("DistMIMO-v0", **settings), model.policy.network)
    assert_alike(played("agent", same_weights, drops=3, **settings))
    with pytest.raises(InputError, match="no option"):
        played("agent[passes=2]", "dcc")


def test_a_policy_without_its_model_gets_a_warning_unless_it_is_wrapped(normalised):
    model, env, by_hand = normalised
    assert "SB3 policy without its model" in played(model.policy, "dcc").warnings[0]
    comparison = played(dmimo_gym.Wrapped(model.policy, env), by_hand)
    assert_alike(comparison)
    assert comparison.warnings == []


@pytest.mark.parametrize("normalise", [False, True])
@pytest.mark.parametrize("scales", [[20] * 16 + [1] * 4, [0.5] * 20], ids=["in dB", "halved"])
def test_a_zip_whose_observations_came_from_a_wrapper_is_refused(scales, normalise, dmimo):
    bare = gym.make("DistMIMO-v0", scenario="small")
    env = gym.wrappers.TransformObservation(bare, lambda o: o * np.tile(scales, 8), None)
    if normalise:
        env = VecNormalize(DummyVecEnv([lambda scalar=env: scalar]))
    sb3.PPO("MlpPolicy", env, **QUICK).learn(16).save("agent")
    dmimo("compare agent --scenario small").assert_refused("a wrapper had changed", "Wrapped")


def test_a_model_without_sb3s_private_attributes_is_played_with_a_warning(normalised, dmimo):
    normalised[0].save("agent")
    model = sb3.PPO.load("agent")
    del model._last_obs, model._last_original_obs
    assert "does not show whether" in played(model, "dcc").warnings[0]
