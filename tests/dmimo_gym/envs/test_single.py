import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3
from support import SUITE_1_POLICIES, drops

import dmimo_gym
from dmimo_gym import DictSpaces, InputError, Layout

IDS = ["DistMIMO-v0", "DistMIMOMobile-v0"]
PINNED = [(5.8875009, 13.267596, -2502.9557), (5.8875009, -84.417002, -421.8445)]


@pytest.mark.parametrize("env_id", [*IDS, "DistMIMOPilots-v0"])
def test_checkers_pass_without_a_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, scenario="small").unwrapped)
        check_for_sb3(gym.make(env_id))


@pytest.mark.parametrize(("env_id", "pinned"), list(zip(IDS, PINNED, strict=True)))
def test_what_a_seed_draws_and_an_action_earns_is_pinned(env_id, pinned):
    """If this fails, the change needs a new environment id."""
    env = gym.make(env_id)
    env.reset(seed=7)
    action = np.sin(np.arange(4040.0))
    first = env.step(action)[1]
    if env_id == "DistMIMO-v0":
        env.reset()
    observation, second = env.step(-action)[:2]
    assert (first, second, observation.sum(dtype=float)) == pytest.approx(pinned, rel=1e-6)


def test_observation_reward_and_info_are_as_documented():
    env = gym.make("DistMIMO-v0")
    observation, _ = env.reset(seed=0)
    network, rows = env.unwrapped.network, observation.reshape(40, 105)
    np.testing.assert_array_equal(network.gain, drops(1)[0].gain)
    snr_db = 10 * np.log10(network.gain.T * 100 / network.scenario.noise_power_mw)
    np.testing.assert_allclose(rows[:, :100], snr_db / 20, atol=1e-6)
    np.testing.assert_array_equal(rows[:, 100:], np.eye(5)[network.pilots])

    action = np.random.default_rng(0).uniform(-2, 2, (40, 101))
    _, reward, terminated, truncated, info = env.step(action.ravel())
    expected = network.evaluate(action[:, :100].T > 0, (action[:, 100].clip(-1, 1) + 1) / 2)
    assert (type(reward), terminated, truncated) == (float, True, False)
    assert reward == expected.reward == info["sum_se"] - info["link_cost"] - info["qos_cost"]
    assert reward == pytest.approx(info["ue_reward"].sum())
    assert info["num_links"] == (action[:, :100] > 0).sum()
    np.testing.assert_array_equal(info["qos_met"], info["se"] >= 0.2)
    assert not np.shares_memory(info["se"], env.step(action.ravel())[4]["se"])


def test_an_unserved_ue_gets_its_highest_entry_and_the_strongest_among_ties():
    network = dmimo_gym.Network([[1e-9] * 3, [3e-9] * 3, [2e-9] * 3], [0, 1, 2])
    action = np.ravel([[-0.1, -0.5, -0.2, 1], [0, -1, 0, 0], [-1, -7, -3, -1]])
    association, power = Layout(network.scenario).decode_action(action, network)
    assert association.T.tolist() == [[1, 0, 0], [0, 0, 1], [0, 1, 0]]
    assert power.tolist() == [1, 0.5, 0]


def test_actions_do_not_affect_what_is_drawn():
    seen = []
    for value in (-1, 1):
        env = gym.make("DistMIMO-v0", scenario="small")
        env.reset(seed=3)
        env.step(np.full(136, value))
        seen.append(env.reset()[0])
    np.testing.assert_array_equal(*seen)


@pytest.mark.parametrize("fields", [{"num_aps": 1}, {"num_ues": 1}, {"pilot_length": 20}])
@pytest.mark.parametrize("name", [*SUITE_1_POLICIES, "search-robust", "specialist"])
def test_every_policy_is_finite_on_edge_cases(name, fields):
    if name not in SUITE_1_POLICIES:
        fields = {**fields, "report_error_db": 3, "reported_aps": 4}
    env = gym.make("DistMIMO-v0", scenario="small", **fields)
    policy = dmimo_gym.make_policy(name, env)
    (network,) = drops(1, "small", **fields)
    unheard = network.gain * (np.arange(network.gain.shape[1]) > 0)
    for gain in (network.gain, unheard, 0 * network.gain):
        observation, _ = env.reset(options={"gain": gain, "pilots": network.pilots})
        action, _ = policy.predict(observation)
        assert observation in env.observation_space and action in env.action_space
        assert np.isfinite(env.step(action)[1])


def test_given_networks_are_played():
    networks = drops(3, "small")
    env, seen = gym.make("DistMIMO-v0", networks=networks, min_se=0.5), set()
    for seed in range(20):
        env.reset(seed=seed)
        seen.add(env.unwrapped.network.gain.sum())
    assert seen == {network.gain.sum() for network in networks}
    assert env.unwrapped.network.scenario == dmimo_gym.load_scenario("small", min_se=0.5)
    with pytest.raises(InputError, match="one size"):
        gym.make("DistMIMO-v0", networks=networks + drops(1))


def test_bad_input_is_named():
    with pytest.raises(InputError, match=r"'num_user'.*num_ues"):
        gym.make("DistMIMO-v0", num_user=3)
    with pytest.raises(InputError, match="paper-150"):
        gym.make("DistMIMO-v0", scenario="papr")
    with pytest.raises(InputError, match="DistMIMOMobile-v0"):
        gym.make("DistMIMO-v0", speed_mps=3)
    env = gym.make("DistMIMO-v0", scenario="small").unwrapped
    env.reset()
    with pytest.raises(InputError, match=r"'gains'.*gain, pilots"):
        env.reset(options={"gains": 1})
    with pytest.raises(InputError, match=r"\(8, 17\).*\(136,\)"):
        env.step(np.zeros((8, 17)))
    with pytest.raises(InputError, match=r"action\[5\] is NaN"):
        env.step(np.where(np.arange(136) == 5, np.nan, 0))


@pytest.mark.parametrize("env_id", IDS)
def test_dict_spaces_play_the_same_game(env_id):
    env = DictSpaces(gym.make(env_id, scenario="small"))
    observation, _ = env.reset(seed=0)
    network = env.unwrapped.network
    assert observation in env.observation_space
    snr_db = 10 * np.log10(network.gain * network.scenario.data_snr)
    np.testing.assert_allclose(observation["snr_db"], snr_db, atol=1e-4)
    env.action_space.seed(0)
    action = env.action_space.sample()
    observation, reward = env.step(action)[:2]
    assert observation in env.observation_space
    assert reward == pytest.approx(network.evaluate(**action).reward, rel=1e-5)


@pytest.mark.parametrize("mobile", [False, True])
@pytest.mark.parametrize("sizes", [(1, 1, 1), (16, 8, 4), (3, 5, 250)])
def test_a_layout_is_recovered_from_its_spaces(sizes, mobile):
    fields = dict(zip(("num_aps", "num_ues", "pilot_length"), sizes, strict=True))
    layout = Layout(dmimo_gym.Scenario(coherence_length=999, **fields), mobile)
    found = Layout.from_spaces(layout.observation_space(), layout.action_space())
    assert (found.observation_shape, found.action_shape, found.mobile) == (
        layout.observation_shape,
        layout.action_shape,
        mobile,
    )
