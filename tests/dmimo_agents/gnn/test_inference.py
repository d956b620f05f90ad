import gymnasium as gym
import numpy as np
import pytest

from dmimo_agents.features import version1, version2
from dmimo_agents.features.measurement import Measurement, Situation
from dmimo_agents.gnn.inference import FrozenNetwork
from dmimo_agents.gnn.network import GraphNetwork, as_batch
from dmimo_agents.gnn.weights import read_weights
from dmimo_agents.policies import SHIPPED
from dmimo_gym import draw_network, make_policy
from dmimo_gym.envs.task import make_task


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


def test_it_does_so_on_the_downlink_too():
    weights = read_weights(SHIPPED / "specialist-downlink.safetensors").weights
    architecture, task = weights.architecture, make_task("DistMIMODownlink-v0")
    network, drop = GraphNetwork(architecture), draw_network(task.scenario, 0)
    network.load_weights(weights)
    snr = np.ascontiguousarray(drop.gain.T) * task.scenario.data_snr
    situation = architecture.situation(task, snr, drop.pilots.copy(), None)
    graph = architecture.ends.build_graph(situation.measure(situation.first_decision(), 24))
    for ours, torchs in zip(FrozenNetwork(weights)(graph), network(as_batch([graph])), strict=True):
        np.testing.assert_allclose(ours, torchs.detach()[0], rtol=1e-4, atol=1e-3)
