"""Draw networks. The order of the random numbers is part of each environment id's promise."""

import functools
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Floats, Integers, Singles
from dmimo_gym.importing import import_reference
from dmimo_gym.model.channel.deployment import fixed_positions_m
from dmimo_gym.model.channel.pilots import assign_pilots
from dmimo_gym.model.channel.propagation import PROPAGATION_MODELS, Propagation
from dmimo_gym.model.geometry import Area, fill_squared_distances_m2
from dmimo_gym.model.network import Network, checked_gain
from dmimo_gym.model.scenario import Scenario

Generators = Sequence[np.random.Generator]

_fixed_positions_m = functools.lru_cache(16)(fixed_positions_m)


class Drops(NamedTuple):
    """The arrays of B drops, which the functions here fill in place."""

    ap_positions_m: Floats  # (B, M, 2)
    ue_positions_m: Floats  # (B, T, 2)
    shadowing: Singles  # (B, T, M), standard normal, for the built-in models
    seeds: Integers  # (B,), for a user's propagation function
    gain: Floats  # (B, T, M)
    pilots: Integers  # (B, T)

    @classmethod
    def empty(cls, scenario: Scenario, count: int) -> "Drops":
        """Return room for `count` drops."""
        shape = (count, scenario.num_ues, scenario.num_aps)
        return cls(
            np.zeros((count, scenario.num_aps, 2)),
            np.zeros((count, scenario.num_ues, 2)),
            np.zeros(shape, np.float32),
            np.zeros(count, np.int64),
            np.zeros(shape),
            np.zeros(shape[:2], np.int64),
        )

    def network(self, index: int, scenario: Scenario) -> Network:
        """Return a copy of one drop."""
        return Network(
            self.gain[index].T,
            self.pilots[index],
            scenario,
            ap_positions_m=self.ap_positions_m[index],
            ue_positions_m=self.ue_positions_m[index],
        )


def built_in_propagation(scenario: Scenario) -> Propagation | None:
    """Return the scenario's model, or None if it has a user's function."""
    name = scenario.propagation
    return PROPAGATION_MODELS.get(name) if isinstance(name, str) else None


def draw_drops(scenario: Scenario, rngs: Generators, drops: Drops) -> None:
    """Draw one drop from each generator."""
    aps_m, ues_m, area = drops.ap_positions_m, drops.ue_positions_m, scenario.area
    for index, rng in enumerate(rngs):
        rng.random(out=aps_m[index])  # also for fixed APs, so that a seed keeps its UEs
        rng.random(out=ues_m[index])
    area.spread(ues_m)
    if scenario.fixed_aps is None:
        area.spread(aps_m)
    else:
        aps_m[:] = _fixed_positions_m(scenario.fixed_aps, scenario.num_aps, area)
        if not all(area.size_m):
            warnings.warn(
                "the APs of fixed_aps stand in one line, so every UE is drawn on that line: "
                "give area_side_m to draw them over a square",
                stacklevel=1,
            )
    if model := built_in_propagation(scenario):
        draw_shadowing(model, area, drops, rngs, drops.shadowing)
    else:
        drops.seeds[:] = [rng.integers(2**63) for rng in rngs]
    update_gains(scenario, drops)
    for index, rng in enumerate(rngs):
        drops.pilots[index] = assign_pilots(drops.gain[index].T, scenario, rng)


def draw_shadowing(
    model: Propagation, area: Area, drops: Drops, rngs: Generators, out: Singles
) -> None:
    """Fill `out` (B, T, M) with standard normal shadowing for the drops' positions."""
    aps_m, ues_m = drops.ap_positions_m, drops.ue_positions_m
    for index, rng in enumerate(rngs):
        model.draw_shadowing(aps_m[index], ues_m[index], area, rng, out[index])


def update_gains(scenario: Scenario, drops: Drops) -> None:
    """Set the gains from the positions and the shadowing."""
    aps_m, ues_m = drops.ap_positions_m, drops.ue_positions_m
    if model := built_in_propagation(scenario):
        fill_squared_distances_m2(ues_m, aps_m, scenario.area.period_m, drops.gain)
        model.distances_to_gains(drops.gain, drops.shadowing)
        return
    function = scenario.propagation
    if isinstance(function, str):
        function = import_reference(function)
    for index, seed in enumerate(drops.seeds):
        rng = np.random.default_rng(seed)
        drawn = function(aps_m[index].copy(), ues_m[index].copy(), scenario, rng)
        drops.gain[index] = checked_gain(drawn, scenario, "propagation(...)").T


def draw_network(scenario: Scenario, seed: int | np.random.Generator | None = None) -> Network:
    """Draw a random network: its positions, gains and pilots.

    [The model](model.md#propagation) gives the formulas for the gains, and their sources.

    Args:
        scenario: The settings. `load_scenario` makes them from a name or a file.
        seed: A seed or a generator. A seed gives the network that `DistMIMO-v0` plays after
            `reset(seed=seed)`. With None, every call gives another network.

    Returns:
        The true network, with linear gains (M, T), pilots (T,) and positions in m.

    Raises:
        InputError: If your own propagation or pilot function returns a wrong shape or value.

    Examples:
        >>> dmimo_gym.draw_network(dmimo_gym.Scenario(num_aps=150), seed=0)
        <Network: 150 APs, 40 UEs, 5 pilots>
    """
    drops = Drops.empty(scenario, 1)
    draw_drops(scenario, [np.random.default_rng(seed)], drops)
    return drops.network(0, scenario)
