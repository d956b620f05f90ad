"""The sizes of a graph network, and the constants of its outputs. None of this needs torch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from dmimo_agents.downlink import inputs as version4
from dmimo_agents.downlink import measurement as downlink_measurement
from dmimo_agents.downlink import passes as downlink_passes
from dmimo_agents.features import version1, version2
from dmimo_agents.features.graph import Graph
from dmimo_agents.features.measurement import Situation
from dmimo_agents.gnn import passes as uplink_passes
from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.envs.task import Task
from dmimo_solvers.reports import Estimator

LOGIT_SCALE = 4.0
POWER_SCALE = 0.3
SPLIT_SCALE = 0.3
POWER_RANGE = 3.0  # how far one pass may move a log power
MAX_PASSES = 100


class Ends(NamedTuple):
    """What a version of the weights fixes at the two ends of the network."""

    num_link_inputs: int
    num_ue_inputs: int
    num_power_bases: int
    kept_logit: float  # what the decision that is being corrected adds to a link's logit
    centred: bool  # whether changes of power are taken from the UEs' mean
    estimates: bool = False  # whether inputs are measured on gains estimated from the reports
    num_split_bases: int = 0  # on the downlink, where a UE's power is split over its links
    build_graph: Callable[[Any], Graph] = version2.build_graph  # of a measurement, from version 2
    act_on: Callable[..., tuple[Singles, Any]] = uplink_passes.act_on


ENDS = {
    1: Ends(version1.NUM_LINK_INPUTS, version1.NUM_UE_INPUTS, 1, 2.0, centred=True),
    2: Ends(version2.NUM_LINK_INPUTS, version2.NUM_UE_INPUTS, version2.NUM_POWER_BASES, 0.5, False),
}
ENDS[3] = ENDS[2]._replace(estimates=True)
DOWNLINK_VERSION = 4
ENDS[DOWNLINK_VERSION] = ENDS[2]._replace(
    num_link_inputs=version4.NUM_LINK_INPUTS,
    num_ue_inputs=version4.NUM_UE_INPUTS,
    num_power_bases=version4.NUM_POWER_BASES,
    num_split_bases=downlink_measurement.NUM_SPLIT_BASES,
    build_graph=version4.build_graph,
    act_on=downlink_passes.act_on,
)


@dataclass(frozen=True)
class Architecture:
    """The sizes of a graph network.

    Attributes:
        mobile: Whether it looks at the last association.
        version: Of its inputs, and so of its weights' format.
        passes: How many it was trained with, and plays unless told otherwise.
    """

    link_width: int = 16
    ue_width: int = 32
    num_layers: int = 3
    mobile: bool = False
    version: int = 1
    passes: int = 1

    @property
    def ends(self) -> Ends:
        """The ends of this version."""
        return ENDS[self.version]

    @property
    def downlink(self) -> bool:
        """Whether it decides the downlink's shares, and not the uplink's powers."""
        return self.version == DOWNLINK_VERSION

    def situation(self, task: Task, snr: Floats, pilots: Integers, last_links: Flags) -> Any:
        """Return what it makes of one observation: the `Situation` of its direction."""
        if self.downlink:
            return downlink_measurement.Situation(task, snr, pilots)
        if self.ends.estimates:
            snr = Estimator().gains(snr, task.scenario)
        return Situation(task, snr, pilots, last_links)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the name and shape of each tensor."""
        link, ue, ends = self.link_width, self.ue_width, self.ends
        layers = [f"layers.{index}" for index in range(self.num_layers)]
        sizes = {
            "link_input": (link, ends.num_link_inputs),
            "ue_input": (ue, ends.num_ue_inputs),
            "link_head": (1, link),
            "power_head": (ends.num_power_bases, ue),
            **{f"{layer}.from_ue": (link, ue) for layer in layers},
        }
        if ends.num_split_bases:
            sizes["split_head"] = (ends.num_split_bases, link)
        for update in [*(f"{layer}.ue_update" for layer in layers), "last_ue_update"]:
            sizes |= {
                f"{update}.hidden": (2 * ue, 2 * link + 4 * ue),
                f"{update}.output": (ue, 2 * ue),
            }
        shapes: dict[str, tuple[int, ...]] = {
            f"{name}.weight": size for name, size in sizes.items()
        }
        shapes |= {f"{name}.bias": size[:1] for name, size in sizes.items()}
        for layer in layers:
            shapes |= {
                f"{layer}.from_link.weight": (link, link),
                f"{layer}.from_ap.weight": (link, ue),
            }
        return shapes


GENERALIST = Architecture(ue_width=24, num_layers=2, mobile=True, version=2, passes=6)
DOWNLINK = Architecture(ue_width=24, num_layers=2, version=DOWNLINK_VERSION, passes=6)
