"""What the downlink's formula says of a decision: the raw material of the network's inputs.

An *amplitude* is the square root of a link's share of its AP's budget. Arrays are UE by AP, and
powers are in units of the noise. Nothing here changes the decision.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from dmimo_agents.features.graph import TINY
from dmimo_agents.features.measurement import highest, num_candidates
from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.envs.task import Task
from dmimo_gym.model.downlink import beams_of
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.uplink.rule import RULE_LINKS, rule_power
from dmimo_gym.model.uplink.sinr import array_gain

NUM_SPLIT_BASES = 3
_ESTIMATE_ROUNDS = 3
_MOST_GAP = 10.0
_CATCHING_UP = 4.0
_LEAST_PART = 1e-3  # of its UE's signal, with which a link starts


class Proposal(NamedTuple):
    """The amplitudes (T, M) that are asked for, and the measurement that they were made from."""

    asked: Floats
    before: "Measurement | None" = None

    def num_candidates(self) -> int:
        """Return how many links of each UE to consider."""
        return num_candidates(self.asked > 0)


class Situation:
    """One network and its task, which stay the same over the passes of a decision."""

    def __init__(self, task: Task, snr: Floats, pilots: Integers) -> None:
        self.scenario = scenario = task.scenario
        gain = snr / scenario.data_snr
        # A beam is what a UE receives of an amplitude that is sent to any UE on its pilot.
        self.beam, self.leak, _ = beams_of(scenario, gain, pilots)
        self.array_gain, self.goal = array_gain(scenario), goal_of(scenario)
        self.snr = gain * scenario.ap_snr
        self.quality = self.beam**2 / (self.array_gain * self.snr + TINY)
        self.same_pilot = pilots[:, None] == pilots
        self.sharers = self.same_pilot & ~np.eye(len(pilots), dtype=bool)
        self.se_per_nat = scenario.prelog / math.log(2)
        self.usual_price = max(scenario.link_penalty, 1e-4)  # never 0, since it serves as a unit

    def first_decision(self) -> Proposal:
        """Return the uplink's rule turned round: the same links, and the same power for each UE."""
        power = rule_power(self.snr)
        weights = self.beam / (1 + power @ self.leak)
        ues = np.arange(len(power))[:, None]
        best = highest(weights * self.beam, min(RULE_LINKS, weights.shape[1]))
        shares = np.zeros(weights.shape)
        shares[ues, best] = weights[ues, best] ** 2
        shares *= (power / (shares.sum(axis=1) + TINY))[:, None]
        return Proposal(np.sqrt(shares / (shares.sum(axis=0).max() + TINY)))

    def measure(self, decision: Proposal, candidates: int | Integers) -> "Measurement":
        """Measure a decision, with a number of candidate links for each UE, or with these."""
        return Measurement(self, decision, candidates)


class Prices(NamedTuple):
    """What the reward loses, to first order, by the interference that a decision causes."""

    of_interference: Floats  # (T,), for each unit that a UE suffers
    of_load: Floats  # (M,), for each share that an AP spends
    of_contamination: Floats  # (T, M), half the slope in an amplitude, through its pilot's UEs


class Links(NamedTuple):
    """Each UE's candidate links. All are (T, C) unless stated."""

    on: Flags
    beam: Floats
    amplitude: Floats  # the present one, or for a link that is off, that with which it would start
    best: Floats  # the amplitude that would suit it if nothing else changed. It may be negative
    bend: Floats  # of the reward in that amplitude, halved
    split_basis: Floats  # (T, C, n), which the network weighs into a change of log amplitude


