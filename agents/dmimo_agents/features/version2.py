"""The inputs of version 2 weights: the task, and what the agent's own decision does in it.

Each input is one line: its name, its value, and the centre and spread that scale it.
"""

import math
import weakref
from typing import NamedTuple

import numpy as np

from dmimo_agents.features.graph import LIMIT, TINY, Graph, Input, single
from dmimo_agents.features.measurement import (
    Candidates,
    Marginals,
    Measurement,
    Setting,
    Situation,
    Ues,
)
from dmimo_gym.arrays import Floats, Integers, Singles
from dmimo_gym.jit import compiled
from dmimo_gym.model.uplink.receivers.base import Flips
from dmimo_gym.model.uplink.receivers.lsfd import Ideal

NUM_POWER_BASES = 3
LINEAR, LOG, SIGNED_LOG = range(3)

# fmt: off
PASSES_INPUT = Input("passes so far", lambda m: math.log1p(min(m.passes_before, 4)), 1.1, 0.6)
TASK_INPUTS = (
    Input("price of a link", lambda s: math.log(s.setting.usual_price), -6.0, 1.5),
    Input("price of a handover", lambda s: math.asinh(50 * s.handover_cost)),
    Input("QoS", lambda s: s.scenario.min_se, 0.3, 0.25),
    Input("QoS penalty", lambda s: math.log1p(s.scenario.qos_penalty), 2.4, 1.0),
    Input("antennas left", lambda s: math.log(s.setting.array_gain), 1.3, 1.0),
    Input("zero-forced pilots", lambda s: math.log1p(s.scenario.zero_forced_pilots)),
    Input("LSFD", lambda s: s.receiver.adaptive, 0.5, 0.5),
    Input("the goal is not a sum", lambda s: not s.goal.additive),
)
# fmt: on


class Raw(NamedTuple):
    """A value, and how it becomes an input: `(curve(value) - centre) / spread`."""

    value: float
    curve: int
    centre: float
    spread: float


class LinkInputs(NamedTuple):
    """Of one candidate link. What it adds is measured with everything else as it is."""

    on: Raw
    was_on: Raw
    snr: Raw
    quality: Raw
    share_at_ap: Raw
    merit_over_all_links: Raw
    received_over_mean: Raw
    other_users: Raw
    price_over_usual: Raw
    added_sinr_over_ideal: Raw
    added_se: Raw
    net_gain: Raw
    net_gain_with_qos: Raw
    ideal_weight: Raw  # under LSFD with every candidate on, over that of the links in use
    room_to_ideal: Raw  # of its UE's SINR


class UeInputs(NamedTuple):
    """Of one UE. A balance is what more power earns it, over what that costs the others."""

    power: float
    near_full_power: float
    largest_power: float
    links: float
    sinr: float
    gap: float
    fine_gap: float
    gap_at_full_power: float
    near_qos: float
    share_below_qos: float
    worth: float
    worth_with_qos: float
    balance: float
    balance_with_others_qos: float
    balance_if_below_qos: float
    own_share: float
    linear_own_share: float
    noise_share: float
    pilot_group_share: float
    worst_interferer_share: float
    largest_share_caused: float
    power_change: float
    sinr_change: float


NUM_LINK_INPUTS = len(LinkInputs._fields)
NUM_UE_INPUTS = len(UeInputs._fields) + 1 + len(TASK_INPUTS)
_TASK_FEATURES = weakref.WeakKeyDictionary[Situation, Singles]()


def build_graph(m: Measurement) -> Graph:
    """Return the graph of a measured decision."""
    situation, (num_ues, count) = m.situation, m.links.aps.shape
    link_inputs = np.empty((NUM_LINK_INPUTS, num_ues * count), np.float32)
    graph = Graph(
        m.links.aps,
        link_inputs.T.reshape(num_ues, count, -1),
        np.empty((num_ues, NUM_UE_INPUTS), np.float32),
        np.empty((num_ues, count), np.float32),
        m.ues.log_power.astype(np.float32),
        np.empty((num_ues, NUM_POWER_BASES), np.float32),
        np.empty((num_ues, 2, count), np.float32),
        np.empty((3, num_ues, num_ues), np.float32),
        _ap_pools(situation.leak_by_ap, m.ues.power, m.received),
    )
    _fill_links(link_inputs, m.links, m.flips, m.ideal, m.ues, m.marginals, situation.setting)
    _fill_link_pools(graph.links, graph.link_pools, m.links, m.flips.weights)
    _fill_ues(
        graph, m.ues, m.ues_before, m.marginals, situation.channel.sharers.pilots, situation.setting
    )
    if situation not in _TASK_FEATURES:
        _TASK_FEATURES[situation] = single([one.feature(situation) for one in TASK_INPUTS])
    graph.ue_features[:, -len(TASK_INPUTS) :] = _TASK_FEATURES[situation]
    graph.ue_features[:, len(UeInputs._fields)] = PASSES_INPUT.feature(m)
    return graph


