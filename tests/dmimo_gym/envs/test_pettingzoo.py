import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from dmimo_gym import InputError, parallel_env

pytestmark = pytest.mark.parametrize(
    "env_id", ["DistMIMO-v0", "DistMIMOMobile-v0", "DistMIMOPilots-v0", "DistMIMOTraffic-v0"]
)


@pytest.mark.filterwarnings("error")
def test_pettingzoos_own_tests_pass(env_id):
    parallel_api_test(parallel_env(env_id, scenario="small"), num_cycles=60)
    parallel_seed_test(lambda: parallel_env(env_id, scenario="small"))


@pytest.mark.parametrize(("reward", "total"), [("ue", sum), ("team", max)])
def test_agents_play_the_single_agent_game(env_id, reward, total):
    agents, single = (
        parallel_env(env_id, reward=reward, scenario="small"),
        gym.make(env_id, scenario="small"),
    )
    rows, observation = agents.reset(seed=1)[0], single.reset(seed=1)[0]
    single.action_space.seed(0)
    while agents.agents:
        np.testing.assert_array_equal(agents.state(), observation)
        np.testing.assert_array_equal(np.concatenate(list(rows.values())), observation)
        action = single.action_space.sample()
        rows, rewards = agents.step(dict(zip(agents.agents, action.reshape(8, -1), strict=True)))[
            :2
        ]
        observation, expected = single.step(action)[:2]
        assert total(rewards.values()) == pytest.approx(expected)


def test_a_missing_or_misshapen_action_is_named(env_id):
    env = parallel_env(env_id, num_ues=2, num_aps=2)
    env.reset()
    with pytest.raises(InputError, match="no action for ue_1"):
        env.step({"ue_0": env.action_space("ue_0").sample()})
    with pytest.raises(InputError, match=r"ue_0 has shape \(2,\)"):
        env.step({"ue_0": np.zeros(2), "ue_1": np.zeros(4)})
