import gymnasium as gym
import numpy as np
import pytest
from support import SUITE_1_POLICIES

import dmimo_gym
from dmimo_gym import InputError, wrapped_distance_m
from dmimo_gym.model.channel.propagation import PROPAGATION_MODELS


def episode(seed=0, action_seed=0, **keywords):
    """Return the networks shown, and the results of the steps."""
    env = gym.make("DistMIMOMobile-v0", **keywords)
    env.reset(seed=seed)
    env.action_space.seed(action_seed)
    networks, steps = [env.unwrapped.network], []
    while not (steps and steps[-1][4]):
        action = env.action_space.sample()
        steps.append((action, *env.step(action)))
        networks.append(env.unwrapped.network)
    return networks, steps


def test_ues_move_smoothly_at_their_speed_for_50_steps():
    networks, steps = episode(scenario="small", speed_mps=4, step_s=0.5)
    assert len(steps) == 50 and not any(step[3] for step in steps)
    moves = np.diff([network.ue_positions_m for network in networks], axis=0)
    moves = ((moves + 200) % 400 - 200) @ [1, 1j]
    np.testing.assert_allclose(abs(moves), 2)
    assert 0.1 < np.angle(moves[1:] / moves[:-1]).std() < 0.2
    np.testing.assert_array_equal(networks[0].pilots, networks[-1].pilots)
    np.testing.assert_array_equal(networks[0].ap_positions_m, networks[-1].ap_positions_m)


def test_new_links_are_charged_except_on_the_first_step():
    networks, steps = episode(scenario="small", episode_steps=4, handover_cost=0.3)
    last = np.ones((16, 8), bool)
    for network, (action, observation, reward, _, _, info) in zip(networks, steps, strict=False):
        rows = action.reshape(8, 17).astype(float)
        links, new = rows[:, :16].T > 0, ((rows[:, :16].T > 0) & ~last).sum()
        assert (info["num_handovers"], info["handover_cost"]) == (new, 0.3 * new)
        assert reward == pytest.approx(
            network.evaluate(links, (rows[:, 16] + 1) / 2).reward - 0.3 * new
        )
        assert info["ue_reward"].sum() == pytest.approx(reward)
        np.testing.assert_array_equal(observation.reshape(8, 37)[:, 20:], np.c_[links.T, [3] * 8])
        last = links


def test_the_channel_depends_on_the_seed_alone():
    first, second = (episode(action_seed=seed, scenario="small")[0][-1] for seed in (1, 2))
    np.testing.assert_array_equal(first.gain, second.gain)


@pytest.mark.parametrize("propagation", PROPAGATION_MODELS)
def test_a_standing_ues_gains_do_not_change(propagation):
    networks, _ = episode(scenario="small", propagation=propagation, speed_mps=[0, 5] * 4)
    np.testing.assert_array_equal(networks[0].gain[:, ::2], networks[-1].gain[:, ::2])
    assert (networks[0].gain[:, 1::2] != networks[-1].gain[:, 1::2]).all()


@pytest.mark.parametrize(
    ("propagation", "spread_db", "half_m", "tolerance"),
    [
        ("three-slope", 8, 100, 0.02),
        ("urban-microcell", 4, 9, 0.02),
        ("three-slope-correlated", 8, 100, 0.1),
    ],
)
def test_shadowing_keeps_its_spread_and_decorrelates(propagation, spread_db, half_m, tolerance):
    def z(network):
        d_m = wrapped_distance_m(network.ap_positions_m, network.ue_positions_m, 1000)
        if propagation == "urban-microcell":
            return (10 * np.log10(network.gain) + 30.5 + 36.7 * np.log10(np.hypot(10, d_m))) / 4
        residual_db = 10 * np.log10(network.gain) + 140.715 + 35 * np.log10(d_m / 1000)
        return np.where(d_m > 50, residual_db / spread_db, np.nan)

    runs = [episode(seed, propagation=propagation, episode_steps=30)[0] for seed in range(12)]
    values = np.array([[z(run[step]) for run in runs] for step in (0, 3, 30)])
    assert np.nanstd(values[-1]) == pytest.approx(1, abs=tolerance)
    for later, moved_m in zip(values[1:], (9, 90), strict=True):
        assert np.nanmean(values[0] * later) == pytest.approx(
            2 ** (-moved_m / half_m), abs=tolerance
        )


def test_every_policy_runs_and_pricing_handovers_pays():
    names = [name for name in SUITE_1_POLICIES if name != "search-deep"]
    short = dmimo_gym.compare(
        names, env="DistMIMOMobile-v0", scenario="small", episode_steps=2, drops=1
    )
    assert not short.errors
    policies = ["search-handover", "graph-mobile"]
    results = dmimo_gym.compare(
        policies, env="DistMIMOMobile-v0", drops=4, reference="search"
    ).summary()
    for name in policies:
        assert results[name]["difference_percent"] > 2
        assert results[name]["handovers"] < results["search"]["handovers"] / 3


def test_bad_input_is_named():
    with pytest.raises(InputError, match="speed_mps"):
        gym.make("DistMIMOMobile-v0", speed_mps=-1)
    with pytest.raises(InputError, match="2 speeds"):
        gym.make("DistMIMOMobile-v0", speed_mps=[1, 2])
    with pytest.raises(InputError, match="given networks"):
        gym.make("DistMIMOMobile-v0", networks="gains.mat")
