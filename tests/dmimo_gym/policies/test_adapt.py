"""Ordinary policies, policies that decide one part, and our own behind a wrapper."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.vec_env import VecNormalize

import dmimo_gym
import dmimo_solvers
from dmimo_agents import DistMIMOVecEnv, RuleBaseline
from dmimo_gym import InputError, LinksOnly, PerUe, PowerOnly, Wrapped, make_policy


def small(env_id="DistMIMO-v0", **fields):
    return gym.make(env_id, scenario="small", **fields)


def compared(policy, reference, **settings):
    policies = {"mine": policy, "right": reference}
    return dmimo_gym.compare(
        policies, reference="right", scenario="small", drops=3, progress=False, **settings
    )


def above_10_db(network):
    return network.gain * network.scenario.data_snr > 10, np.ones(8)


def row_above_10_db(row):
    return np.append(row[:16] - 0.5, 1)


class Threshold(torch.nn.Module):
    def forward(self, observations):
        rows = observations.view(len(observations), -1, 20)
        return torch.cat([rows[..., :16] - 0.5, torch.ones_like(rows[..., :1])], 2).flatten(1)


def named_above_10_db(observation):
    return {"association": observation["snr_db"] > 10, "power": np.ones(8)}


@pytest.mark.parametrize("env", ["DistMIMO-v0", "DistMIMOPilots-v0"])
@pytest.mark.parametrize(
    "policy",
    [
        lambda o: np.concatenate([row_above_10_db(row) for row in o.reshape(8, 20)]),
        Threshold(),
        PerUe(row_above_10_db),
        PerUe(Threshold()),
        Wrapped(named_above_10_db, dmimo_gym.DictSpaces),
        Wrapped(lambda o: o.reshape(8, 20)[:, :16].ravel() - 0.5, LinksOnly),
    ],
    ids=["function", "module", "per-UE function", "per-UE module", "dict", "links"],
)
def test_one_rule_earns_the_same_in_every_form(policy, env):
    if env == "DistMIMOPilots-v0" and getattr(policy, "model", None) is named_above_10_db:
        policy = Wrapped(
            lambda o: {**named_above_10_db(o), "pilots": o["pilots"]}, dmimo_gym.DictSpaces
        )
    comparison = compared(policy, dmimo_gym.NetworkPolicy(small(), above_10_db), env=env)
    assert comparison.summary()["mine"]["difference"] == pytest.approx(0, abs=1e-9)


class Declaring:
    def __init__(self, observation_space, action_space):
        self.observation_space, self.action_space = observation_space, action_space

    def predict(self, observation, **_):
        return np.ones(136), None


@pytest.mark.parametrize(
    ("observations", "actions", "message"),
    [
        ((160,), gym.spaces.Box(-1, 1, (8,)), r"action space has shape \(8,\).*PowerOnly"),
        ((160,), gym.spaces.Box(-1, 1, (128,)), "LinksOnly"),
        ((160,), gym.spaces.Box(0, 1, (136,)), r"bounds \[0, 1\], not \[-1, 1\].*Wrapped"),
        ((160,), gym.spaces.MultiBinary(136), "MultiBinary"),
        ((20,), gym.spaces.Box(-1, 1, (17,)), "PerUe"),
    ],
)
def test_a_mismatch_names_what_differs_and_the_remedy(observations, actions, message):
    flat = small().observation_space
    space = gym.spaces.Box(flat.low[: observations[0]], flat.high[: observations[0]])
    with pytest.raises(InputError, match=message):
        compared(Declaring(space, actions), "dcc")


def test_loose_bounds_are_a_warning():
    model = Declaring(gym.spaces.Box(-np.inf, np.inf, (160,)), small().action_space)
    assert "may be scored wrongly" in compared(model, "dcc").warnings[0]


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeObservation,
        lambda e: wrappers.RescaleAction(e, np.float32(0), np.float32(1)),
        lambda e: wrappers.TransformObservation(e, np.tanh, None),
        lambda e: VecNormalize(DistMIMOVecEnv(2, scenario="small")),
    ],
)
@pytest.mark.parametrize("name", ["search", "graph"])
def test_our_policies_refuse_a_wrapper_that_would_mislead_them(name, wrap):
    with pytest.raises(InputError, match="without them"):
        make_policy(name, wrap(small()))


def test_our_policies_work_behind_a_wrapper_that_changes_neither():
    env, bare = wrappers.NormalizeReward(wrappers.ClipAction(small())), small()
    observation = env.reset(seed=0)[0]
    actions = (make_policy("search", one).predict(observation)[0] for one in (env, bare))
    np.testing.assert_array_equal(*actions)
    with pytest.raises(InputError, match="put them around it"):
        RuleBaseline(VecNormalize(DistMIMOVecEnv(2, scenario="small")))


@pytest.mark.parametrize("name", ["search", "graph", "generalist", "generalist-search"])
def test_a_live_policy_uses_the_comparisons_scenario(name):
    comparison = compared(make_policy(name, small()), name, link_penalty=0.05, data_power_mw=10)
    assert comparison.summary()["mine"]["difference"] == 0


@pytest.mark.parametrize("partner", [None, "dcc"])
def test_one_part_is_played_with_the_others(partner):
    rng, network = np.random.default_rng(0), dmimo_gym.draw_network(small().unwrapped.scenario, 3)
    rest = (dmimo_solvers.dcc if partner else dmimo_solvers.full_power)(network)
    power, links = rng.random(8), (rng.random((8, 16)) < 0.3) | np.eye(8, 16, dtype=bool)
    for env, action, decision in [
        (PowerOnly(small(), partner or "all"), 2 * power - 1, (rest.association, power)),
        (LinksOnly(small(), partner or "full"), links.ravel() - 0.5, (links.T, rest.power)),
        (LinksOnly(small(), partner or "full", True), 1 * links.ravel(), (links.T, rest.power)),
    ]:
        env.reset(seed=3)
        assert env.step(action)[1] == pytest.approx(network.evaluate(*decision).reward, rel=1e-5)
        with pytest.raises(InputError, match="action has shape"):
            env.step(np.ones(136))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("wrap", [PowerOnly, LinksOnly])
def test_the_one_part_wrappers_pass_the_checker(wrap):
    env = wrap(small())
    check_env(env, skip_render_check=True)
    assert gym.make(env.spec).action_space == env.action_space
