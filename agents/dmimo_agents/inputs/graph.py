"""The graph that the network reads, and how a table of inputs becomes its features."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.arrays import Singles

TINY = 1e-30
LIMIT = 4.0


class Graph(NamedTuple):
    """One network as arrays, or a batch on a leading axis. C counts a UE's candidate links."""

    aps: Any  # (T, C), each candidate's AP
    link_features: Any  # (T, C, link inputs)
    ue_features: Any  # (T, UE inputs)
    links: Any  # (T, C), in the decision to correct: 1 if on, -1 if off, very negative if no gain
    log_power: Any  # (T,), in that decision
    power_basis: Any  # (T, n), which the network weighs into a change of log power
    link_pools: Any  # (T, 2, C): a UE's links evenly, and by their signal
    ue_pools: Any  # (3, T, T): its pilot group, who disturbs it, whom it disturbs
    ap_pools: Any  # (M, T): an AP's links, by their share of what it receives


class Input(NamedTuple):
    """One input: `(value - centre) / spread`, kept within +-4."""

    name: str
    value: Callable[[Any], Any]  # of the measurements
    centre: float = 0.0
    spread: float = 1.0


class InputTable:
    """The inputs of every link, or of every UE."""

    def __init__(self, *inputs: Input) -> None:
        self.inputs = inputs
        self._centres = np.array([[one.centre] for one in inputs], np.float32)
        self._factors = np.array([[1 / one.spread] for one in inputs], np.float32)

    def __len__(self) -> int:
        return len(self.inputs)

    def features(self, measured: Any, shape: Sequence[int]) -> Singles:
        """Return (*shape, inputs)."""
        values = np.empty((len(self), *shape), np.float32)
        for index, one in enumerate(self.inputs):
            values[index] = one.value(measured)
        rows = values.reshape(len(self), -1)
        rows -= self._centres
        rows *= self._factors
        return np.clip(rows, -LIMIT, LIMIT, out=rows).T.reshape(*shape, -1)


def log(values: Any) -> Any:
    """Return the logarithm, which is finite at 0 too."""
    return np.log(values + TINY)


def stacked(graphs: Sequence[Graph]) -> Graph:
    """Return graphs of one size as a batch."""
    return Graph(*map(np.stack, zip(*graphs, strict=True)))
