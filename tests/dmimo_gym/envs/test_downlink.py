import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test
from stable_baselines3 import PPO
from support import drops

import dmimo_gym
import dmimo_solvers
from dmimo_gym import InputError

ID = "DistMIMODownlink-v0"


def small(**keywords):
    return gym.make(ID, scenario="small", **keywords)


@given(st.sampled_from([None, 1, 3]), st.floats(0.1, 3), st.integers(0, 999))
def test_an_action_earns_what_the_stated_rules_give(cap, size, seed):
    env, rng = small(max_ues_per_ap=cap, ap_power_mw=50), np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    assert (observation == gym.make("DistMIMO-v0", scenario="small").reset(seed=seed)[0]).all()
    network, action = env.unwrapped.network, size * rng.uniform(-1, 1, (8, 16))
    shares = action.clip(0, 1).T ** 2
    for asked, gains in zip(shares, network.gain, strict=True):
        asked[np.lexsort((-gains, -asked))[cap or 8 :]] = 0
        asked /= max(asked.sum(), 1)
    _, reward, terminated, _, info = env.step(action.ravel())
    assert terminated and reward == pytest.approx(network.evaluate_downlink(shares).reward)
    assert info["num_links"] == np.count_nonzero(shares)
    layout = env.unwrapped.layout
    np.testing.assert_allclose(layout.decode_shares(action.ravel(), network), shares)
    again = layout.decode_shares(layout.encode_shares(shares), network)
    np.testing.assert_allclose(again, shares, rtol=1e-6)


def test_every_form_plays_the_same_episode():
    check_env(small().unwrapped, skip_render_check=True)
    actions = np.random.default_rng(0).uniform(-1, 1, (3, 8, 16)).astype(np.float32)
    vector = gym.make_vec(ID, 3, scenario="small")
    vector.reset(seed=5)
    rewards = vector.step(actions.reshape(3, -1))[1]
    env, named = small(), dmimo_gym.DictSpaces(small())
    env.reset(seed=7), named.reset(seed=7)
    assert env.step(actions[2].ravel())[1] == pytest.approx(rewards[2])
    assert named.step({"shares": actions[2].T.clip(0) ** 2})[1] == pytest.approx(rewards[2])
    for agents, rows in (("ues", actions[2]), ("aps", actions[2].T)):
        many = dmimo_gym.parallel_env(ID, agents=agents, scenario="small")
        parallel_api_test(many, 3)
        many.reset(seed=7)
        own = many.step(dict(zip(many.agents, rows, strict=True)))[1]
        assert sum(own.values()) == pytest.approx(rewards[2])


def test_a_model_of_one_ap_is_scored_as_it_plays_in_pettingzoo():
    many = dmimo_gym.parallel_env(ID, agents="aps", scenario="small", reported_aps=5)

    def near_ues(view):
        here, best = view.reshape(8, -1).T[:2]
        return 1 + 2 * (here - best)

    near_ues.observation_space = many.observation_space("ap_0")
    near_ues.action_space = many.action_space("ap_0")
    views, _ = many.reset(seed=dmimo_gym.evaluation_seed(0, 0))
    own = many.step({agent: near_ues(view) for agent, view in views.items()})[1]
    scored = dmimo_gym.compare(
        {"mine": near_ues}, scenario="small", env=ID, reported_aps=5, drops=1, reference="dcc"
    )
    assert scored.per_drop["mine"]["reward"][0] == pytest.approx(sum(own.values()))


@pytest.mark.parametrize("own_gains", [False, True])
def test_it_renders_what_was_played(own_gains):
    (drawn,) = drops(1, "small")
    networks = [dmimo_gym.Network(drawn.gain, drawn.pilots, drawn.scenario)] if own_gains else None
    env = small(networks=networks, render_mode="rgb_array")
    observation, _ = env.reset(seed=0)
    before = env.render()
    env.step(dmimo_gym.make_policy("dcc", env).predict(observation)[0])
    assert (env.render() != before).any()


def test_a_policy_of_the_other_direction_is_refused_by_name(tmp_path):
    down, up = small(), gym.make("DistMIMO-v0", scenario="small")
    models = {
        "flat": (up, down),
        "links": (dmimo_gym.LinksOnly(up), down),  # whose spaces are the downlink's
        "turns": (gym.make("DistMIMOTurns-v0", scenario="small"), down),
        "down": (down, up),
    }
    for name, (own, other) in models.items():
        model = PPO("MlpPolicy", own, policy_kwargs={"net_arch": [2]}, device="cpu")
        model.save(tmp_path / name)
        for given_as in (model, tmp_path / f"{name}.zip"):
            with pytest.raises(InputError, match=rf"(PPO|{name}\.zip) is made for the \w+link"):
                dmimo_gym.make_policy(given_as, other)
    own = dmimo_gym.make_policy(tmp_path / "down.zip", down)
    assert own.predict(down.reset()[0])[0].shape == (128,)
    for name in ("fp", "search-handover", "generalist", "graph", "ppo"):
        with pytest.raises(InputError, match=f"{name} is made for the uplink, and has no downlink"):
            dmimo_gym.make_policy(name, down)
    for env, solve in ((down, dmimo_solvers.dcc), (up, dmimo_solvers.downlink.dcc)):
        with pytest.raises(InputError, match="a function that returns"):
            dmimo_gym.NetworkPolicy(env, solve).predict(env.reset(seed=0)[0])
    with pytest.raises(InputError, match="PowerOnly is for the uplink"):
        dmimo_gym.PowerOnly(down)


def test_the_budget_is_a_setting_of_the_downlink_alone():
    with pytest.raises(InputError, match="ap_power_mw is an option of DistMIMODownlink-v0"):
        gym.make("DistMIMO-v0", ap_power_mw=100)
    for bad in (0, -1, np.nan, np.inf):
        with pytest.raises(InputError, match="ap_power_mw must be a number"):
            small(ap_power_mw=bad)
    assert "ap_power_mw" not in dmimo_gym.Scenario().to_dict()
    assert small(ap_power_mw=5).unwrapped.task.flags()[-1] == "ap_power_mw=5.0"
