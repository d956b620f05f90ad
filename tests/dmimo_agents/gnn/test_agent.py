import gymnasium as gym
import numpy as np
import pytest
from support import drops

import dmimo_gym
from dmimo_gym import Network, make_policy


def decide(name, network):
    env = gym.make("DistMIMO-v0", networks=[network])
    action, _ = make_policy(name, env).predict(env.reset()[0])
    return env.unwrapped.layout.decode_action(action, network)


@pytest.mark.parametrize("name", ["graph", "ppo", "graph-mobile", "generalist"])
@pytest.mark.parametrize("scenario", ["paper", "small", "lsfd"])
def test_renumbering_only_renumbers_the_answer(name, scenario):
    (network,), rng = drops(1, scenario), np.random.default_rng(0)
    aps, ues = map(rng.permutation, network.gain.shape)
    pilots = rng.permutation(network.scenario.pilot_length)[network.pilots[ues]]
    association, power = decide(name, network)
    renumbered = decide(name, Network(network.gain[aps][:, ues], pilots, network.scenario))
    np.testing.assert_array_equal(renumbered[0], association[aps][:, ues])
    np.testing.assert_allclose(renumbered[1], power[ues], atol=1e-4)


def test_a_batch_gets_the_actions_of_its_members():
    env = gym.make_vec("DistMIMO-v0", 3)
    policy, observations = make_policy("graph", env), env.reset(seed=0)[0]
    singly = [policy.predict(observation)[0] for observation in observations]
    np.testing.assert_allclose(policy.predict(observations)[0], singly, atol=1e-5)


@pytest.mark.parametrize(
    ("scenario", "least_percent"),
    [("paper", {"graph": 3.7, "ppo": 2}), ("paper-150", {"graph": 3})],
)
def test_shipped_scores_on_fixed_drops(scenario, least_percent):
    results = dmimo_gym.compare(list(least_percent), scenario=scenario, drops=100).summary()
    for name, least in least_percent.items():
        assert results[name]["difference_percent"] >= least
        assert results[name]["share_below_qos"] <= {"graph": 0.002, "ppo": 0.005}[name]


@pytest.mark.parametrize("name", ["graph", "ppo", "graph-mobile"])
def test_at_a_load_never_seen_it_still_beats_full_power(name):
    leads = [
        network.evaluate(*decide(name, network)).reward
        - network.evaluate(np.ones((20, 64)), np.ones(64)).reward
        for network in drops(3, num_aps=20, num_ues=64)
    ]
    assert np.mean(leads) > 5
