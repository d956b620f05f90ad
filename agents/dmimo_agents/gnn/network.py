"""The graph network. No weight depends on the numbering or the number of APs, UEs or pilots."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from dmimo_agents.features.graph import Graph, stacked
from dmimo_agents.gnn.architecture import (
    LOGIT_SCALE,
    POWER_RANGE,
    POWER_SCALE,
    SPLIT_SCALE,
    Architecture,
)
from dmimo_agents.gnn.inference import Weights


class GraphNetwork(nn.Module):
    """Maps a graph to link logits (B, T, C) and log powers (B, T).

    Both are corrections to the graph's decision, which an untrained network plays exactly. On
    the downlink a third output, (B, T, C, n), corrects the split of each UE's power over its links.
    """

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        link_width, ue_width = architecture.link_width, architecture.ue_width
        self.link_input = nn.Linear(architecture.ends.num_link_inputs, link_width)
        self.ue_input = nn.Linear(architecture.ends.num_ue_inputs, ue_width)
        self.layers = nn.ModuleList(
            _Layer(link_width, ue_width) for _ in range(architecture.num_layers)
        )
        self.last_ue_update = _UeUpdate(link_width, ue_width)
        self.link_head = nn.Linear(link_width, 1)
        self.power_head = nn.Linear(ue_width, architecture.ends.num_power_bases)
        if architecture.downlink:
            self.split_head = nn.Linear(link_width, architecture.ends.num_split_bases)
        for name, parameter in self.named_parameters():
            if "head" in name:
                nn.init.zeros_(parameter)

    def forward(self, graph: Graph) -> tuple[Tensor, ...]:
        links, ues = self.link_input(graph.link_features), self.ue_input(graph.ue_features)
        for layer in self.layers:
            links, ues = layer(graph, links, ues)
        ues = self.last_ue_update(graph, links, ues)
        ends = self.architecture.ends
        logits = ends.kept_logit * graph.links + LOGIT_SCALE * self.link_head(links)[..., 0]
        if ends.centred:  # or at a load never seen in training, all powers would drift to zero
            ues = ues - ues.mean(dim=1, keepdim=True)
        step = POWER_SCALE * (self.power_head(ues) * graph.power_basis).sum(dim=2)
        log_power = graph.log_power + POWER_RANGE * torch.tanh(step / POWER_RANGE)
        if self.architecture.downlink:
            return logits, log_power, SPLIT_SCALE * self.split_head(links)
        return logits, log_power

    def weights(self) -> Weights:
        """Return a copy of the weights as they are now."""
        tensors = {name: value.cpu().numpy().copy() for name, value in self.state_dict().items()}
        return Weights(self.architecture, tensors)

    def load_weights(self, weights: Weights) -> None:
        """Take over weights of the same sizes."""
        self.load_state_dict({name: torch.tensor(value) for name, value in weights.tensors.items()})


def as_batch(graphs: Sequence[Graph], device: Any = "cpu") -> Graph:
    """Return graphs of one size as one batch of tensors."""
    return Graph(*(torch.from_numpy(array).to(device) for array in stacked(graphs)))


def new_network(architecture: Architecture, seed: int) -> GraphNetwork:
    """Return an untrained network, leaving torch's global generator as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return GraphNetwork(architecture)


class _UeUpdate(nn.Module):
    """Each UE pools its links, its pilot group, and the UEs that it shares interference with."""

    def __init__(self, link_width: int, ue_width: int) -> None:
        super().__init__()
        self.hidden = nn.Linear(2 * link_width + 4 * ue_width, 2 * ue_width)
        self.output = nn.Linear(2 * ue_width, ue_width)

    def forward(self, graph: Graph, links: Tensor, ues: Tensor) -> Tensor:
        from_links = (graph.link_pools @ links).flatten(2)
        from_ues = (graph.ue_pools.flatten(1, 2) @ ues).chunk(3, dim=1)
        pooled = torch.cat([ues, from_links, *from_ues], dim=2)
        return ues + self.output(nn.functional.silu(self.hidden(pooled)))


class _Layer(nn.Module):
    """Update the UEs, pool them at each AP, and update each link from both of its ends."""

    def __init__(self, link_width: int, ue_width: int) -> None:
        super().__init__()
        self.ue_update = _UeUpdate(link_width, ue_width)
        self.from_link = nn.Linear(link_width, link_width, bias=False)
        self.from_ue = nn.Linear(ue_width, link_width)
        self.from_ap = nn.Linear(ue_width, link_width, bias=False)

    def forward(self, graph: Graph, links: Tensor, ues: Tensor) -> tuple[Tensor, Tensor]:
        ues = self.ue_update(graph, links, ues)
        aps = graph.ap_pools @ self.from_ap(ues)  # (B, M, width)
        first_ap = torch.arange(len(aps), device=aps.device)[:, None, None] * aps.shape[1]
        at_ap = aps.flatten(0, 1).index_select(0, (graph.aps + first_ap).flatten())
        update = torch.addmm(at_ap, links.flatten(0, 2), self.from_link.weight.T).view_as(links)
        return links + torch.relu_(update + self.from_ue(ues)[:, :, None]), ues
