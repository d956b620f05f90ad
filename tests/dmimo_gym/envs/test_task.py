"""The cap, pilots as a decision, and the new settings in every kind of environment."""

import gymnasium as gym
import numpy as np
import pytest

import dmimo_gym
from dmimo_gym import InputError

EVERYTHING = {
    "scenario": "small",
    "decoding": "lsfd",
    "zero_forced_pilots": 2,
    "goal": "energy-efficiency",
    "max_ues_per_ap": 2,
    "fixed_aps": 7,
}


def test_an_ap_past_the_cap_keeps_the_highest_entries_and_the_strongest_among_ties():
    env = gym.make("DistMIMO-v0", num_aps=2, num_ues=4, max_ues_per_ap=2).unwrapped
    env.reset(options={"gain": 1e-10 * np.array([[1, 2, 3, 4], [1, 1, 1, 1]])})
    action = np.array([[0.9, -1, 1], [0.5, 0.1, 1], [0.5, -1, 1], [-0.1, -0.2, 1]]).ravel()
    association, _ = env.layout.decode_action(action, env.network)
    assert association.tolist() == [[1, 0, 1, 0], [0, 1, 0, 0]]
    assert env.step(action)[4]["se"][3] == 0
    with pytest.raises(InputError, match="4 UEs, but max_ues_per_ap is 2"):
        env.network.evaluate(np.ones((2, 4)), np.ones(4))


def test_the_highest_entry_is_the_pilot_and_the_first_among_ties():
    env, plain = (gym.make(i, scenario="small") for i in ("DistMIMOPilots-v0", "DistMIMO-v0"))
    np.testing.assert_array_equal(env.reset(seed=0)[0], plain.reset(seed=0)[0])
    rows, pilots = np.ones((8, 21)), [0, 1, 2, 3, 3, 2, 1, 0]
    rows[:, 17:] = np.arange(4) >= np.array(pilots)[:, None]
    network = env.unwrapped.network
    chosen = network.replace(scenario=network.scenario, pilots=pilots)
    _, reward, _, _, info = env.step(rows.ravel())
    assert info["pilots"].tolist() == pilots
    assert reward == pytest.approx(chosen.evaluate(np.ones((16, 8)), np.ones(8)).reward)
    env.reset()
    with pytest.raises(InputError, match="pilot_length"):
        env.step(np.ones(136))


@pytest.mark.parametrize("env_id", ["DistMIMO-v0", "DistMIMOMobile-v0", "DistMIMOPilots-v0"])
def test_all_settings_at_once_earn_the_same_in_every_form(env_id):
    env, vector = gym.make(env_id, **EVERYTHING), gym.make_vec(env_id, 2, **EVERYTHING)
    team = dmimo_gym.parallel_env(env_id, **EVERYTHING)
    env.action_space.seed(0)
    action = env.action_space.sample()
    env.reset(seed=1), vector.reset(seed=0), team.reset(seed=1)
    _, reward, _, _, info = env.step(action)
    _, rewards, _, _, infos = vector.step(np.stack([action, action]))
    shares = team.step(dict(zip(team.agents, action.reshape(8, -1), strict=True)))[1]
    assert reward == pytest.approx(rewards[1]) == pytest.approx(sum(shares.values()))
    assert info["utility"] == pytest.approx(20 * info["sum_se"] / infos["power_w"][1])
    assert info["num_links"] <= 32
