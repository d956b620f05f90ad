"""Draw networks. The order of the random numbers is part of each environment id's promise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmimo_gym.arrays import Floats, Integers, Singles
from dmimo_gym.importing import import_reference
from dmimo_gym.model.geometry import squared_distances_m2
from dmimo_gym.model.network import Network, checked_gain
from dmimo_gym.model.pilots import assign_pilots
from dmimo_gym.model.propagation import PROPAGATION_MODELS, Propagation
from dmimo_gym.model.scenario import Scenario

Generators = Sequence[np.random.Generator]


@dataclass
class Sites:
    """Where the APs and UEs of B drops stand, and the chance in their channels."""

    ap_positions_m: Floats  # (B, M, 2)
    ue_positions_m: Floats  # (B, T, 2)
    shadowing: Singles  # (B, T, M), standard normal, for the built-in models
    seeds: Integers  # (B,), for a user's propagation function


def built_in_propagation(scenario: Scenario) -> Propagation | None:
    """Return the scenario's model, or None if it has a user's function."""
    name = scenario.propagation
    return PROPAGATION_MODELS.get(name) if isinstance(name, str) else None


def draw_sites(scenario: Scenario, rngs: Generators) -> Sites:
    """Draw one site from each generator."""
    count, side_m = len(rngs), scenario.area_side_m
    aps_m, ues_m = np.empty((count, scenario.num_aps, 2)), np.empty((count, scenario.num_ues, 2))
    for index, rng in enumerate(rngs):
        rng.random(out=aps_m[index])
        rng.random(out=ues_m[index])
    aps_m *= side_m
    ues_m *= side_m
    seeds = np.zeros(count, np.int64)
    if built_in_propagation(scenario) is None:
        seeds[:] = [rng.integers(2**63) for rng in rngs]
    return Sites(aps_m, ues_m, draw_shadowing(scenario, aps_m, ues_m, rngs), seeds)


def draw_shadowing(scenario: Scenario, aps_m: Floats, ues_m: Floats, rngs: Generators) -> Singles:
    """Draw standard normal shadowing (B, T, M). It is zero under a user's function."""
    shape = (len(rngs), scenario.num_ues, scenario.num_aps)
    model = built_in_propagation(scenario)
    if model is None:
        return np.zeros(shape, np.float32)
    shadowing, side_m = np.empty(shape, np.float32), scenario.area_side_m
    for index, rng in enumerate(rngs):
        shadowing[index] = model.draw_shadowing(aps_m[index], ues_m[index], side_m, rng)
    return shadowing


def site_gains(scenario: Scenario, sites: Sites) -> Floats:
    """Return linear gains, (B, T, M)."""
    aps_m, ues_m = sites.ap_positions_m, sites.ue_positions_m
    if model := built_in_propagation(scenario):
        squared = squared_distances_m2(ues_m, aps_m, scenario.area_side_m)
        return model.shadowed_gain(squared, sites.shadowing)
    function = scenario.propagation
    if isinstance(function, str):
        function = import_reference(function)
    gain = np.empty(sites.shadowing.shape)
    for index, seed in enumerate(sites.seeds):
        rng = np.random.default_rng(seed)
        drawn = function(aps_m[index].copy(), ues_m[index].copy(), scenario, rng)
        gain[index] = checked_gain(drawn, scenario, "propagation(...)").T
    return gain


def draw_drops(scenario: Scenario, rngs: Generators) -> tuple[Sites, Floats, Integers]:
    """Draw sites, gains (B, T, M) and pilots (B, T): one drop from each generator."""
    sites = draw_sites(scenario, rngs)
    gain = site_gains(scenario, sites)
    pilots = np.empty(gain.shape[:2], np.int64)
    for index, rng in enumerate(rngs):
        pilots[index] = assign_pilots(gain[index].T, scenario, rng)
    return sites, gain, pilots


def draw_network(scenario: Scenario, seed: int | np.random.Generator | None = None) -> Network:
    """Draw the network that `DistMIMO-v0` plays after `reset(seed=seed)`."""
    sites, gain, pilots = draw_drops(scenario, [np.random.default_rng(seed)])
    return Network(
        gain[0].T,
        pilots[0],
        scenario,
        ap_positions_m=sites.ap_positions_m[0],
        ue_positions_m=sites.ue_positions_m[0],
    )
