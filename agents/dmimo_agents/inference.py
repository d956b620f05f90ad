"""The graph network's forward pass for one network, compiled.

At this size torch spends most of its time between operations. A test holds the two equal.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dmimo_agents.architecture import LOGIT_SCALE, POWER_RANGE, POWER_SCALE, Architecture
from dmimo_agents.inputs.graph import Graph
from dmimo_gym.arrays import Integers, Singles
from dmimo_gym.jit import compiled

single: Any = np.float32


class Weights(NamedTuple):
    """A graph network's tensors, under torch's names."""

    architecture: Architecture
    tensors: dict[str, Singles]


class _Layers(NamedTuple):
    """Matrices (layers, inputs, outputs) and biases (layers, outputs).

    The UEs are updated once more than the links.
    """

    hidden: Singles
    hidden_bias: Singles
    output: Singles
    output_bias: Singles
    from_link: Singles
    from_ue: Singles
    from_ue_bias: Singles
    from_ap: Singles


class FrozenNetwork:
    """Computes what `GraphNetwork` does, without torch."""

    def __init__(self, weights: Weights) -> None:
        self._ends = weights.architecture.ends
        self._tensors = {name: tensor.T.copy() for name, tensor in weights.tensors.items()}
        layers = [f"layers.{index}" for index in range(weights.architecture.num_layers)]
        updates = [*(f"{layer}.ue_update" for layer in layers), "last_ue_update"]

        def stack(owners: list[str], name: str) -> Singles:
            tensors = [self._tensors[f"{owner}.{name}"] for owner in owners]
            return np.array(tensors, np.float32, ndmin=2 if name.endswith("bias") else 3)

        of_ues = ("hidden.weight", "hidden.bias", "output.weight", "output.bias")
        of_links = ("from_link.weight", "from_ue.weight", "from_ue.bias", "from_ap.weight")
        self._layers = _Layers(
            *(stack(updates, name) for name in of_ues), *(stack(layers, name) for name in of_links)
        )

    def __call__(self, graph: Graph) -> tuple[Singles, Singles]:
        """Return link logits (T, C) and log powers (T,) for a graph without its batch axis."""
        tensors, ends = self._tensors, self._ends
        links = graph.link_features.reshape(graph.aps.size, -1) @ tensors["link_input.weight"]
        ues = graph.ue_features @ tensors["ue_input.weight"]
        _add_bias(links, tensors["link_input.bias"])
        _add_bias(ues, tensors["ue_input.bias"])
        pools = graph.link_pools, graph.ue_pools.reshape(-1, len(ues)), graph.ap_pools
        _run_layers(self._layers, graph.aps, *pools, links, ues)
        if ends.centred:
            ues -= ues.mean(axis=0)
        mix = ues @ tensors["power_head.weight"]
        _add_bias(mix, tensors["power_head.bias"])
        head = tensors["link_head.weight"][:, 0], tensors["link_head.bias"]
        logits = _logits(links, *head, graph.links, ends.kept_logit)
        return logits, _moved(graph.log_power, mix, graph.power_basis)


@compiled
def _run_layers(
    layers: _Layers,
    aps: Integers,
    link_pools: Singles,
    ue_pools: Singles,
    ap_pools: Singles,
    links: Singles,
    ues: Singles,
) -> None:
    """Update the links (T * C, width) and the UEs (T, width) in place."""
    for layer in range(len(layers.hidden)):
        hidden = _side_by_side(ues, link_pools, links, ue_pools @ ues) @ layers.hidden[layer]
        _add_bias(hidden, layers.hidden_bias[layer])
        _silu(hidden.ravel())
        change = hidden @ layers.output[layer]
        for ue in range(len(ues)):
            for unit in range(ues.shape[1]):
                ues[ue, unit] += change[ue, unit] + layers.output_bias[layer, unit]
        if layer < len(layers.hidden) - 1:
            from_ue = ues @ layers.from_ue[layer]
            _add_bias(from_ue, layers.from_ue_bias[layer])
            from_ap = ap_pools @ (ues @ layers.from_ap[layer])
            _update_links(links, links @ layers.from_link[layer], from_ue, from_ap, aps)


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