class Measurement:
    """A decision in a situation.

    Attributes:
        amplitude: (T, M), after each AP has scaled down to its budget.
        coherent: (T, T), the amplitude that a column's UE receives of the signal of a row's.
        worth: (T,), the reward's slope in each log SINR, as estimated once QoS or max-min binds.
        cost: (T,), what the reward loses as all of a UE's shares grow, for each unit of their log.
        gap: (T,), how far a log SINR is below the QoS, or under max-min below the others'.
        ap_price: (M,), what each share that an AP spends costs, in interference and in budget.
    """

    worth: Floats
    ap_price: Floats

    def __init__(
        self, situation: Situation, decision: Proposal, candidates: int | Integers
    ) -> None:
        self.situation, scenario, before = situation, situation.scenario, decision.before
        self.asked_load = (decision.asked**2).sum(axis=0)
        self.amplitude = decision.asked / np.sqrt(np.maximum(self.asked_load, 1))
        self.load = np.minimum(self.asked_load, 1)
        received = self.amplitude @ situation.beam.T
        self.signal = received.diagonal() + TINY
        self.coherent = received * situation.sharers
        self.contamination = (self.coherent**2).sum(axis=0)
        self.interference = self.contamination + situation.leak @ self.load + 1
        self.signal_parts = self.amplitude * situation.beam / self.signal[:, None]
        self.sinr = self.signal**2 / self.interference
        self.log_sinr, self.se = np.log(self.sinr), situation.se_per_nat * np.log1p(self.sinr)
        self.se_slope = situation.se_per_nat * self.sinr / (1 + self.sinr)  # in log SINR
        self.of_se = np.abs(situation.goal.slopes(self.se, 0.0, scenario).per_se) + TINY
        self._estimate_worth(before)

        if isinstance(aps := candidates, int):
            merit = situation.beam**2 / self.ap_price
            aps = highest(np.where(self.amplitude > 0, np.inf, merit), aps)
        self.aps: Integers = aps
        self.passes_before: int = before.passes_before + 1 if before else 0
        earlier = before or self
        self.amplitude_before, self.signal_before = earlier.amplitude, earlier.signal
        self.log_sinr_before = earlier.log_sinr
        self.links = _candidate_links(self)

    def at_candidates(self, values: Floats) -> Floats:
        """Return the entries (T, C) of values (T, M)."""
        return values[np.arange(len(values))[:, None], self.aps]

    def prices(self, worth: Floats) -> Prices:
        """Return the prices, if each log SINR is worth this much."""
        price = worth / self.interference
        situation = self.situation
        return Prices(price, price @ situation.leak, (self.coherent * price) @ situation.beam)

    def harm(self, prices: Prices) -> Floats:
        """Return what each link's interference costs, (T, M), for each unit of its log share."""
        return self.amplitude * (self.amplitude * prices.of_load + prices.of_contamination)

    def _estimate_worth(self, before: "Measurement | None") -> None:
        """Where QoS or max-min binds, more SINR lets a UE give power back, and is worth its cost.

        That cost holds the others' worth in turn, and so does the price of a full AP's budget. So
        the last pass's estimate is updated a few times.
        """
        scenario, balancing = self.situation.scenario, self.situation.goal.minimum_only
        self.gap = (math.log(scenario.min_sinr + 1e-300) - self.log_sinr).clip(
            -_MOST_GAP, _MOST_GAP
        )
        least = self.of_se * self.se_slope
        most, near = least + scenario.qos_penalty * self.se_slope, expit(20 * self.gap + 3)
        least = least + (most - least) * expit(30 * self.gap - 3)  # well below QoS it pays in full
        worth = before.worth if before else self.se_slope
        if balancing:  # a UE that stays behind at full APs must count for more
            behind = worth @ self.log_sinr / worth.sum() - self.log_sinr
            worth = worth * np.exp(_CATCHING_UP * behind.clip(-0.5, 0.5))
        fullness = self.load**3
        for _ in range(_ESTIMATE_ROUNDS):
            if balancing:
                worth = worth * (self.se_slope.sum() / worth.sum())
            else:
                worth = np.clip(least + near * (worth - least), least, most)
            self.worth, self.priced = worth, self.prices(worth)
            harm = self.harm(self.priced)
            self.budget_price = fullness * np.maximum(worth @ self.signal_parts - harm.sum(0), 0)
            self.cost = worth = harm.sum(axis=1) + self.amplitude**2 @ self.budget_price + TINY
        self.ap_price = self.priced.of_load + self.budget_price + TINY
        if balancing:
            common = self.worth @ self.log_sinr / self.worth.sum()
            self.gap = (common - self.log_sinr).clip(-_MOST_GAP, _MOST_GAP)


def _candidate_links(m: Measurement) -> Links:
    """Return what is known of each candidate link."""
    situation, at = m.situation, m.at_candidates
    amplitude, beam, ap_price = at(m.amplitude), at(situation.beam), m.ap_price[m.aps]
    bend = ap_price + at((situation.sharers * m.priced.of_interference) @ situation.beam**2)
    per_signal = (m.cost / m.signal)[:, None]
    slope = per_signal * beam - amplitude * ap_price - at(m.priced.of_contamination)
    best, on = amplitude + slope / bend, amplitude > 0
    least = np.minimum(_LEAST_PART * m.signal[:, None] / (beam + TINY), 1.0)
    start = np.where(on, amplitude, np.clip(best, least, 1.0))
    earlier = at(m.amplitude_before) * (m.signal / m.signal_before)[:, None]
    basis = np.ones((*on.shape, NUM_SPLIT_BASES))
    basis[..., 1] = on * np.log(np.clip(best / start, 0.2, 5.0))
    basis[..., 2] = (on & (earlier > 0)) * np.log(np.clip(start / (earlier + TINY), 0.5, 2.0))
    return Links(on, beam, start, best, bend, basis)