@compiled
def _log(value: float) -> float:
    """Return the logarithm to within 0.006, from the bits of a float, at a tenth of the cost."""
    bits, unit = single(single(value) + single(TINY)).view(np.int32), single(2.0**-23)
    fraction = single(np.int32(bits & 0x7FFFFF)) * unit
    bend = single(0.346) * fraction * (single(1) - fraction)
    return (single(np.int32(bits - 0x3F800000)) * unit + bend) * single(math.log(2))


@compiled
def _signed_log(value: float) -> float:
    return np.copysign(_log(single(1) + abs(single(value))), single(value))


@compiled
def _scaled(value: float, centre: float, spread: float) -> float:
    scaled = (single(value) - single(centre)) * single(1 / spread)
    return min(max(scaled, single(-LIMIT)), single(LIMIT))


@compiled
def _fill_links(
    features: Singles,
    links: Candidates,
    flips: Flips,
    ideal: Ideal,
    ues: Ues,
    marginals: Marginals,
    setting: Setting,
) -> None:
    count, per_price = links.aps.shape[1], 1 / setting.usual_price
    for ue in range(len(links.aps)):
        sinr, power, of_se = ues.sinr[ue], ues.power[ue], marginals.of_se[ue]
        with_qos, all_merit, all_received = of_se + marginals.of_qos[ue], TINY, 1.0
        all_estimates = all_weighted = TINY
        for link in range(count):
            estimate, on = links.quality[ue, link] * links.snr[ue, link], links.on[ue, link]
            all_merit += on * estimate / links.received[ue, link]
            all_received += on * links.received[ue, link]
            all_estimates += on * estimate
            all_weighted += on * estimate * abs(ideal.weights[ue, link])
        per_merit, per_received = 1 / all_merit, ues.num_links[ue] / all_received
        per_gain, per_weight = 1 / (setting.array_gain * power), all_estimates / all_weighted
        room = 0.01 + max(_log(ideal.sinr[ue] / (sinr + TINY)), 0.0)
        for link in range(count):
            at = (ue, link)
            snr, received, sign = links.snr[at], links.received[at], 2.0 * links.on[at] - 1
            heard, price, flipped = snr / received, links.price[at], flips.flipped_sinr[at]
            merit, added_sinr = links.quality[at] * heard + TINY, sign * (sinr - flipped)
            added_se = setting.se_per_nat * 2 * added_sinr / (2 + sinr + flipped)  # close if small
            over_ideal = added_sinr * per_gain / merit
            net = (of_se * added_se - price) * per_price
            net_with_qos = (with_qos * added_se - price) * per_price
            inputs = LinkInputs(
                on=Raw(sign, LINEAR, 0.0, 1.0),
                was_on=Raw(1.0 * links.was_on[at], LINEAR, 0.0, 1.0),
                snr=Raw(snr, LOG, 1.0, 3.5),
                quality=Raw(links.quality[at], LOG, -1.5, 1.5),
                share_at_ap=Raw(power * heard, LOG, -3.5, 2.0),
                merit_over_all_links=Raw(merit * per_merit, LOG, -4.0, 2.0),
                received_over_mean=Raw(received * per_received, LOG, 0.0, 1.0),
                other_users=Raw(1 + links.other_users[at], LOG, 1.5, 1.0),
                price_over_usual=Raw(price * per_price - 1, SIGNED_LOG, 0.0, 1.5),
                added_sinr_over_ideal=Raw(3 * over_ideal, SIGNED_LOG, 0.3, 1.0),
                added_se=Raw(1000 * added_se, SIGNED_LOG, 0.0, 2.5),
                net_gain=Raw(4 * net, SIGNED_LOG, 0.0, 2.0),
                net_gain_with_qos=Raw(4 * net_with_qos, SIGNED_LOG, 0.0, 2.0),
                ideal_weight=Raw(3 * ideal.weights[at] * per_weight, SIGNED_LOG, 0.7, 0.7),
                room_to_ideal=Raw(room, LOG, -1.8, 1.0),
            )
            for index, raw in enumerate(inputs):  # indexing the tuple is three times as slow
                features[index, np.uint64(ue * count + link)] = raw.value
    for index in range(NUM_LINK_INPUTS):
        _scale(features[index], inputs[index])


@compiled
def _scale(values: Singles, like: Raw) -> None:
    """Turn one input's values into features. One at a time, these loops vectorise."""
    _, curve, centre, spread = like
    if curve == LOG:
        for at in range(len(values)):
            values[at] = _scaled(_log(values[at]), centre, spread)
    elif curve == SIGNED_LOG:
        for at in range(len(values)):
            values[at] = _scaled(_signed_log(values[at]), centre, spread)
    else:
        for at in range(len(values)):
            values[at] = _scaled(values[at], centre, spread)


@compiled
def _fill_link_pools(signs: Singles, pools: Singles, links: Candidates, weights: Floats) -> None:
    num_ues, count = signs.shape
    for ue in range(num_ues):
        total = TINY
        for link in range(count):
            total += links.quality[ue, link] * links.snr[ue, link] * abs(weights[ue, link])
        for link in range(count):
            amplitude = links.quality[ue, link] * links.snr[ue, link] * abs(weights[ue, link])
            signs[ue, link] = 2.0 * links.on[ue, link] - 1 if links.snr[ue, link] > 0 else -1e3
            pools[ue, 0, link], pools[ue, 1, link] = 1 / count, amplitude * (1 / total)


