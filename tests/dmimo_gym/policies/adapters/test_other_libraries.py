"""With stand-ins for the libraries' classes, which are too heavy to install for the tests."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from dmimo_gym import InputError, compare


def reward(policy):
    results = compare({"mine": policy}, scenario="small", drops=2, reference="mine")
    return results.summary()["mine"]["reward"]


@pytest.fixture
def stand_in(monkeypatch):
    def make(path, *bases, **members):
        module, _, name = path.rpartition(".")
        kind = type(name, bases, members)
        monkeypatch.setitem(sys.modules, module, SimpleNamespace(**{name: kind}))
        return kind()

    return make


@pytest.mark.parametrize(
    ("path", "bases", "shown"),
    [
        ("ray.rllib.algorithms.Algorithm", (), "forward_inference.*algorithm.get_module"),
        ("ray.rllib.core.rl_module.RLModule", (torch.nn.Module,), "forward_inference"),
        ("skrl.agents.jax.Agent", (), r"agent.act\(o\["),
        ("skrl.models.torch.Model", (torch.nn.Module,), r"agent.act\(torch"),
        ("flax.linen.Module", (), r"module.apply\(params"),
        ("flax.training.train_state.TrainState", (), r"state.apply_fn\(state.params"),
    ],
)
def test_an_object_passed_as_it_is_gets_its_line(stand_in, path, bases, shown):
    with pytest.raises(InputError, match=f"mine is .*lambda o: .*{shown}"):
        reward(stand_in(path, *bases, scope=None))


def test_the_line_that_is_shown_plays_the_agents_mean_action(stand_in):
    def act(self, observations, states, *, timestep, timesteps):
        mean = torch.ones(len(observations), 136)
        return -mean, {"mean_actions": mean}

    agent = stand_in("skrl.agents.torch.Agent", act=act)
    with pytest.raises(InputError) as refusal:
        reward(agent)
    line = str(refusal.value).partition("observation: ")[2]
    assert reward(eval(line, {"agent": agent, "torch": torch})) == reward("full-power")


def test_a_flax_module_that_is_bound_to_its_parameters_plays(stand_in):
    bound = stand_in("flax.linen.Module", scope=object(), __call__=lambda *_: np.ones(136))
    assert reward(bound) == reward("full-power")
