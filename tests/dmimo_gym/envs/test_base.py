import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3.common.env_util import make_vec_env

import dmimo_gym
from dmimo_agents import DistMIMOVecEnv
from dmimo_gym import InputError, load_scenario

DEAR, ALL_ON = load_scenario("small", link_penalty=1.0), np.ones(136)


@pytest.mark.parametrize("through_wrapper", [False, True])
def test_a_new_scenario_takes_effect_at_the_next_reset(through_wrapper):
    env = gym.make("DistMIMOMobile-v0", scenario="small")
    policy = dmimo_gym.make_policy("search", env)
    env.reset(seed=0)
    (env if through_wrapper else env.unwrapped).scenario = DEAR
    assert env.step(ALL_ON)[4]["link_cost"] == pytest.approx(0.128)
    observation, _ = env.reset(seed=0)
    info = env.step(policy.predict(observation)[0])[4]
    assert info["link_cost"] == info["num_links"] == 8  # the policy has followed


@pytest.mark.parametrize(
    "make",
    [
        lambda: DistMIMOVecEnv(2, scenario="small"),
        lambda: make_vec_env("DistMIMO-v0", 2, env_kwargs={"scenario": "small"}),
    ],
)
def test_sb3s_set_attr_changes_the_scenario(make):
    env = make()
    env.reset()
    env.set_attr("scenario", DEAR)
    costs = [env.step(np.ones((2, 136)))[3][1]["link_cost"] for _ in range(2)]
    assert costs == pytest.approx([0.128, 128])


class Own(gym.Wrapper):
    pass


@pytest.mark.parametrize("wrapper", [dmimo_gym.PowerOnly, dmimo_gym.LinksOnly, Own])
@pytest.mark.parametrize("way", ["set_attr", "set_wrapper_attr"])
def test_a_curriculum_reaches_the_environment_behind_any_wrapper(wrapper, way):
    envs = make_vec_env(lambda: gym.make("DistMIMO-v0", scenario="small"), wrapper_class=wrapper)
    getattr(envs if way == "set_attr" else envs.envs[0], way)("scenario", DEAR)
    envs.reset()
    info = envs.step(np.ones((1, *envs.action_space.shape)))[3][0]
    assert (info["link_cost"], envs.get_attr("scenario")) == (128, [DEAR])


def test_a_curriculum_reaches_a_vector_behind_a_wrapper():
    envs = gym.wrappers.vector.ClipReward(gym.make_vec("DistMIMO-v0", 2, scenario="small"), 0, 1)
    envs.scenario = DEAR
    envs.reset(seed=0)
    assert envs.step(np.ones((2, 136)))[4]["link_cost"].tolist() == [128, 128]


def test_a_wrappers_own_scenario_and_other_environments_are_left_alone():
    class Labelled(gym.Wrapper):
        def __init__(self, env):
            super().__init__(env)
            self.scenario = "easy"

    ours, other = Labelled(gym.make("DistMIMO-v0", scenario="small")), gym.make("CartPole-v1")
    assert not hasattr(other, "scenario")
    ours.scenario = other.scenario = "hard"
    assert (ours.scenario, other.scenario) == ("hard", "hard")
    assert ours.unwrapped.scenario == load_scenario("small")
    assert not hasattr(other.unwrapped, "scenario")


def test_a_new_size_is_refused():
    with pytest.raises(InputError, match="num_aps cannot change from 16 to 100"):
        gym.make("DistMIMO-v0", scenario="small").unwrapped.scenario = "paper"


@pytest.mark.parametrize("fields", [{}, {"fixed_aps": [(0, 0), (50, 80)], "max_ues_per_ap": 4}])
def test_a_spec_with_a_scenario_survives_json(fields):
    env = gym.make("DistMIMO-v0", scenario=load_scenario("small", **fields))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario


@pytest.mark.parametrize("env_id", ["DistMIMO-v0", "DistMIMOMobile-v0", "DistMIMOPilots-v0"])
def test_an_unknown_keyword_is_the_type_error_that_torchrl_looks_for(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(env_id, frameskip=1)


def test_episode_statistics_hold_under_same_step_reset_or_are_warned_of(recwarn):
    envs = gym.make_vec("DistMIMO-v0", 2, scenario="small", autoreset_mode="SAME_STEP")
    envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)
    envs.reset(seed=0)
    steps = [envs.step(np.ones((2, 136))) for _ in range(3)]
    right = all((infos["episode"]["r"] == rewards).all() for _, rewards, _, _, infos in steps)
    assert right != any("RecordEpisodeStatistics" in str(said.message) for said in recwarn)
