"""What the graph network sees: each UE's best links, measured under one fixed simple rule.

The rule is the 10 best links with fractional power, or the last association where there is one.
Nothing here searches or iterates, and no gradient passes through it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym import Scenario
from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.jit import compiled
from dmimo_gym.model import formula

NUM_CANDIDATES = 32
NUM_LINK_FEATURES = 16
NUM_UE_FEATURES = 12
_RULE_LINKS = 10
_RULE_EXPONENT = 0.75
_TINY = 1e-30


class Graph(NamedTuple):
    """A batch of networks, as arrays or as tensors. C counts a UE's candidate links, best first."""

    aps: Any  # (B, T, C), each candidate's AP
    link_features: Any  # (B, T, C, NUM_LINK_FEATURES)
    ue_features: Any  # (B, T, NUM_UE_FEATURES)
    rule_links: Any  # (B, T, C): 1 if on, -1 if off, very negative if there is no gain
    rule_log_power: Any  # (B, T)
    link_pools: Any  # (B, T, 2, C): a UE's links evenly, and by their signal
    ue_pools: Any  # (B, 3, T, T): its pilot group, who disturbs it, whom it disturbs
    ap_pools: Any  # (B, M, T): an AP's links, by their share of what it receives


def build_graph(
    scenario: Scenario,
    snr: Floats,
    pilots: Integers,
    last_links: Flags | None = None,
) -> Graph:
    """Return the graph for full-power SNRs (B, T, M), pilots (B, T) and last links (B, T, M)."""
    num_drops, num_ues, num_aps = snr.shape
    if last_links is None:
        last_links = np.zeros(snr.shape, bool)
    shape = (num_drops, num_ues, min(NUM_CANDIDATES, num_aps))
    aps = np.empty(shape, np.int64)
    link_values = np.empty((*shape, NUM_LINK_FEATURES), np.float32)
    ue_values = np.empty((num_drops, num_ues, NUM_UE_FEATURES), np.float32)
    rule_links = np.empty(shape, np.float32)
    link_pools = np.empty((num_drops, num_ues, 2, shape[2]), np.float32)
    ue_pools = np.empty((num_drops, 3, num_ues, num_ues), np.float32)
    ap_pools = np.empty((num_drops, num_aps, num_ues), np.float32)
    power = _rule_power(snr)
    antennas, se_per_nat = float(scenario.num_antennas), scenario.prelog / np.log(2)
    for drop in range(num_drops):
        drop_snr, drop_pilots, last = snr[drop], pilots[drop], last_links[drop]
        quality = formula.estimate_quality(
            drop_snr, drop_pilots, scenario.pilot_snr / scenario.data_snr
        )
        received = formula.received_power(drop_snr, power[drop], 1.0)
        # A link in use stays a candidate for longer, since taking it up again would cost.
        merit = quality * drop_snr / received * (1 + 9 * last)
        aps[drop] = np.argsort(-merit, axis=1)[:, : shape[2]]
        links = _measure_links(
            drop_snr, quality, drop_pilots, last, aps[drop], power[drop], received,
            antennas, se_per_nat, link_values[drop], rule_links[drop], link_pools[drop],
        )  # fmt: skip
        snr_by_ap = np.array(drop_snr.T, order="C")
        own, cross = formula.power_coupling(snr_by_ap, quality, drop_pilots, links, antennas)
        _measure_ues(
            own, cross, drop_pilots, power[drop], scenario.min_sinr, ue_values[drop], ue_pools[drop]
        )
        ap_pools[drop] = snr_by_ap * power[drop] / received[:, None]
    return Graph(
        aps,
        _squashed(link_values, _LINK_SCALES),
        _squashed(ue_values, _UE_SCALES),
        rule_links,
        np.log(power).astype(np.float32),
        link_pools,
        ue_pools,
        ap_pools,
    )


