"""The graph network. No weight depends on the numbering or the number of APs, UEs or pilots."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from dmimo_agents.features import NUM_LINK_FEATURES, NUM_UE_FEATURES, Graph

RULE_LOGIT = 2.0
LOGIT_SCALE = 4.0
POWER_SCALE = 0.3
POWER_RANGE = 3.0  # how far a log power may move from the rule's


@dataclass(frozen=True)
class Architecture:
    """The sizes of a graph network, and whether it looks at the last association."""

    link_width: int = 16
    ue_width: int = 32
    num_layers: int = 3
    mobile: bool = False


class GraphNetwork(nn.Module):
    """Maps a graph to link logits (B, T, C) and log powers (B, T).

    Both are corrections to the graph's simple rule, which an untrained network plays exactly.
    """

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        link_width, ue_width = architecture.link_width, architecture.ue_width
        self.link_input = nn.Linear(NUM_LINK_FEATURES, link_width)
        self.ue_input = nn.Linear(NUM_UE_FEATURES, ue_width)
        self.layers = nn.ModuleList(
            _Layer(link_width, ue_width) for _ in range(architecture.num_layers)
        )
        self.last_ue_update = _UeUpdate(link_width, ue_width)
        self.link_head = nn.Linear(link_width, 1)
        self.power_head = nn.Linear(ue_width, 1)
        for parameter in (*self.link_head.parameters(), *self.power_head.parameters()):
            nn.init.zeros_(parameter)

    def forward(self, graph: Graph) -> tuple[Tensor, Tensor]:
        links, ues = self.link_input(graph.link_features), self.ue_input(graph.ue_features)
        for layer in self.layers:
            links, ues = layer(graph, links, ues)
        ues = self.last_ue_update(graph, links, ues)
        logits = RULE_LOGIT * graph.rule_links + LOGIT_SCALE * self.link_head(links)[..., 0]
        # Centred and bounded, or at a load never seen in training all powers drift to zero.
        correction = POWER_SCALE * self.power_head(ues - ues.mean(dim=1, keepdim=True))[..., 0]
        return logits, graph.rule_log_power + POWER_RANGE * torch.tanh(correction / POWER_RANGE)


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