@compiled
def _fill_ues(
    graph: Graph, ues: Ues, before: Ues, marginals: Marginals, pilots: Integers, setting: Setting
) -> None:
    count, largest_power, num_below = len(pilots), -np.inf, 0
    losses = np.zeros(count)  # of each UE's worth, with its log interference
    for ue in range(count):
        largest_power, num_below = (
            max(largest_power, ues.log_power[ue]),
            num_below + (marginals.gap[ue] > 0),
        )
        losses[ue] = abs(marginals.of_se[ue] + marginals.of_qos[ue]) * ues.se_slope[ue]
    for ue in range(count):
        group, from_group, worst, largest, all_losses = 0, 0.0, 0.0, 0.0, TINY
        for other in range(count):
            same_pilot, suffered, caused = (
                pilots[other] == pilots[ue],
                ues.shares[ue, other],
                ues.shares[other, ue],
            )
            group, from_group = group + same_pilot, from_group + same_pilot * suffered
            worst, largest = max(worst, suffered), max(largest, caused)
            all_losses += losses[other] * caused
        per_member, per_loss = 1 / group, 1 / all_losses
        for other in range(count):
            graph.ue_pools[0, ue, other] = (pilots[other] == pilots[ue]) * per_member
            graph.ue_pools[1, ue, other] = ues.shares[ue, other]
            graph.ue_pools[2, ue, other] = losses[other] * ues.shares[other, ue] * per_loss

        gap, log_power, of_se = marginals.gap[ue], ues.log_power[ue], abs(marginals.of_se[ue])
        own_slope = ues.se_slope[ue] * (1 - ues.own_share[ue])
        per_worth = own_slope / (abs(marginals.harm_with_qos[ue]) + TINY)
        balance = np.log(of_se * per_worth + TINY)
        balance_if_below = np.log((of_se + setting.qos_penalty) * per_worth + TINY)
        sinr_change = ues.log_sinr[ue] - before.log_sinr[ue]
        inputs = UeInputs(
            power=_scaled(log_power, -1.5, 2.5),
            near_full_power=_scaled(ues.power[ue] ** 8, 0.2, 0.4),
            largest_power=_scaled(largest_power, 0.0, 1.0),
            links=_scaled(_log(1 + ues.num_links[ue]), 2.2, 0.8),
            sinr=_scaled(ues.log_sinr[ue], 0.0, 1.8),
            gap=_scaled(gap, -1.0, 1.5),
            fine_gap=_scaled(_signed_log(100 * gap), 0.0, 2.0),
            gap_at_full_power=_scaled(_signed_log(20 * (gap + log_power)), -2.0, 2.0),
            near_qos=_scaled(marginals.near[ue], 0.3, 0.4),
            share_below_qos=_scaled(num_below / count, 0.1, 0.3),
            worth=_scaled(_log(of_se), 0.0, 1.0),
            worth_with_qos=_scaled(_log(of_se + marginals.of_qos[ue]), 0.3, 1.0),
            balance=_scaled(_log(of_se * own_slope / (abs(marginals.harm[ue]) + TINY)), 0.0, 1.0),
            balance_with_others_qos=_scaled(_signed_log(20 * balance), 0.0, 1.5),
            balance_if_below_qos=_scaled(_signed_log(10 * balance_if_below), 2.0, 1.5),
            own_share=_scaled(_log(ues.own_share[ue]), -2.5, 1.5),
            linear_own_share=_scaled(ues.own_share[ue], 0.2, 0.25),
            noise_share=_scaled(_log(ues.noise_share[ue]), -3.0, 2.0),
            pilot_group_share=_scaled(from_group, 0.3, 0.25),
            worst_interferer_share=_scaled(_log(worst), -2.0, 1.0),
            largest_share_caused=_scaled(_log(largest), -2.0, 1.2),
            power_change=_scaled(_signed_log(40 * (log_power - before.log_power[ue])), 0.0, 2.0),
            sinr_change=_scaled(_signed_log(40 * sinr_change), 0.0, 2.0),
        )
        for index in range(len(inputs)):
            graph.ue_features[ue, index] = inputs[index]
        basis = (
            1.0,
            min(max(gap, -0.7), 0.7),
            min(max(balance_if_below if gap > 0.05 else balance, -1.0), 1.0),
        )
        for index in range(NUM_POWER_BASES):
            graph.power_basis[ue, index] = basis[index]


@compiled
def _ap_pools(leak_by_ap: Floats, power: Floats, received: Floats) -> Singles:
    pools = np.empty(leak_by_ap.shape, np.float32)
    for ap in range(len(received)):
        inverse = 1 / received[ap]
        for ue in range(len(power)):
            pools[ap, ue] = leak_by_ap[ap, ue] * power[ue] * inverse
    return pools
