"""What a receiver offers to the environment, the search and the agent."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.model.uplink.sinr import Channel

# B drops: gains and leaks (B, T, M), pilots (B, T), the pilot's and the data's SNR, and the array
# gain. Gains are not scaled by the noise, since a copy costs too much. A kernel takes a plain tuple
# sooner than a named one.
Batch = tuple[Floats, Floats, Integers, float, float, float]


class Flips(NamedTuple):
    """What each UE's C candidate links do for it, with powers and its other links fixed."""

    sinr: Floats  # (T,)
    flipped_sinr: Floats  # (T, C), with this one link switched the other way
    weights: Floats  # (T, C), at most 1 in size, and 0 where a link is off


class Receiver(NamedTuple):
    """How the CPU adds up the outputs of a UE's APs.

    Attributes:
        fill_ratio: From a batch, links (B, K, T, M) and power factors (B, K, T), fills
            two arrays (B, K, T) whose ratio is the SINR.
        weights: From a channel, links (T, M) and power factors, the weights (T, M).
        flips: From a channel, candidate APs (T, C), which of them are on, and power factors.
        adaptive: Whether the weights depend on the powers.
    """

    fill_ratio: Callable[[Batch, NDArray[Any], Floats, Floats, Floats], None]
    weights: Callable[[Channel, Flags, Floats], Floats]
    flips: Callable[[Channel, Integers, Flags, Floats], Flips]
    adaptive: bool
