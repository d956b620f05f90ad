"""Functions, modules and models, in each form that a user may give."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import dmimo_gym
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


@pytest.mark.parametrize("name", ["search", "graph", "generalist", "generalist-search"])
def test_a_live_policy_uses_the_comparisons_scenario(name):
    comparison = compared(make_policy(name, small()), name, link_penalty=0.05, data_power_mw=10)
    assert comparison.summary()["mine"]["difference"] == 0


def scribbling(rule, buffer):
    """The rule, but it spoils all of the array that it is shown, and answers in `buffer`."""

    def play(observation):
        buffer[:] = rule(observation)
        (observation if observation.base is None else observation.base)[...] = 0
        return buffer

    return play


class Predicting:
    kind, cannot_play = "rule", staticmethod(lambda task: None)

    def __init__(self, function):
        self._function = function

    def predict(self, observation, **_):
        return self._function(observation), None

    def task_notes(self, task):
        return ["is mine"]


def flat_above_10_db(observation):
    return np.concatenate([row_above_10_db(row) for row in observation.reshape(8, 20)])


@pytest.mark.parametrize(
    "policy",
    [
        scribbling(flat_above_10_db, np.zeros(136)),
        Predicting(scribbling(flat_above_10_db, np.zeros(136))),
        PerUe(scribbling(row_above_10_db, np.zeros(17))),
        PerUe(Predicting(scribbling(row_above_10_db, np.zeros(17)))),
    ],
)
def test_an_observation_that_is_edited_in_place_changes_nothing_else(policy):
    right = dmimo_gym.NetworkPolicy(small(), above_10_db)
    comparison = compared(policy, right, env="DistMIMOPilots-v0")
    assert comparison.summary()["mine"]["difference"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("form", [PerUe, lambda model: Wrapped(model, PowerOnly)])
def test_what_a_model_says_of_itself_passes_through(form):
    policy = make_policy(form(Predicting(None)), small())
    assert (policy.kind, policy.task_notes(None)) == ("rule", ["is mine"])
    assert policy.cannot_play is Predicting.cannot_play
