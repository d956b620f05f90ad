"""How UEs move, how their shadowing follows, and what a new link costs."""

from dataclasses import dataclass

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.envs.columns import Column
from dmimo_gym.envs.processes.base import Figure, Process, check_ue_count, one_or_each
from dmimo_gym.envs.world import Arrays, State, World
from dmimo_gym.errors import check_integer, check_number
from dmimo_gym.jit import compiled
from dmimo_gym.model.channel.drops import (
    built_in_propagation,
    draw_shadowing,
    update_gains,
)
from dmimo_gym.model.geometry import Area
from dmimo_gym.model.scenario import Scenario

LAST_LINKS = Column("last_association", "link", form="binary")
SPEED = Column("speed_mps", "ue", high=500.0)
_TURN_RAD_PER_ROOT_S = 0.2


@dataclass(frozen=True, kw_only=True)
class Mobility(Process):
    """The process of `DistMIMOMobile-v0`.

    Attributes:
        speed_mps: One speed for all UEs, or one for each.
        step_s: Time between decisions.
        handover_cost: Price of a link that was off in the step before, in bit/s/Hz.
        episode_steps: Steps after which an episode is truncated.
    """

    name = "mobility"
    columns = (LAST_LINKS, SPEED)
    state = (State("heading_rad", "ue", hidden=True),)
    figures = (Figure("handovers", "num_handovers", "Handovers per\nstep"),)
    takes_networks, changes_gains = False, True

    speed_mps: float | tuple[float, ...] = 3.0
    step_s: float = 1.0
    handover_cost: float = 0.05
    episode_steps: int = 50

    def __post_init__(self) -> None:
        self._store(
            speed_mps=one_or_each("speed_mps", self.speed_mps, 0, SPEED.high),
            step_s=check_number("step_s", self.step_s, 1e-6, 1e5),
            handover_cost=check_number("handover_cost", self.handover_cost, 0, 1e6),
            episode_steps=check_integer("episode_steps", self.episode_steps, 1, 100_000),
        )

    def check(self, scenario: Scenario) -> None:
        check_ue_count("speed_mps", self.speed_mps, "speeds", scenario)

    def start(self, world: World) -> None:
        num_ues = world.scenario.num_ues
        world.state["heading_rad"][:] = [rng.uniform(0, 2 * np.pi, num_ues) for rng in world.rngs]
        world.last["links"][:] = False

    def charge(self, world: World, decision: Arrays, info: Arrays) -> None:
        handovers = _count_handovers(decision["links"], world.last["links"])
        info["num_handovers"] = handovers.sum(axis=1)
        info["handover_cost"] = self.handover_cost * info["num_handovers"]
        info["reward"] -= info["handover_cost"]
        info["ue_reward"] -= self.handover_cost * handovers

    def advance(self, world: World, decision: Arrays, info: Arrays) -> None:
        scenario, drops, headings_rad = world.scenario, world.drops, world.state["heading_rad"]
        turn_rad = _TURN_RAD_PER_ROOT_S * self.step_s**0.5
        for index, rng in enumerate(world.rngs):
            headings_rad[index] += rng.normal(0.0, turn_rad, scenario.num_ues)
        moved_m = np.full(scenario.num_ues, self.speed_mps) * self.step_s
        ues_m = drops.ue_positions_m
        ues_m[..., 0] += moved_m * np.cos(headings_rad)
        ues_m[..., 1] += moved_m * np.sin(headings_rad)
        _keep_inside(scenario.area, ues_m, headings_rad)
        if model := built_in_propagation(scenario):
            fresh = np.empty_like(drops.shadowing)
            draw_shadowing(model, scenario.area, drops, world.rngs, fresh)
            _blend(drops.shadowing, fresh, 2.0 ** (-moved_m / model.half_correlation_m))
        update_gains(scenario, drops)

    def show(self, world: World) -> Arrays:
        return {LAST_LINKS.name: world.last["links"], SPEED.name: np.array(self.speed_mps, ndmin=2)}


def _keep_inside(area: Area, ues_m: Floats, headings_rad: Floats) -> None:
    """Bring UEs that have crossed an edge in at the opposite one, or else reflect them off it."""
    for axis, (start_m, extent_m) in enumerate(zip(area.corner_m, area.size_m, strict=True)):
        along_m = ues_m[..., axis]
        along_m -= start_m
        if not extent_m:
            along_m[:] = 0.0
        elif area.wraps:
            along_m %= extent_m
        else:
            along_m %= 2 * extent_m  # the area and its mirror image repeat
            mirrored = along_m > extent_m
            along_m[mirrored] = 2 * extent_m - along_m[mirrored]
            headings_rad[mirrored] = (np.pi, 0.0)[axis] - headings_rad[mirrored]
        along_m += start_m


@compiled
def _blend(shadowing: Singles, fresh: Singles, correlation: Floats) -> None:
    """One autoregressive step, which keeps the variance at 1."""
    for drop in range(len(shadowing)):
        for ue in range(len(correlation)):
            kept, added = np.float32(correlation[ue]), np.float32(np.sqrt(1 - correlation[ue] ** 2))
            old, new = shadowing[drop, ue], fresh[drop, ue]
            for ap in range(len(old)):
                old[ap] = kept * old[ap] + added * new[ap]


@compiled
def _count_handovers(links: Flags, last_links: Flags) -> Integers:
    """Count each UE's links (B, T, M) that were off in `last_links`.

    A UE with no last link is on its first step, which is free.
    """
    num_drops, num_ues, num_aps = links.shape
    handovers = np.zeros((num_drops, num_ues), np.int64)
    for drop in range(num_drops):
        for ue in range(num_ues):
            now, before = links[drop, ue], last_links[drop, ue]
            new = old = 0
            for ap in range(num_aps):
                new += now[ap] * (1 - before[ap])  # `>` would branch, at 10 times the cost
                old += before[ap]
            handovers[drop, ue] = new if old else 0
    return handovers
