"""A graph network as a policy, and the steps between its outputs and a decision."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dmimo_agents.features import Graph, build_graph
from dmimo_agents.network import GraphNetwork
from dmimo_gym import Layout
from dmimo_gym.arrays import Singles
from dmimo_gym.policies.base import BatchPolicy

_UE_PAIRS_PER_PASS = 200_000  # bounds the memory that a large batch takes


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
    last_links = layout.read_last_links(rows) if mobile else None
    return build_graph(layout.scenario, *layout.read_channel(rows), last_links, device)


def all_links(chosen: Tensor, aps: Tensor, num_aps: int) -> Tensor:
    """Spread a choice among the candidates `aps`, (..., T, C), over all APs, (..., T, M)."""
    links = torch.zeros((*chosen.shape[:-1], num_aps), dtype=torch.bool, device=chosen.device)
    return links.scatter_(-1, aps.expand_as(chosen), chosen)


class GraphAgent(BatchPolicy):
    """Plays a graph network's most likely action, with no search or repair after it."""

    def __init__(self, env: Any, network: GraphNetwork, seen_networks: Sequence[str] = ()) -> None:
        super().__init__(env)
        self.network = network
        self.seen_networks = seen_networks  # fingerprints, by which a comparison warns

    def act(self, rows: Singles) -> Singles:
        layout, actions = self.layout, []
        per_pass = max(1, _UE_PAIRS_PER_PASS // layout.scenario.num_ues**2)
        with torch_threads(1), torch.inference_mode():
            for start in range(0, len(rows), per_pass):
                graph = graph_of(
                    layout, rows[start : start + per_pass], self.network.architecture.mobile
                )
                logits, log_power = self.network(graph)
                links = all_links(logits > 0, graph.aps, layout.scenario.num_aps)
                power = log_power.clamp(max=0).exp()
                actions.append(layout.join_actions(links.numpy(), 2 * power.numpy() - 1))
        return np.concatenate(actions)
