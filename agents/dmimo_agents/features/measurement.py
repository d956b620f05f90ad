"""What the model's formula says of a decision: the raw material of version 2's inputs.

Nothing here changes the decision, and no gradient passes through it.
"""

import math
from typing import NamedTuple

import numpy as np

from dmimo_agents.features.graph import TINY
from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.envs.task import Task
from dmimo_gym.jit import compiled
from dmimo_gym.model.energy import PowerModel, consumed_w
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.uplink import sinr as formula
from dmimo_gym.model.uplink.receivers import lsfd, receiver_of
from dmimo_gym.model.uplink.rule import RULE_LINKS, rule_power
from dmimo_gym.model.uplink.sinr import Channel
from dmimo_solvers.handovers import NEW_LINK_SHARE, handover_prices

_SCREENED_APS = 72  # beyond the candidates
_MOST_GAP = 10.0
_SHARING = 1.5  # if only an AP's last link paid for its watts, no other would ever leave it


class Setting(NamedTuple):
    """The numbers of a task that its measurements and inputs use."""

    se_per_nat: float
    array_gain: float
    log_min_sinr: float
    qos_penalty: float
    usual_price: float  # of a link, and never 0, since it serves as a unit


class Candidates(NamedTuple):
    """Each UE's C best links, and those in use, in the order of the APs. All are (T, C)."""

    aps: Integers
    on: Flags
    was_on: Flags  # in the last step
    snr: Floats
    quality: Floats
    received: Floats  # by the AP
    price: Floats
    other_users: Floats  # of the AP


class Ues(NamedTuple):
    """What each UE gets from a decision, and from whom it suffers. All are (T,) unless stated."""

    log_power: Floats
    power: Floats
    num_links: Floats
    sinr: Floats
    log_sinr: Floats
    se: Floats
    se_slope: Floats  # in log SINR
    noise_share: Floats  # of its interference
    own_share: Floats
    shares: Floats  # (T, T), of a row's interference that each other UE causes


class Marginals(NamedTuple):
    """What a UE's SE is worth in reward, and what its log power costs the others. All are (T,)."""

    of_se: Floats  # to the goal
    of_qos: Floats  # what QoS adds to that, as estimated
    harm: Floats  # to the goal
    harm_with_qos: Floats
    gap: Floats  # how far its log SINR is below the QoS
    near: Floats  # from 0 well above the QoS to 1 at or below it


class Proposal(NamedTuple):
    """Links (T, M) and log powers (T,), and the measurement that they were made from."""

    links: Flags
    log_power: Floats
    before: "Measurement | None" = None

    def num_candidates(self) -> int:
        """Return how many links of each UE to consider."""
        return num_candidates(self.links)


class Situation:
    """One network and its task, which stay the same over the passes of a decision."""

    def __init__(self, task: Task, snr: Floats, pilots: Integers, last_links: Flags) -> None:
        scenario, handover_cost = task.scenario, task.settings.get("handover_cost", 0)
        self.scenario, self.channel = scenario, formula.channel_of(scenario, snr, pilots)
        self.leak_by_ap = formula.leak_by_ap(self.channel)
        self.receiver, self.goal = receiver_of(scenario), goal_of(scenario)
        self.power_model = PowerModel.of(scenario)
        self.setting = Setting(
            scenario.prelog / math.log(2),
            self.channel.array_gain,
            math.log(scenario.min_sinr + 1e-300),
            scenario.qos_penalty,
            max(scenario.link_penalty, 1e-4),
        )
        self.last_links, self.link_price = last_links, np.full(snr.shape, scenario.link_penalty)
        # A first step is free.
        self.handover_cost = handover_cost if handover_cost and last_links.any() else 0.0
        if self.handover_cost:
            self.link_price += handover_prices(last_links, NEW_LINK_SHARE * handover_cost)

    def first_decision(self) -> Proposal:
        """Return the rule's decision, with the last association for each UE that has one."""
        power, links = rule_power(self.channel.snr), np.zeros(self.last_links.shape, bool)
        received = formula.received_power(self.channel, power)
        best = self.best_aps(received, links, min(RULE_LINKS, len(received)))
        links[np.arange(len(links))[:, None], best] = True
        if self.handover_cost:
            links = np.where(self.last_links.any(axis=1, keepdims=True), self.last_links, links)
        return Proposal(links, np.log(power))

    def measure(self, decision: Proposal, candidates: int | Integers) -> "Measurement":
        """Measure a decision, with a number of candidate links for each UE, or with these."""
        return Measurement(self, decision, candidates)

    def best_aps(self, received: Floats, preferred: Flags, count: int) -> Integers:
        """Return each UE's best APs (T, count), by estimate variance over what the AP receives."""
        return highest(_merit(self.channel, received, preferred), count)

    def candidate_aps(self, links: Flags, power: Floats, received: Floats, count: int) -> Integers:
        """Return the APs (T, count) whose links a pass decides: those in use, and the best others.

        Under LSFD an AP that hardly hears a UE can still cancel its contamination, so there the
        best are those whose link would add the most SINR.
        """
        preferred, width = links | self.last_links, min(count + _SCREENED_APS, len(received))
        if not self.receiver.adaptive or width == count:
            return self.best_aps(received, preferred, count)
        ues, wide = np.arange(len(links))[:, None], self.best_aps(received, preferred, width)
        flips = self.receiver.flips(self.channel, wide, links[ues, wide], power)
        gains = np.where(preferred[ues, wide], np.inf, flips.flipped_sinr)
        return wide[ues, highest(gains, count)]


