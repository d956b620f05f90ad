"""APs that sleep when no link to them is on, and take time to wake."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmimo_gym.arrays import Flags, Integers
from dmimo_gym.envs.columns import Column
from dmimo_gym.envs.processes.base import Figure, Process
from dmimo_gym.envs.world import Arrays, State, World
from dmimo_gym.errors import check_integer
from dmimo_gym.jit import compiled
from dmimo_gym.model.energy import PowerModel

WAIT = Column("wait", "ap")


@dataclass(frozen=True, kw_only=True)
class Waking(Process):
    """An AP is *wanted* while any link to it is on, and serves once its *wait* has run down.

    Attributes:
        wake_steps: The wait of an AP that was not wanted in the step before.
    """

    name = "waking"
    columns = (WAIT,)
    state = (State("wait", "ap", np.int64), State("wanted", "ap", bool))
    figures = (Figure("awake_aps", "awake_aps", "APs\nawake", with_interval=False),)

    wake_steps: int = 5

    def __post_init__(self) -> None:
        self._store(wake_steps=check_integer("wake_steps", self.wake_steps, 0, 100_000))

    def start(self, world: World) -> None:
        world.state["wait"][:], world.state["wanted"][:] = 0, True

    def allow(self, world: World, decision: Arrays) -> None:
        decision["wanted"] = _keep_ready_links(decision["links"], world.state["wait"])

    def charge(self, world: World, decision: Arrays, info: Arrays) -> None:
        info["awake_aps"] = decision["wanted"].sum(axis=1)
        # The model has counted only the APs that serve a UE.
        unused = info["awake_aps"] - decision["links"].any(axis=1).sum(axis=1)
        info["power_w"] = info["power_w"] + PowerModel.of(world.scenario).per_awake_ap_w * unused

    def advance(self, world: World, decision: Arrays, info: Arrays) -> None:
        wait, wanted = world.state["wait"], decision["wanted"]
        wait[:] = np.where(wanted, np.maximum(wait - 1, 0), self.wake_steps)
        world.state["wanted"][:] = wanted

    def show(self, world: World) -> Arrays:
        return {WAIT.name: (world.state["wait"] / max(self.wake_steps, 1)).astype(np.float32)}

    def marks(self, world: World, slot: int) -> dict[str, Any]:
        wanted = world.state["wanted"][slot]
        return {"asleep": ~wanted, "waking": wanted & (world.state["wait"][slot] > 0)}


@compiled
def _keep_ready_links(links: Flags, wait: Integers) -> Flags:
    """Switch off the links to APs that must wait, and return which APs had any link on."""
    num_drops, num_ues, num_aps = links.shape
    wanted, ready = np.zeros(wait.shape, np.bool_), np.empty(num_aps, np.bool_)
    for drop in range(num_drops):
        asked = wanted[drop]
        for ap in range(num_aps):
            ready[ap] = wait[drop, ap] == 0
        for ue in range(num_ues):
            own = links[drop, ue]
            for ap in range(num_aps):
                asked[ap] |= own[ap]
                own[ap] &= ready[ap]
    return wanted
