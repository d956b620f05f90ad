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


class _Linear(NamedTuple):
    weight: Singles  # (inputs, outputs)
    bias: Singles

    def __call__(self, inputs: Singles) -> Singles:
        outputs = inputs @ self.weight
        outputs += self.bias
        return outputs


class _UeUpdate(NamedTuple):
    half_hidden: _Linear
    output: _Linear

    def __call__(self, graph: Graph, links: Singles, ues: Singles) -> None:
        count = len(ues)
        from_links = (graph.link_pools @ links).reshape(count, -1)
        from_ues = (graph.ue_pools.reshape(-1, count) @ ues).reshape(3, count, -1)
        half = self.half_hidden(np.concatenate((ues, from_links, *from_ues), axis=1))
        half += half * np.tanh(half)  # SiLU, without overflow
        ues += self.output(half)


class _Layer(NamedTuple):
    update_ues: _UeUpdate
    from_link: Singles
    from_ue: _Linear
    from_ap: Singles


class FrozenNetwork:
    """Computes what `GraphNetwork` does, without torch."""

    def __init__(self, weights: Weights) -> None:
        def matrix(name: str) -> Singles:
            return weights.tensors[f"{name}.weight"].T.copy()

        def linear(name: str, factor: float = 1.0) -> _Linear:
            return _Linear(factor * matrix(name), factor * weights.tensors[f"{name}.bias"])

        def ue_update(name: str) -> _UeUpdate:
            return _UeUpdate(linear(f"{name}.hidden", 0.5), linear(f"{name}.output"))

        self._ends = weights.architecture.ends
        self._link_input, self._ue_input = linear("link_input"), linear("ue_input")
        self._layers = [
            _Layer(
                ue_update(f"{name}.ue_update"),
                matrix(f"{name}.from_link"),
                linear(f"{name}.from_ue"),
                matrix(f"{name}.from_ap"),
            )
            for name in (f"layers.{index}" for index in range(weights.architecture.num_layers))
        ]
        self._last_ue_update = ue_update("last_ue_update")
        self._link_head, self._power_head = linear("link_head", LOGIT_SCALE), linear("power_head")

    def __call__(self, graph: Graph) -> tuple[Singles, Singles]:
        """Return link logits (T, C) and log powers (T,) for a graph without its batch axis."""
        num_ues, count = graph.aps.shape
        links = graph.link_features.reshape(num_ues * count, -1) @ self._link_input.weight
        in_rows, by_ue = links.reshape(num_ues, -1), links.reshape(num_ues, count, -1)
        in_rows += self._link_input.bias[None].repeat(count, axis=0).ravel()  # long rows add faster
        ues = self._ue_input(graph.ue_features)
        for layer in self._layers:
            layer.update_ues(graph, by_ue, ues)
            from_ap = graph.ap_pools @ (ues @ layer.from_ap)
            update = links @ layer.from_link
            _add_both_ends(update, layer.from_ue(ues), from_ap, graph.aps)
            links += np.maximum(update, 0, out=update)
        self._last_ue_update(graph, by_ue, ues)
        logits = self._link_head(links).reshape(num_ues, count)
        if self._ends.centred:
            ues -= ues.mean(axis=0)
        step = POWER_SCALE * np.vecdot(self._power_head(ues), graph.power_basis)
        log_power = graph.log_power + POWER_RANGE * np.tanh(step / POWER_RANGE)
        return self._ends.kept_logit * graph.links + logits, log_power


@compiled
def _add_both_ends(update: Singles, from_ue: Singles, from_ap: Singles, aps: Integers) -> None:
    """Add to each link's row of `update`, (T * C, width), those of its UE and its AP."""
    num_ues, count = aps.shape
    for ue in range(num_ues):
        for link in range(count):
            row, ap = ue * count + link, np.uint64(aps[ue, link])
            for unit in range(update.shape[1]):
                update[row, unit] += from_ue[ue, unit] + from_ap[ap, unit]