class Measurement:
    """A decision in a situation, with a number of candidate links for each UE, or with these."""

    def __init__(
        self, situation: Situation, decision: Proposal, candidates: int | Integers
    ) -> None:
        self.situation, channel, setting = situation, situation.channel, situation.setting
        power, last_links, before = (
            np.exp(decision.log_power),
            situation.last_links,
            decision.before,
        )
        self.received = formula.received_power(channel, power)
        if isinstance(aps := candidates, int):
            aps = situation.candidate_aps(decision.links, power, self.received, aps)
        self.aps: Integers = aps
        self.links, num_awake = _candidates(
            channel, aps, decision.links, last_links, situation.link_price, self.received
        )
        self.flips = situation.receiver.flips(channel, aps, self.links.on, power)
        self.ideal = lsfd.with_all_links(channel, aps, power, self.received)
        weights, squares = _over_all_aps(self.flips.weights, aps, len(self.received))
        own, cross = formula.power_coupling(channel, situation.leak_by_ap, weights, squares)
        self.ues = ues = _ues(own, cross, decision.log_power, self.links.on, setting)

        model, load = situation.power_model, float(ues.num_links @ ues.se)
        self.power_w = consumed_w(model, float(power.sum()), num_awake, load)
        per_se, per_w = situation.goal.slopes(ues.se, self.power_w, situation.scenario)
        if per_w:
            waking_w = model.per_awake_ap_w * (1 + self.links.other_users) ** -_SHARING
            self.links.price[:] -= per_w * (waking_w + model.per_load_w * ues.se[:, None])
        of_qos = before.marginals.of_qos if before else np.zeros(len(power))
        self.marginals: Marginals = _worth(
            ues, per_se, -per_w * model.per_power_factor_w, of_qos, setting
        )
        self.passes_before: int = before.passes_before + 1 if before else 0
        self.ues_before: Ues = before.ues if before else ues


def num_candidates(links: Flags) -> int:
    """Return how many links of each UE to consider: half as many again as are on, and more."""
    counts = links.sum(axis=1).tolist()
    wanted = max(1.5 * sum(counts) / len(counts) + 8, max(counts) + 2)
    return min(8 * math.ceil(wanted / 8), links.shape[1])


def highest(merit: Floats, count: int) -> Integers:
    """Return the columns (T, count) of each row's highest merits, in their own order."""
    return _at_least(merit, np.partition(merit, -count, axis=1)[:, -count].copy(), count)


@compiled
def _merit(channel: Channel, received: Floats, preferred: Flags) -> Floats:
    merit, inverse = np.empty(preferred.shape), np.empty(len(received))
    for ap in range(len(received)):
        inverse[ap] = 1 / received[ap]
    for ue in range(len(merit)):
        quality, snr = channel.quality[ue], channel.snr[ue]
        for ap in range(len(received)):
            merit[ue, ap] = quality[ap] * snr[ap] * inverse[ap] * (1 + 1e3 * preferred[ue, ap])
    return merit


@compiled
def _at_least(merit: Floats, least: Floats, count: int) -> Integers:
    """Return the columns above each row's `least`, and as many of those at it as fit."""
    chosen, room = np.zeros((len(merit), count), np.int64), np.zeros(count + 1, np.int64)
    for ue in range(len(merit)):
        row, bound, taken = merit[ue], least[ue], 0
        for ap in range(len(row)):
            room[taken] = ap
            taken += row[ap] > bound
        for ap in range(len(row)):
            if row[ap] == bound:
                room[taken] = ap
                taken += 1
                if taken == count:
                    break
        for link in range(count):
            chosen[ue, link] = room[link]
    return chosen


