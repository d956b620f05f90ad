import json
import shlex

import gymnasium as gym
import numpy as np
import pytest
from safetensors import safe_open
from safetensors.torch import load_file, save_file
from support import drops

import dmimo_gym
from dmimo_agents.features import version1, version2
from dmimo_agents.features.measurement import Measurement, Situation
from dmimo_agents.gnn.inference import FrozenNetwork
from dmimo_agents.gnn.network import GraphNetwork, as_batch
from dmimo_agents.gnn.weights import read_weights
from dmimo_agents.policies import SHIPPED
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


@pytest.mark.parametrize("name", ["graph", "graph-mobile", "generalist"])
def test_numpy_computes_what_the_torch_network_does(name):
    env, weights = gym.make("DistMIMOMobile-v0"), read_weights(SHIPPED / f"{name}.safetensors")[0]
    task, network = env.unwrapped.task, GraphNetwork(weights.architecture)
    network.load_weights(weights)
    observation = env.step(make_policy(name, env).predict(env.reset(seed=0)[0])[0])[0]
    rows = task.layout.observation_rows(observation)
    drop = [
        part[0] for part in (*task.layout.read_channel(rows), task.layout.read_last_links(rows))
    ]
    situation = Situation(task, *drop)
    graph = version2.build_graph(Measurement(situation, situation.first_decision(), 24))
    graph = graph if name == "generalist" else version1.build_graph(task.scenario, *drop)
    for ours, torchs in zip(FrozenNetwork(weights)(graph), network(as_batch([graph])), strict=True):
        np.testing.assert_allclose(ours, torchs.detach()[0], rtol=1e-4, atol=1e-3)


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
def test_powers_stay_near_the_rules_at_a_load_never_seen(name):
    for network in drops(3, num_aps=20, num_ues=64):
        shift_db = 10 * np.log10(decide(name, network)[1] / decide("graph-untrained", network)[1])
        assert abs(shift_db).max() < 13.1


@pytest.mark.parametrize("name", ["graph", "ppo", "graph-mobile"])
def test_shipped_weights_are_small_and_say_how_they_were_made(name):
    path = SHIPPED / f"{name}.safetensors"
    with safe_open(path, "pt") as file:
        metadata = file.metadata()
    assert path.stat().st_size < 1_000_000
    assert (metadata["format_version"], metadata["seed"]) == ("1", "0")
    assert dmimo_gym.Scenario(**json.loads(metadata["scenario"])) == dmimo_gym.Scenario()
    assert shlex.split(metadata["command"])[:3] == ["dmimo", "train", name.split("-")[0]]


def test_bad_weights_get_one_line(dmimo, tmp_path):
    source = SHIPPED / "graph.safetensors"
    with safe_open(source, "pt") as file:
        metadata, tensors = file.metadata(), load_file(source)
    (tmp_path / "cut.safetensors").write_bytes(source.read_bytes()[:-100])
    save_file(tensors, "newer.safetensors", {**metadata, "format_version": "3"})
    save_file(tensors, "foreign.safetensors")
    save_file(dict(list(tensors.items())[1:]), "partial.safetensors", metadata)
    save_file({k: v * np.nan for k, v in tensors.items()}, "nan.safetensors", metadata)
    causes = {
        "cut": "truncated",
        "newer": "newer",
        "foreign": "dmimo-gym",
        "partial": "match",
        "nan": "NaN",
    }
    for name, cause in causes.items():
        dmimo(f"compare {name}.safetensors").assert_refused(cause)
