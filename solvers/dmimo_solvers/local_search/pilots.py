"""Pilots as a decision: annealing on an estimate of the SINR that does not depend on the links.

Links fit the pilots that they were chosen for, so with links fixed nearly every other assignment
looks worse than it is. The estimate instead adds up the SINRs that a UE's best APs would each give
it alone. A move then costs a few sums over two pilots' UEs.
"""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_solvers.local_search.link_step import wake_price
from dmimo_solvers.local_search.point import Point

_APS_PER_UE = 12
_COOLING = 0.05  # the last temperature divided by the first


class _Estimate(NamedTuple):
    """A link's SINR is `signal / (its pilot's load at the AP - own_load)`."""

    aps: Integers  # (T, K), each UE's best
    signal: Floats  # (T, K)
    own_load: Floats  # (T, K)
    load: Floats  # (T, M), what a UE adds to its pilot's load
    idle_load: Floats  # (M,)
    per_nat: Floats  # (T,), like the next
    offset: Floats


class _Groups(NamedTuple):
    members: Integers  # (Lp, T), of which the first `sizes` count
    sizes: Integers
    load: Floats  # (Lp, M)
    worth: Floats  # (Lp,)


class _Proposals(NamedTuple):
    """Each move gives a UE another pilot, or exchanges two UEs' pilots."""

    ue: Integers
    partner: Integers  # or -1, for a move to `pilot`
    pilot: Integers
    least_gain: Floats  # negative, and nearer to 0 as the annealing cools


def annealed_pilots(
    point: Point, heat: float, moves_per_ue: int, rng: np.random.Generator
) -> Integers:
    """Return pilots that suit the point's powers and goal, annealing from its own.

    Args:
        heat: The first temperature, in nats of one UE's SINR.
    """
    problem = point.space.problem
    num_ues, num_aps = point.links.shape
    num_pilots, count = problem.scenario.pilot_length, moves_per_ue * num_ues
    estimate, pilots = _estimate(point), problem.pilots.copy()
    temperature = heat * estimate.per_nat.mean() * _COOLING ** np.linspace(0, 1, count)
    proposals = _Proposals(
        rng.integers(num_ues, size=count),
        rng.integers(-1 - num_ues // 2, num_ues, size=count).clip(-1),
        rng.integers(num_pilots, size=count),
        -temperature * rng.exponential(size=count),
    )
    groups = _Groups(
        np.zeros((num_pilots, num_ues), np.int64),
        np.zeros(num_pilots, np.int64),
        np.zeros((num_pilots, num_aps)),
        np.zeros(num_pilots),
    )
    _anneal(estimate, groups, pilots, proposals)
    return pilots


def _estimate(point: Point) -> _Estimate:
    space, problem = point.space, point.space.problem
    scenario, snr, ues = problem.scenario, problem.snr, np.arange(len(point.power))[:, None]
    # Powers fit their pilots too, so they are drawn halfway back to those of the start.
    power = point.power if space.fixed_power else np.sqrt(point.power * space.start_power)
    received = problem.received(power) / problem.channel.array_gain
    signal = power[:, None] * snr**2
    load, idle_load = received * snr + signal, received * scenario.data_snr / scenario.pilot_snr
    usable = point.links if space.fixed_links else point.awake if wake_price(point) > 0 else True
    typical = usable * signal / (idle_load + load.sum(axis=0) / scenario.pilot_length)
    aps = np.ascontiguousarray(np.argsort(-typical, axis=1)[:, :_APS_PER_UE])
    return _Estimate(
        aps, (usable * signal)[ues, aps], signal[ues, aps], load, idle_load, *_worth_terms(point)
    )


def _worth_terms(point: Point) -> tuple[Floats, Floats]:
    """Return `per_nat` and `offset`. They must hold over a wide range, so no offset is negative."""
    goal, sinr = point.local_goal, point.sinr
    if point.space.balancing:
        return point.multipliers / goal.scale + 1, np.full(len(sinr), 1e-9)
    slope = np.maximum(goal.per_se, 1e-9 * goal.scale)
    span = (1 + sinr) / (1 + point.space.problem.se_per_nat * goal.bend / slope)
    offset = np.maximum(span - sinr, 1e-9)
    return slope / goal.scale * (offset + sinr) / (1 + sinr), offset


@compiled
def _anneal(estimate: _Estimate, groups: _Groups, pilots: Integers, proposals: _Proposals) -> None:
    for pilot in range(len(groups.sizes)):
        _regroup(estimate, groups, pilots, pilot)
    for move, ue in enumerate(proposals.ue):
        partner = proposals.partner[move]
        old, new = pilots[ue], pilots[partner] if partner >= 0 else proposals.pilot[move]
        if old == new:
            continue
        gain = _worth(estimate, groups, new, partner, ue) - groups.worth[new]
        gain += _worth(estimate, groups, old, ue, partner) - groups.worth[old]
        if gain > proposals.least_gain[move]:
            pilots[ue] = new
            if partner >= 0:
                pilots[partner] = old
            _regroup(estimate, groups, pilots, old)
            _regroup(estimate, groups, pilots, new)


@compiled
def _regroup(estimate: _Estimate, groups: _Groups, pilots: Integers, pilot: int) -> None:
    load, size = groups.load[pilot], 0
    for ap in range(len(load)):
        load[ap] = estimate.idle_load[ap]
    for ue in range(len(pilots)):
        if pilots[ue] == pilot:
            groups.members[pilot, size] = ue
            size += 1
            for ap in range(len(load)):
                load[ap] += estimate.load[ue, ap]
    groups.sizes[pilot] = size
    groups.worth[pilot] = _worth(estimate, groups, pilot, -1, -1)


@compiled
def _worth(estimate: _Estimate, groups: _Groups, pilot: int, leaving: int, joining: int) -> float:
    """Return what a pilot's UEs are worth with one gone and one added. -1 stands for none."""
    aps, signal, own_load, load, idle_load, per_nat, offset = estimate
    total, size, gone, come = 0.0, groups.sizes[pilot], leaving >= 0, joining >= 0
    for member in range(size + 1):
        ue = groups.members[pilot, member] if member < size else joining
        if ue == leaving or ue < 0:
            continue
        sinr = 0.0
        for link in range(aps.shape[1]):
            ap = aps[ue, link]
            shared = groups.load[pilot, ap] - gone * load[leaving, ap] + come * load[joining, ap]
            sinr += signal[ue, link] / max(shared - own_load[ue, link], idle_load[ap])
        total += per_nat[ue] * np.log(offset[ue] + sinr)
    return total
