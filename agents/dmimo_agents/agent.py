"""A graph network as a policy, and the steps between its outputs and a decision."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dmimo_agents.features import Graph, build_graph
from dmimo_agents.inference import FrozenNetwork
from dmimo_agents.network import GraphNetwork
from dmimo_gym import Layout
from dmimo_gym.arrays import Singles
from dmimo_gym.policies.base import BatchPolicy


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Run torch on `count` threads. Results and timings then do not depend on the core count."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def graph_of(layout: Layout, rows: Singles, mobile: bool, device: Any = "cpu") -> Graph:
    """Return the graph of observation rows, with the last links only for a `mobile` network."""
    arrays = _graph_arrays(layout, rows, mobile)
    return Graph(*(torch.from_numpy(array).to(device) for array in arrays))


def _graph_arrays(layout: Layout, rows: Singles, mobile: bool) -> Graph:
    last_links = layout.read_last_links(rows) if mobile else None
    return build_graph(layout.scenario, *layout.read_channel(rows), last_links)


def all_links(chosen: Tensor, aps: Tensor, num_aps: int) -> Tensor:
    """Spread a choice among the candidates `aps`, (..., T, C), over all APs, (..., T, M)."""
    links = torch.zeros((*chosen.shape[:-1], num_aps), dtype=torch.bool, device=chosen.device)
    return links.scatter_(-1, aps.expand_as(chosen), chosen)


class GraphAgent(BatchPolicy):
    """Plays a graph network's most likely action, with no search or repair after it."""

    def __init__(self, env: Any, network: GraphNetwork, seen_networks: Sequence[str] = ()) -> None:
        super().__init__(env)
        self._network, self._mobile = FrozenNetwork(network), network.architecture.mobile
        self.seen_networks = seen_networks  # fingerprints, by which a comparison warns

    def act(self, rows: Singles) -> Singles:
        num_drops, num_ues, _ = rows.shape
        links = np.zeros((num_drops, num_ues, self.layout.scenario.num_aps), bool)
        power = np.empty((num_drops, num_ues), np.float32)
        for drop in range(num_drops):  # one at a time, so that a batch changes no action
            batch = _graph_arrays(self.layout, rows[drop : drop + 1], self._mobile)
            graph = Graph(*(array[0] for array in batch))
            logits, log_power = self._network(graph)
            links[drop, np.arange(num_ues)[:, None], graph.aps] = logits > 0
            power[drop] = np.exp(np.minimum(log_power, 0))
        return self.layout.join_actions(links, 2 * power - 1)