@compiled
def _candidates(
    channel: Channel,
    aps: Integers,
    links: Flags,
    last_links: Flags,
    price: Floats,
    received: Floats,
) -> tuple[Candidates, float]:
    """Gather the candidates' values, and count the APs that are awake."""
    shape, users, num_awake = aps.shape, np.zeros(len(received)), 0.0
    chosen = Candidates(
        aps, np.empty(shape, np.bool_), np.empty(shape, np.bool_), np.empty(shape), np.empty(shape),
        np.empty(shape), np.empty(shape), np.empty(shape),
    )  # fmt: skip
    for ue in range(len(aps)):
        for any_ap in range(len(users)):
            users[any_ap] += links[ue, any_ap]
    for count in users:
        num_awake += count > 0
    for ue in range(len(aps)):
        for link in range(shape[1]):
            at, ap = (ue, link), np.uint64(aps[ue, link])
            chosen.on[at], chosen.was_on[at] = links[ue, ap], last_links[ue, ap]
            chosen.snr[at], chosen.quality[at] = channel.snr[ue, ap], channel.quality[ue, ap]
            chosen.received[at], chosen.price[at] = received[ap], price[ue, ap]
            chosen.other_users[at] = users[ap] - links[ue, ap]
    return chosen, num_awake


@compiled
def _over_all_aps(weights: Floats, aps: Integers, num_aps: int) -> tuple[Floats, Floats]:
    """Return the candidates' weights as (T, M), and their squares."""
    spread, squares = np.zeros((len(aps), num_aps)), np.zeros((len(aps), num_aps))
    for ue in range(len(aps)):
        for link, ap in enumerate(aps[ue]):
            spread[ue, ap], squares[ue, ap] = weights[ue, link], weights[ue, link] ** 2
    return spread, squares


@compiled
def _ues(own: Floats, cross: Floats, log_power: Floats, on: Flags, setting: Setting) -> Ues:
    """Turn `cross` into the shares, in place."""
    count = len(own)
    ues = Ues(
        log_power, np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count),
        np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count), cross,
    )  # fmt: skip
    for ue in range(count):
        ues.power[ue] = np.exp(log_power[ue])
    for ue in range(count):
        shares, interference, num_links = cross[ue], 1.0, 0
        for other in range(count):
            interference += shares[other] * ues.power[other]
        noise_share = ues.noise_share[ue] = 1 / interference
        for other in range(count):
            shares[other] *= ues.power[other] * noise_share
        ues.own_share[ue], shares[ue] = shares[ue], 0.0
        sinr = ues.sinr[ue] = own[ue] * ues.power[ue] * noise_share
        ues.log_sinr[ue], ues.se[ue] = np.log(sinr + TINY), setting.se_per_nat * np.log1p(sinr)
        ues.se_slope[ue] = setting.se_per_nat * sinr / (1 + sinr)
        for link in range(on.shape[1]):
            num_links += on[ue, link]
        ues.num_links[ue] = num_links
    return ues


@compiled
def _worth(
    ues: Ues, of_se: Floats, power_price: float, last_of_qos: Floats, setting: Setting
) -> Marginals:
    """Near the QoS, more SE lets a UE give power back, and so is worth what that power costs.

    That cost holds the others' worth in turn, so the last pass's estimate is updated twice.
    """
    count, least = len(of_se), np.zeros(len(of_se))
    marginals = Marginals(
        of_se, np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    )
    for ue in range(count):
        gap = marginals.gap[ue] = min(
            max(setting.log_min_sinr - ues.log_sinr[ue], -_MOST_GAP), _MOST_GAP
        )
        marginals.near[ue] = 1 / (1 + np.exp(-20 * gap - 3))
        # A UE that full power would not bring to the QoS pays the whole penalty.
        least[ue] = setting.qos_penalty / (1 + np.exp(min(-30 * (gap + ues.log_power[ue]), 50.0)))
        marginals.of_qos[ue] = max(last_of_qos[ue], least[ue])
        marginals.harm[ue] += power_price * ues.power[ue]
        loss = of_se[ue] * ues.se_slope[ue]
        for source in range(count):
            marginals.harm[source] += loss * ues.shares[ue, source]
    for _ in range(2):
        for ue in range(count):
            marginals.harm_with_qos[ue] = marginals.harm[ue]
        for ue in range(count):
            loss = marginals.of_qos[ue] * ues.se_slope[ue]
            for source in range(count):
                marginals.harm_with_qos[source] += loss * ues.shares[ue, source]
        for ue in range(count):
            own_slope = ues.se_slope[ue] * (1 - ues.own_share[ue]) + TINY
            implied = marginals.near[ue] * (marginals.harm_with_qos[ue] / own_slope - of_se[ue])
            marginals.of_qos[ue] = min(max(implied, least[ue]), setting.qos_penalty)
    return marginals
