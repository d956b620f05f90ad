"""The inputs of version 1 weights: each UE's best links, measured once under a fixed rule.

The rule is the 10 best links with fractional power, or the last association where there is one.
They assume the paper's receiver, whatever the scenario's. Each input is one line: its name, a
positive value, and the centre and spread that scale the value's logarithm.
"""

import math
from typing import NamedTuple

import numpy as np

from dmimo_agents.features.graph import LIMIT, TINY, Graph
from dmimo_gym import Scenario
from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.jit import compiled
from dmimo_gym.model.uplink import sinr as formula
from dmimo_gym.model.uplink.rule import RULE_LINKS, rule_power
from dmimo_gym.model.uplink.sinr import Channel, link_terms

NUM_CANDIDATES = 32

Scaled = tuple[float, float, float]  # a value, a centre and a spread


class LinkInputs(NamedTuple):
    """Of one candidate link. Its shares of the interference are taken over that of the signal."""

    snr: Scaled
    quality: Scaled
    received: Scaled
    share_at_ap: Scaled
    merit_over_best: Scaled
    rank: Scaled
    on: Scaled
    signal_share: Scaled
    spread_over_signal: Scaled
    contamination_over_signal: Scaled
    both_over_signal: Scaled
    added_se: Scaled
    added_se_to_better_links: Scaled
    se_with_better_links_over_rule: Scaled
    was_on: Scaled
    handover: Scaled


class UeInputs(NamedTuple):
    """Of one UE. Its harm is its share of each other UE's interference, by that UE's slope."""

    power: Scaled
    sinr: Scaled
    near_qos: Scaled
    harm: Scaled
    slope_over_harm: Scaled
    harm_to_needy: Scaled
    own_share: Scaled
    noise_share: Scaled
    pilot_group_share: Scaled
    worst_interferer_share: Scaled
    largest_share_caused: Scaled
    full_power_sinr_over_qos: Scaled


NUM_LINK_INPUTS, NUM_UE_INPUTS = len(LinkInputs._fields), len(UeInputs._fields)


class _Rule(NamedTuple):
    """One network under the rule."""

    power: Floats  # (T,)
    received: Floats  # (M,)
    merit: Floats  # (T, M)
    last_links: Flags  # (T, M)
    links: Floats  # (T, M), which `_measure_links` fills
    se_per_nat: float
    min_sinr: float


class _Inputs(NamedTuple):
    """The values of some inputs for each link or UE, and each input's scale."""

    values: Singles  # (links or UEs, inputs)
    centre: Singles
    spread: Singles

    @classmethod
    def empty(cls, count: int, num_inputs: int) -> "_Inputs":
        return cls(
            np.empty((count, num_inputs), np.float32), *np.empty((2, num_inputs), np.float32)
        )

    def features(self, *shape: int) -> Singles:
        np.log(self.values, out=self.values)  # much faster on a whole array
        _standardise(self.values, self.centre, self.spread)
        return self.values.reshape(*shape, -1)


def build_graph(scenario: Scenario, snr: Floats, pilots: Integers, last_links: Flags) -> Graph:
    """Return the graph for full-power SNRs (T, M), pilots (T,) and the last links (T, M)."""
    quality = formula.estimate_quality(snr, pilots, scenario.pilot_snr / scenario.data_snr)
    sharers, antennas = formula.pilot_sharers(pilots), float(scenario.num_antennas)
    channel, power = Channel(snr, quality, snr, sharers, antennas), rule_power(snr)
    received, snr_by_ap = formula.received_power(channel, power), formula.leak_by_ap(channel)
    merit, scale = quality * snr / received, (scenario.prelog / math.log(2), scenario.min_sinr)
    rule = _Rule(power, received, merit, last_links, np.zeros(snr.shape), *scale)
    # A link in use stays a candidate for longer, since taking it up again would cost.
    order = np.argsort(-merit * (1 + 9 * last_links) if last_links.any() else -merit, axis=1)
    aps = order[:, :NUM_CANDIDATES].copy()
    num_ues, count = aps.shape
    links, ues = _Inputs.empty(aps.size, NUM_LINK_INPUTS), _Inputs.empty(num_ues, NUM_UE_INPUTS)
    signs, link_pools = np.empty(aps.shape, np.float32), np.empty((num_ues, 2, count), np.float32)
    ue_pools = np.empty((3, num_ues, num_ues), np.float32)
    _measure_links(channel, rule, aps, links, signs, link_pools)
    own, cross = formula.power_coupling(channel, snr_by_ap, rule.links, rule.links)
    _measure_ues(own, cross, pilots, rule, ues, ue_pools)
    return Graph(
        aps,
        links.features(num_ues, count),
        ues.features(num_ues),
        signs,
        np.log(power).astype(np.float32),
        np.ones((num_ues, 1), np.float32),
        link_pools,
        ue_pools,
        (snr_by_ap * power / received[:, None]).astype(np.float32),
    )