def _rule_power(snr: Floats) -> Floats:
    """Fractional power with the weakest tenth of the UEs at 1, so that size does not shift it."""
    total = snr.sum(axis=2) + _TINY
    weak = np.sort(total, axis=1)[:, total.shape[1] // 10, None]
    return np.clip((np.maximum(weak, 1e-3) / total) ** _RULE_EXPONENT, 1e-6, 1.0)


# Every value is positive. Its feature is (log(value) - centre) / spread, kept within +-4.
_LINK_SCALES = np.array(
    [
        (0.0, 2.5),  # SNR
        (-1.5, 1.2),  # estimate quality
        (2.0, 1.0),  # what the AP receives
        (-3.5, 1.5),  # this UE's share of that
        (-3.5, 2.0),  # merit over the best link's
        (2.5, 1.0),  # rank
        (0.0, 1.0),  # on under the rule
        (-4.0, 1.5),  # share of the signal's amplitude
        (0.0, 0.7),  # share of the interference that is spread, over that
        (0.0, 0.7),  # share of the contamination, likewise
        (0.0, 0.7),  # both
        (0.0, 2.0),  # SE with the link less SE without, squashed
        (0.0, 2.0),  # the same, when added to the better links alone
        (0.0, 1.0),  # SE with this and the better links, less the rule's, squashed
        (0.0, 1.0),  # was on in the last step
        (0.0, 1.0),  # would be a handover
    ],
    np.float32,
).T
_UE_SCALES = np.array(
    [
        (-1.0, 1.2),  # power
        (0.8, 1.0),  # SINR
        (0.0, 0.5),  # nearness to the least SINR
        (-0.5, 0.5),  # harm to the others: its share of their interference, by their SE's slope
        (0.0, 0.4),  # own slope over all its harm
        (-2.0, 1.0),  # harm to UEs near the least SINR
        (-2.0, 1.0),  # share of its interference that is its own
        (-2.0, 1.0),  # that is noise
        (-1.5, 1.0),  # that is from its pilot group
        (-2.0, 0.7),  # that is from its worst interferer
        (-2.0, 0.7),  # its largest share of another's interference
        (0.0, 1.0),  # SINR at full power over the least SINR
    ],
    np.float32,
).T


def _squashed(values: Singles, scales: Singles) -> Singles:
    rows = values.reshape(-1, values.shape[-1])
    np.log(np.maximum(rows, np.float32(_TINY), out=rows), out=rows)
    _standardise(rows, scales[0].copy(), 1 / scales[1])
    return values


@compiled
def _standardise(rows: Singles, centre: Singles, factor: Singles) -> None:
    for row in range(len(rows)):
        for column in range(len(centre)):
            value = (rows[row, column] - centre[column]) * factor[column]
            rows[row, column] = min(max(value, np.float32(-4)), np.float32(4))


@compiled
def _signed(value: float) -> float:
    """Return the number whose logarithm is asinh(value)."""
    root = abs(value) + np.sqrt(1 + value * value)
    return root if value > 0 else 1 / root


@compiled
def _nats_between(first_sinr: float, second_sinr: float) -> float:
    """Approximate log((1 + first) / (1 + second)), closely for small changes."""
    return 2 * (first_sinr - second_sinr) / (2 + first_sinr + second_sinr)


@compiled
def _measure_links(
    snr: Floats,
    quality: Floats,
    pilots: Integers,
    last: Flags,
    aps: Integers,
    power: Floats,
    received: Floats,
    antennas: float,
    se_per_nat: float,
    values: Singles,
    rule_links: Singles,
    pools: Singles,
) -> Flags:
    """Fill one drop's link values, rule and pools. Return the rule's links, (T, M)."""
    members, starts = formula.pilot_groups(pilots)
    links, count = np.zeros(snr.shape, np.bool_), aps.shape[1]
    for ue in range(len(snr)):
        sharers = members[starts[pilots[ue]] : starts[pilots[ue] + 1]]
        amplitude, spread = formula.link_terms(
            snr, quality, ue, sharers, aps[ue], power, received, antennas
        )
        served = False
        for ap in aps[ue]:
            served |= last[ue, ap]
        sums, prefix = np.zeros(len(sharers)), np.zeros(len(sharers))
        interference = prefix_spread = _TINY
        for link, ap in enumerate(aps[ue]):
            links[ue, ap] = last[ue, ap] if served else link < _RULE_LINKS
            if links[ue, ap]:
                interference += spread[link]
                for row in range(len(sharers)):
                    sums[row] += amplitude[row, link]
        for row in range(1, len(sharers)):
            interference += sums[row] ** 2
        sinr, prefix_sinr = sums[0] ** 2 / interference, 0.0
        best = aps[ue, 0]
        best_merit = quality[ue, best] * snr[ue, best] / received[best] + _TINY
        for link, ap in enumerate(aps[ue]):
            sign = -1.0 if links[ue, ap] else 1.0
            shared = alone = prefix_contamination = 0.0
            for row in range(1, len(sharers)):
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
            signal_share = amplitude[0, link] / (sums[0] + _TINY) + 1e-12
            per_signal = 1 / (interference * signal_share)
            value = values[ue, link]
            value[0], value[1], value[2] = snr[ue, ap], quality[ue, ap], received[ap]
            value[3] = power[ue] * snr[ue, ap] / received[ap]
            value[4] = quality[ue, ap] * snr[ue, ap] / received[ap] / best_merit
            value[5], value[6], value[7] = (
                link + 1,
                math.e if sign < 0 else 1 / math.e,
                signal_share,
            )
            value[8] = min(spread[link] * per_signal, 1e3)
            value[9] = min(0.3 + (shared + alone) * per_signal, 1e3)
            value[10] = min((spread[link] + shared) * per_signal / 2, 1e3)
            value[11] = _signed(500 * se_per_nat * sign * _nats_between(flipped_sinr, sinr))
            value[12] = _signed(500 * se_per_nat * _nats_between(prefix_sinr, before))
            value[13] = _signed(30 * se_per_nat * _nats_between(prefix_sinr, sinr))
            value[14] = math.e if last[ue, ap] else 1.0
            value[15] = math.e if served and not last[ue, ap] else 1.0
            rule_links[ue, link] = -sign if snr[ue, ap] > 0 else -1e3
            pools[ue, 0, link], pools[ue, 1, link] = 1 / count, min(signal_share, 1.0)
    return links


@compiled
def _measure_ues(
    own: Floats,
    cross: Floats,
    pilots: Integers,
    power: Floats,
    min_sinr: float,
    values: Singles,
    pools: Singles,
) -> None:
    """Fill one drop's UE values and pools."""
    count = len(own)
    slope, own_share = np.empty(count), np.empty(count)
    harm, harm_to_needy, largest = np.zeros(count), np.zeros(count), np.zeros(count)
    for ue in range(count):
        interference, group = 1.0, 0
        for other in range(count):
            interference += cross[ue, other] * power[other]
            group += pilots[other] == pilots[ue]
        sinr = own[ue] * power[ue] / interference
        need = min_sinr / (min_sinr + sinr + _TINY)
        slope[ue], own_share[ue] = sinr / (1 + sinr), cross[ue, ue] * power[ue] / interference
        from_group = worst = 0.0
        for other in range(count):
            share = cross[ue, other] * power[other] / interference * (other != ue)
            same_pilot = pilots[other] == pilots[ue]
            pools[0, ue, other] = same_pilot / group
            pools[1, ue, other] = pools[2, other, ue] = share
            harm[other] += slope[ue] * share
            harm_to_needy[other] += 4 * need**2 * share
            largest[other], worst = max(largest[other], share), max(worst, share)
            from_group += same_pilot * share
        value = values[ue]
        value[0], value[1], value[2] = power[ue], sinr, 1 + 9 * need**2
        value[6], value[7], value[8], value[9] = own_share[ue], 1 / interference, from_group, worst
        value[11] = min(sinr / power[ue] / (min_sinr + _TINY), 10.0) / 3
    for ue in range(count):
        value = values[ue]
        value[3], value[5], value[10] = harm[ue], harm_to_needy[ue], largest[ue]
        value[4] = min(slope[ue] / (harm[ue] + slope[ue] * own_share[ue] + _TINY), 1e3)
