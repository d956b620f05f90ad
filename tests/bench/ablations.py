"""What each of the generalist's three ideas is worth: short trainings, each without one of them."""

from dataclasses import replace
from unittest import mock

import gymnasium as gym
import numpy as np

import dmimo_gym
from dmimo_agents.features import version2
from dmimo_agents.gnn.agent import GraphAgent
from dmimo_agents.gnn.architecture import GENERALIST
from dmimo_agents.gnn.network import new_network
from dmimo_agents.training import mixture
from dmimo_agents.training.policy_gradient import PolicyGradient, Settings
from dmimo_gym.envs.task import make_task
from dmimo_gym.isolation import one_torch_thread
from dmimo_gym.terminal import text_table

STEPS = 30_000
NETWORKS = {
    "paper": {},
    "1 antenna": {"num_antennas": 1},
    "dear links": {"link_penalty": 0.02},
    "min_se 0.6": {"min_se": 0.6},
    "overloaded": {"scenario": "overloaded"},
    "fair": {"scenario": "fair"},
}
OF_THE_TASK = ("price", "net_gain", "gap", "qos", "worth")
build_graph = version2.build_graph


def blind_graph(measured):
    """Blank every input that shows the prices, the QoS, the goal or the receiver's settings."""
    graph = build_graph(measured)
    for features, inputs in (
        (graph.link_features, version2.LinkInputs),
        (graph.ue_features, version2.UeInputs),
    ):
        for index, name in enumerate(inputs._fields):
            features[..., index] *= not any(word in name for word in OF_THE_TASK)
    graph.ue_features[:, len(version2.UeInputs._fields) + 1 :] = 0  # the first counts the passes
    graph.power_basis[:, 1:] = 0
    return graph


def gaps_to_search(passes=GENERALIST.passes, draw_task=mixture.draw_task, graph=build_graph):
    network = new_network(replace(GENERALIST, passes=passes), seed=0)
    with one_torch_thread(), mock.patch.object(version2, "build_graph", graph):
        trainer = PolicyGradient(network, draw_task, STEPS, Settings())
        trainer.train(range(STEPS), np.random.SeedSequence(0), lambda steps: None)
        for settings in NETWORKS.values():
            agent = {"agent": GraphAgent(gym.make("DistMIMO-v0", **settings), network)}
            played = dmimo_gym.compare(
                agent, reference="search", drops=50, progress=False, **settings
            )
            yield f"{played.summary()['agent']['difference']:+.2f}"


if __name__ == "__main__":
    paper = make_task()
    rows = [
        ["All three", *gaps_to_search()],
        ["One pass", *gaps_to_search(passes=1)],
        ["Blind to the task", *gaps_to_search(graph=blind_graph)],
        ["Trained on paper alone", *gaps_to_search(draw_task=lambda rng: paper)],
    ]
    print(text_table(["Reward vs search", *NETWORKS], rows))