@compiled
def _standardise(logs: Singles, centre: Singles, spread: Singles) -> None:
    for row in range(len(logs)):
        for index in range(len(centre)):
            value = (logs[row, index] - centre[index]) / spread[index]
            logs[row, index] = min(max(value, np.float32(-LIMIT)), np.float32(LIMIT))


@compiled
def _exp_asinh(value: float) -> float:
    root = abs(value) + np.sqrt(1 + value * value)
    return root if value > 0 else 1 / root


@compiled
def _se_between(first_sinr: float, second_sinr: float, se_per_nat: float) -> float:
    """Approximate the first SE less the second, closely for small changes."""
    return se_per_nat * 2 * (first_sinr - second_sinr) / (2 + first_sinr + second_sinr)


@compiled
def _measure_links(
    channel: Channel, rule: _Rule, aps: Integers, out: _Inputs, signs: Singles, pools: Singles
) -> None:
    num_ues, count = aps.shape
    for ue in range(num_ues):
        amplitude, spread = link_terms(channel, ue, aps[ue], rule.power, rule.received)
        rows, served, interference = len(amplitude), False, TINY
        sums, prefix = np.zeros(rows), np.zeros(rows)  # over the rule's links, and the best so far
        for link in range(count):
            served |= rule.last_links[ue, aps[ue, link]]
        for link in range(count):
            if rule.last_links[ue, aps[ue, link]] if served else link < RULE_LINKS:
                rule.links[ue, aps[ue, link]] = 1.0
                interference += spread[link]
                for row in range(rows):
                    sums[row] += amplitude[row, link]
        for row in range(1, rows):
            interference += sums[row] ** 2
        sinr, prefix_sinr, prefix_spread = sums[0] ** 2 / interference, 0.0, TINY
        for link in range(count):
            ap = aps[ue, link]
            snr, received, was_on = channel.snr[ue, ap], rule.received[ap], rule.last_links[ue, ap]
            sign, shared, alone, prefix_contamination = 1 - 2 * rule.links[ue, ap], 0.0, 0.0, 0.0
            for row in range(1, rows):
                shared += 2 * sums[row] * amplitude[row, link]
                alone += amplitude[row, link] ** 2
                prefix[row] += amplitude[row, link]
                prefix_contamination += prefix[row] ** 2
            prefix[0] += amplitude[0, link]
            prefix_spread += spread[link]
            before, prefix_sinr = (
                prefix_sinr,
                prefix[0] ** 2 / (prefix_spread + prefix_contamination),
            )
            left = max(interference + sign * (spread[link] + shared) + alone, 1e-9 * interference)
            flipped_sinr = (sums[0] + sign * amplitude[0, link]) ** 2 / left
            signal_share = amplitude[0, link] / (sums[0] + TINY) + 1e-12
            per_signal = 1 / (interference * signal_share)
            added_se = sign * _se_between(flipped_sinr, sinr, rule.se_per_nat)
            added_to_better = _se_between(prefix_sinr, before, rule.se_per_nat)
            over_rule = _se_between(prefix_sinr, sinr, rule.se_per_nat)
            on, kept = math.e if sign < 0 else 1 / math.e, math.e if was_on else 1.0
            handover = math.e if served and not was_on else 1.0
            over_best = rule.merit[ue, ap] / (rule.merit[ue, aps[ue, 0]] + TINY)
            inputs = LinkInputs(
                snr=(snr, 0.0, 2.5),
                quality=(channel.quality[ue, ap], -1.5, 1.2),
                received=(received, 2.0, 1.0),
                share_at_ap=(rule.power[ue] * snr / received, -3.5, 1.5),
                merit_over_best=(over_best, -3.5, 2.0),
                rank=(link + 1.0, 2.5, 1.0),
                on=(on, 0.0, 1.0),
                signal_share=(signal_share, -4.0, 1.5),
                spread_over_signal=(min(spread[link] * per_signal, 1e3), 0.0, 0.7),
                contamination_over_signal=(min(0.3 + (shared + alone) * per_signal, 1e3), 0.0, 0.7),
                both_over_signal=(min((spread[link] + shared) * per_signal / 2, 1e3), 0.0, 0.7),
                added_se=(_exp_asinh(500 * added_se), 0.0, 2.0),
                added_se_to_better_links=(_exp_asinh(500 * added_to_better), 0.0, 2.0),
                se_with_better_links_over_rule=(_exp_asinh(30 * over_rule), 0.0, 1.0),
                was_on=(kept, 0.0, 1.0),
                handover=(handover, 0.0, 1.0),
            )
            for index in range(NUM_LINK_INPUTS):
                out.values[ue * count + link, index] = max(inputs[index][0], TINY)
            if ue == link == 0:
                for index in range(NUM_LINK_INPUTS):
                    _, out.centre[index], out.spread[index] = inputs[index]
            signs[ue, link] = -sign if snr > 0 else -1e3
            pools[ue, 0, link], pools[ue, 1, link] = 1 / count, min(signal_share, 1.0)


