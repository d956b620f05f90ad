"""The graph network's forward pass for one network, in NumPy.

At this size torch spends most of its time between operations. A test holds the two equal.
"""

from typing import NamedTuple

import numpy as np

from dmimo_agents.architecture import LOGIT_SCALE, POWER_RANGE, POWER_SCALE, Architecture
from dmimo_agents.inputs.graph import Graph
from dmimo_gym.arrays import Integers, Singles
from dmimo_gym.jit import compiled


class Weights(NamedTuple):
    """A graph network's tensors, under torch's names."""

    architecture: Architecture
    tensors: dict[str, Singles]


class FrozenNetwork:
    """Computes what `GraphNetwork` does, without torch."""

    def __init__(self, weights: Weights) -> None:
        self._num_layers, self._ends = weights.architecture.num_layers, weights.architecture.ends
        self._weights = {name: tensor.T.copy() for name, tensor in weights.tensors.items()}

    def __call__(self, graph: Graph) -> tuple[Singles, Singles]:
        """Return link logits (T, C) and log powers (T,) for a graph without its batch axis."""
        shape = graph.aps.shape
        links = self._linear("link_input", graph.link_features.reshape(graph.aps.size, -1))
        by_ue, ues = links.reshape(*shape, -1), self._linear("ue_input", graph.ue_features)
        for layer in (f"layers.{index}" for index in range(self._num_layers)):
            self._update_ues(f"{layer}.ue_update", graph, by_ue, ues)
            aps = graph.ap_pools @ self._linear(f"{layer}.from_ap", ues)
            update = self._linear(f"{layer}.from_link", links).reshape(by_ue.shape)
            _update_links(by_ue, update, self._linear(f"{layer}.from_ue", ues), aps, graph.aps)
        self._update_ues("last_ue_update", graph, by_ue, ues)
        logits = LOGIT_SCALE * self._linear("link_head", links).reshape(shape)
        if self._ends.centred:
            ues -= ues.mean(axis=0)
        step = POWER_SCALE * (self._linear("power_head", ues) * graph.power_basis).sum(axis=1)
        log_power = graph.log_power + POWER_RANGE * np.tanh(step / POWER_RANGE)
        return self._ends.kept_logit * graph.links + logits, log_power

    def _linear(self, name: str, inputs: Singles) -> Singles:
        outputs = inputs @ self._weights[f"{name}.weight"]
        if (bias := self._weights.get(f"{name}.bias")) is not None:
            outputs += bias
        return outputs

    def _update_ues(self, name: str, graph: Graph, links: Singles, ues: Singles) -> None:
        from_links = (graph.link_pools @ links).reshape(len(ues), -1)
        pooled = np.concatenate([ues, from_links, *(graph.ue_pools @ ues)], axis=1)
        half = 0.5 * self._linear(f"{name}.hidden", pooled)
        ues += self._linear(f"{name}.output", half + half * np.tanh(half))  # SiLU, without overflow


@compiled
def _update_links(
    links: Singles, from_link: Singles, from_ue: Singles, from_ap: Singles, aps: Integers
) -> None:
    for ue in range(links.shape[0]):
        for link in range(links.shape[1]):
            at_ap = from_ap[aps[ue, link]]
            for unit in range(links.shape[2]):
                update = from_link[ue, link, unit] + from_ue[ue, unit] + at_ap[unit]
                links[ue, link, unit] += max(update, np.float32(0))
