"""The graph that the network reads."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

TINY = 1e-30
LIMIT = 4.0
single: Any = np.float32  # twice as many fit in a vector register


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
    """One input of a whole network: `(value - centre) / spread`, kept within +-4."""

    name: str
    value: Callable[[Any], float]  # of the measurements
    centre: float = 0.0
    spread: float = 1.0

    def feature(self, measured: Any) -> float:
        """Return the scaled value."""
        return min(max((self.value(measured) - self.centre) / self.spread, -LIMIT), LIMIT)


def stacked(graphs: Sequence[Graph]) -> Graph:
    """Return graphs of one size as a batch."""
    return Graph(*map(np.stack, zip(*graphs, strict=True)))