@compiled
def _measure_ues(
    own: Floats, cross: Floats, pilots: Integers, rule: _Rule, out: _Inputs, pools: Singles
) -> None:
    """Turn `cross` into each UE's shares of interference, in place, and fill in the rest."""
    count, power, min_sinr = len(own), rule.power, rule.min_sinr
    noise_share, own_share = np.zeros(count), np.zeros(count)
    harm, harm_to_needy = np.zeros(count), np.zeros(count)
    for ue in range(count):
        interference = 1.0
        for other in range(count):
            interference += cross[ue, other] * power[other]
        noise_share[ue], sinr = 1 / interference, own[ue] * power[ue] / interference
        for other in range(count):
            cross[ue, other] *= power[other] / interference
        own_share[ue], cross[ue, ue], need = cross[ue, ue], 0.0, min_sinr / (min_sinr + sinr + TINY)
        for other in range(count):
            harm[other] += sinr / (1 + sinr) * cross[ue, other]
            harm_to_needy[other] += 4 * need**2 * cross[ue, other]
    for ue in range(count):
        group, from_group, worst, largest = 0, 0.0, 0.0, 0.0
        for other in range(count):
            same_pilot = pilots[other] == pilots[ue]
            group, from_group = group + same_pilot, from_group + same_pilot * cross[ue, other]
            worst, largest = max(worst, cross[ue, other]), max(largest, cross[other, ue])
        for other in range(count):
            pools[0, ue, other] = (pilots[other] == pilots[ue]) * (1 / group)
            pools[1, ue, other], pools[2, ue, other] = cross[ue, other], cross[other, ue]
        sinr = own[ue] * power[ue] * noise_share[ue]
        slope, need = sinr / (1 + sinr), min_sinr / (min_sinr + sinr + TINY)
        balance = slope / (harm[ue] + slope * own_share[ue] + TINY)
        inputs = UeInputs(
            power=(power[ue], -1.0, 1.2),
            sinr=(sinr, 0.8, 1.0),
            near_qos=(1 + 9 * need**2, 0.0, 0.5),
            harm=(harm[ue], -0.5, 0.5),
            slope_over_harm=(min(balance, 1e3), 0.0, 0.4),
            harm_to_needy=(harm_to_needy[ue], -2.0, 1.0),
            own_share=(own_share[ue], -2.0, 1.0),
            noise_share=(noise_share[ue], -2.0, 1.0),
            pilot_group_share=(from_group, -1.5, 1.0),
            worst_interferer_share=(worst, -2.0, 0.7),
            largest_share_caused=(largest, -2.0, 0.7),
            full_power_sinr_over_qos=(
                min(sinr / power[ue] / (min_sinr + TINY), 10.0) / 3,
                0.0,
                1.0,
            ),
        )
        for index in range(NUM_UE_INPUTS):
            value, out.centre[index], out.spread[index] = inputs[index]
            out.values[ue, index] = max(value, TINY)
