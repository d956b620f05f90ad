"""The graph network's forward pass for one network, in NumPy and a few kernels.

At this size torch spends most of its time between operations. A test holds the two equal.
"""

import math
from typing import NamedTuple

import numpy as np

from dmimo_agents.features.graph import Graph, single
from dmimo_agents.gnn.architecture import (
    LOGIT_SCALE,
    POWER_RANGE,
    POWER_SCALE,
    SPLIT_SCALE,
    Architecture,
)
from dmimo_gym.arrays import Integers, Singles
from dmimo_gym.jit import compiled


class Weights(NamedTuple):
    """A graph network's tensors, under torch's names."""

    architecture: Architecture
    tensors: dict[str, Singles]


class FrozenNetwork:
    """Computes what `GraphNetwork` does, without torch."""

    def __init__(self, weights: Weights) -> None:
        self.architecture, self._ends = weights.architecture, weights.architecture.ends
        self._layers = [f"layers.{index}" for index in range(weights.architecture.num_layers)]
        self._matrices, self._biases = (
            {
                name.removesuffix(kind): tensor.T.copy()
                for name, tensor in weights.tensors.items()
                if name.endswith(kind)
            }
            for kind in (".weight", ".bias")
        )

    def __call__(self, graph: Graph) -> tuple[Singles, ...]:
        """Return the outputs of `GraphNetwork` for one graph, without their batch axis."""
        matrices, ends = self._matrices, self._ends
        links = self._linear("link_input", graph.link_features.reshape(graph.aps.size, -1))
        ues = self._linear("ue_input", graph.ue_features)
        for layer in self._layers:
            self._update_ues(f"{layer}.ue_update", graph, links, ues)
            from_link = links @ matrices[f"{layer}.from_link"]
            from_ap = graph.ap_pools @ (ues @ matrices[f"{layer}.from_ap"])
            from_ue = self._linear(f"{layer}.from_ue", ues)
            _update_links(links, from_link, from_ue, from_ap, graph.aps)
        self._update_ues("last_ue_update", graph, links, ues)
        if ends.centred:
            ues -= ues.mean(axis=0)
        head = matrices["link_head"][:, 0], self._biases["link_head"]
        log_power = _moved(graph.log_power, self._linear("power_head", ues), graph.power_basis)
        logits = _logits(links, *head, graph.links, ends.kept_logit)
        if ends.num_split_bases:
            split = SPLIT_SCALE * self._linear("split_head", links)
            return logits, log_power, split.reshape(*logits.shape, -1)
        return logits, log_power

    def _linear(self, name: str, inputs: Singles) -> Singles:
        outputs = inputs.dot(self._matrices[name])
        _add_bias(outputs, self._biases[name])
        return outputs

    def _update_ues(self, name: str, graph: Graph, links: Singles, ues: Singles) -> None:
        from_ues = graph.ue_pools.reshape(-1, len(ues)).dot(ues)
        pooled = _side_by_side(ues, graph.link_pools, links, from_ues)
        hidden = self._linear(f"{name}.hidden", pooled)
        _silu(hidden.ravel())
        ues += self._linear(f"{name}.output", hidden)


@compiled
def _add_bias(rows: Singles, bias: Singles) -> None:
    for row in range(len(rows)):
        for unit in range(len(bias)):
            rows[row, unit] += bias[unit]


@compiled
def _side_by_side(ues: Singles, link_pools: Singles, links: Singles, from_ues: Singles) -> Singles:
    """Return a row for each UE: its state, its two pools of links, and its three of UEs."""
    (num_ues, ue_width), link_width = ues.shape, links.shape[1]
    rows, count = np.empty((num_ues, 4 * ue_width + 2 * link_width), single), link_pools.shape[2]
    from_links = np.zeros((num_ues, 2, link_width), single)
    for ue in range(num_ues):
        for link in range(count):
            evenly, by_signal = link_pools[ue, 0, link], link_pools[ue, 1, link]
            for unit in range(link_width):
                state = links[np.uint64(ue * count + link), unit]
                from_links[ue, 0, unit] += evenly * state
                from_links[ue, 1, unit] += by_signal * state
        for unit in range(ue_width):
            rows[ue, unit] = ues[ue, unit]
        for pool in range(2):
            first = ue_width + pool * link_width
            for unit in range(link_width):
                rows[ue, np.uint64(first + unit)] = from_links[ue, pool, unit]
        for pool in range(3):
            first, source = (pool + 1) * ue_width + 2 * link_width, np.uint64(pool * num_ues + ue)
            for unit in range(ue_width):
                rows[ue, np.uint64(first + unit)] = from_ues[source, unit]
    return rows


@compiled
def _silu(values: Singles) -> None:
    """Apply `x / (1 + exp(-x))` in place. Unlike a call to `exp`, its series vectorises."""
    for at in range(len(values)):
        exponent = min(max(-values[at], single(-80)), single(80))
        doublings = np.floor(exponent * single(1 / math.log(2)) + single(0.5))
        rest, series = exponent - doublings * single(math.log(2)), single(1)
        for term in range(7, 0, -1):
            series = single(1) + series * rest * single(1 / term)
        power_of_two = np.int32((np.int32(doublings) + 127) << 23).view(np.float32)
        values[at] /= single(1) + series * power_of_two


@compiled
def _update_links(
    links: Singles, from_link: Singles, from_ue: Singles, from_ap: Singles, aps: Integers
) -> None:
    num_ues, count = aps.shape
    for ue in range(num_ues):
        for link in range(count):
            row, ap = np.uint64(ue * count + link), np.uint64(aps[ue, link])
            for unit in range(links.shape[1]):
                update = from_link[row, unit] + from_ue[ue, unit] + from_ap[ap, unit]
                links[row, unit] += max(update, single(0))


@compiled
def _logits(links: Singles, weight: Singles, bias: Singles, signs: Singles, kept: float) -> Singles:
    logits = np.empty(signs.shape, single)
    for ue in range(len(signs)):
        for link in range(signs.shape[1]):
            row, total = np.uint64(ue * signs.shape[1] + link), bias[0]
            for unit in range(len(weight)):
                total += links[row, unit] * weight[unit]
            logits[ue, link] = kept * signs[ue, link] + LOGIT_SCALE * total
    return logits


@compiled
def _moved(log_power: Singles, mix: Singles, basis: Singles) -> Singles:
    moved = np.empty(len(mix), single)
    for ue in range(len(mix)):
        step = 0.0
        for index in range(mix.shape[1]):
            step += POWER_SCALE * mix[ue, index] * basis[ue, index]
        moved[ue] = log_power[ue] + POWER_RANGE * math.tanh(step / POWER_RANGE)
    return moved
