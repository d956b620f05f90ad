"""The inputs of version 1 weights: each UE's best links, measured once under a fixed rule.

The rule is the 10 best links with fractional power, or the last association where there is one.
They assume the paper's receiver, whatever the scenario's.
"""

from typing import NamedTuple

import numpy as np

from dmimo_agents.inputs.graph import TINY, Graph, Input, InputTable, log
from dmimo_agents.inputs.rule import RULE_LINKS, rule_power
from dmimo_gym import Scenario
from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled
from dmimo_gym.model import sinr as formula
from dmimo_gym.model.sinr import Channel, link_terms

NUM_CANDIDATES = 32


class _Sums(NamedTuple):
    """The parts of each UE's SINR, link by link, (T, C)."""

    amplitude: Floats
    spread: Floats
    shared: Floats  # the contamination that a link has in common with those that are on
    alone: Floats  # its contamination by itself
    prefix_contamination: Floats  # of it and the better links together
    contamination: Floats  # (T,), of the links that are on


class _Measured:
    """One network under the rule. Links' arrays are (T, C), and UEs' are (T,)."""

    def __init__(self, scenario: Scenario, channel: Channel, last_links: Flags) -> None:
        self.power = power = rule_power(channel.snr)
        received = formula.received_power(channel, power)
        merit = channel.quality * channel.snr / received
        # A link in use stays a candidate for longer, since taking it up again would cost.
        self.aps = aps = np.argsort(-merit * (1 + 9 * last_links), axis=1)[
            :, :NUM_CANDIDATES
        ].copy()
        at = aps + merit.shape[1] * np.arange(len(aps))[:, None]
        self.snr, self.quality, self.merit = (
            channel.snr.take(at),
            channel.quality.take(at),
            merit.take(at),
        )
        self.received, self.was_on = received.take(aps), last_links.take(at)
        self.rank = np.arange(1, aps.shape[1] + 1)
        self.served = self.was_on.any(axis=1, keepdims=True)
        self.on = np.where(self.served, self.was_on, self.rank <= RULE_LINKS)
        self._measure_links(_link_sums(channel, aps, self.on, power, received), scenario)
        weights = np.zeros(merit.shape)
        weights.put(at, self.on)
        by_ap = formula.leak_by_ap(channel)
        self._measure_ues(*formula.power_coupling(channel, by_ap, weights, weights), scenario)
        self.same_pilot = channel.sharers.pilots[:, None] == channel.sharers.pilots
        self.ap_shares = by_ap * power / received[:, None]

    def _measure_links(self, sums: _Sums, scenario: Scenario) -> None:
        self.sums, self.se_per_nat, sign = sums, scenario.prelog / np.log(2), 1 - 2.0 * self.on
        signal = (sums.amplitude * self.on).sum(axis=1, keepdims=True)
        unwanted = ((sums.spread * self.on).sum(axis=1) + sums.contamination + TINY)[:, None]
        left = np.maximum(
            unwanted + sign * (sums.spread + sums.shared) + sums.alone, 1e-9 * unwanted
        )
        self.rule_sinr, self.sign = signal**2 / unwanted, sign
        self.flipped_sinr = (signal + sign * sums.amplitude) ** 2 / left
        prefix_unwanted = sums.spread.cumsum(axis=1) + sums.prefix_contamination + TINY
        self.prefix_sinr = sums.amplitude.cumsum(axis=1) ** 2 / prefix_unwanted
        self.shorter_prefix_sinr = np.zeros(sign.shape)
        self.shorter_prefix_sinr[:, 1:] = self.prefix_sinr[:, :-1]
        self.signal_share = sums.amplitude / (signal + TINY) + 1e-12
        self.per_signal = 1 / (unwanted * self.signal_share)

    def _measure_ues(self, own: Floats, cross: Floats, scenario: Scenario) -> None:
        interference = cross @ self.power + 1
        self.sinr, self.noise_share = own * self.power / interference, 1 / interference
        self.shares = cross * self.power / interference[:, None]  # [victim, source]
        self.own_share = self.shares.diagonal().copy()
        np.fill_diagonal(self.shares, 0.0)
        self.min_sinr, self.slope = scenario.min_sinr, self.sinr / (1 + self.sinr)
        self.need = self.min_sinr / (self.min_sinr + self.sinr + TINY)
        self.harm = self.slope @ self.shares

    def se_between(self, first_sinr: Floats, second_sinr: Floats) -> Floats:
        """Approximate the first SE less the second, closely for small changes."""
        return self.se_per_nat * 2 * (first_sinr - second_sinr) / (2 + first_sinr + second_sinr)


def _capped_log(values: Floats) -> Floats:
    return np.log(np.clip(values, TINY, 1e3))


# fmt: off
LINK_INPUTS = InputTable(
    Input("SNR", lambda m: log(m.snr), 0.0, 2.5),
    Input("estimate quality", lambda m: log(m.quality), -1.5, 1.2),
    Input("what the AP receives", lambda m: log(m.received), 2.0, 1.0),
    Input("this UE's share of that", lambda m: log(m.power[:, None] * m.snr / m.received), -3.5, 1.5),
    Input("merit over the best link's", lambda m: log(m.merit / (m.merit[:, :1] + TINY)), -3.5, 2.0),
    Input("rank", lambda m: log(m.rank), 2.5, 1.0),
    Input("on under the rule", lambda m: -m.sign),
    Input("share of the signal's amplitude", lambda m: log(m.signal_share), -4.0, 1.5),
    Input("share of the spread interference, over that",
          lambda m: _capped_log(m.sums.spread * m.per_signal), 0.0, 0.7),
    Input("share of the contamination, over that",
          lambda m: _capped_log(0.3 + (m.sums.shared + m.sums.alone) * m.per_signal), 0.0, 0.7),
    Input("share of both, over that",
          lambda m: _capped_log((m.sums.spread + m.sums.shared) * m.per_signal / 2), 0.0, 0.7),
    Input("SE with the link less SE without",
          lambda m: np.arcsinh(500 * m.sign * m.se_between(m.flipped_sinr, m.rule_sinr)), 0.0, 2.0),
    Input("the same, when added to the better links alone",
          lambda m: np.arcsinh(500 * m.se_between(m.prefix_sinr, m.shorter_prefix_sinr)), 0.0, 2.0),
    Input("SE with this and the better links, less the rule's",
          lambda m: np.arcsinh(30 * m.se_between(m.prefix_sinr, m.rule_sinr))),
    Input("was on in the last step", lambda m: m.was_on),
    Input("would be a handover", lambda m: m.served & ~m.was_on),
)
UE_INPUTS = InputTable(
    Input("power", lambda m: log(m.power), -1.0, 1.2),
    Input("SINR", lambda m: log(m.sinr), 0.8, 1.0),
    Input("nearness to the QoS", lambda m: log(1 + 9 * m.need**2), 0.0, 0.5),
    Input("harm: its shares of others' interference, by their SE's slope",
          lambda m: log(m.harm), -0.5, 0.5),
    Input("own slope over all its harm",
          lambda m: _capped_log(m.slope / (m.harm + m.slope * m.own_share + TINY)), 0.0, 0.4),
    Input("harm to UEs near the QoS", lambda m: log(4 * m.need**2 @ m.shares), -2.0, 1.0),
    Input("share of its interference that is its own", lambda m: log(m.own_share), -2.0, 1.0),
    Input("that is noise", lambda m: log(m.noise_share), -2.0, 1.0),
    Input("that is from its pilot group",
          lambda m: log((m.shares * m.same_pilot).sum(axis=1)), -1.5, 1.0),
    Input("that is from its worst interferer", lambda m: log(m.shares.max(axis=1)), -2.0, 0.7),
    Input("its largest share of another's", lambda m: log(m.shares.max(axis=0)), -2.0, 0.7),
    Input("SINR at full power over that of the QoS",
          lambda m: log(np.minimum(m.sinr / m.power / (m.min_sinr + TINY), 10.0) / 3)),
)
# fmt: on


def build_graph(scenario: Scenario, snr: Floats, pilots: Integers, last_links: Flags) -> Graph:
    """Return the graph for full-power SNRs (T, M), pilots (T,) and the last links (T, M)."""
    quality = formula.estimate_quality(snr, pilots, scenario.pilot_snr / scenario.data_snr)
    sharers, antennas = formula.pilot_sharers(pilots), float(scenario.num_antennas)
    m = _Measured(scenario, Channel(snr, quality, snr, sharers, antennas), last_links)
    evenly = np.full(m.aps.shape, 1 / m.aps.shape[1])
    group = m.same_pilot / m.same_pilot.sum(axis=1, keepdims=True)
    return Graph(
        m.aps,
        LINK_INPUTS.features(m, m.aps.shape),
        UE_INPUTS.features(m, m.power.shape),
        np.where(m.snr > 0, -m.sign, -1e3).astype(np.float32),
        np.log(m.power).astype(np.float32),
        np.ones((len(snr), 1), np.float32),
        np.stack([evenly, np.minimum(m.signal_share, 1.0)], axis=1, dtype=np.float32),
        np.array([group, m.shares, m.shares.T], np.float32),
        m.ap_shares.astype(np.float32),
    )


@compiled
def _link_sums(
    channel: Channel, aps: Integers, on: Flags, power: Floats, received: Floats
) -> _Sums:
    num_ues, count = shape = aps.shape
    sums = _Sums(
        np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape),
        np.zeros(num_ues),
    )  # fmt: skip
    for ue in range(num_ues):
        amplitude, spread = link_terms(channel, ue, aps[ue], power, received)
        for link in range(count):
            sums.amplitude[ue, link], sums.spread[ue, link] = amplitude[0, link], spread[link]
        for row in range(1, len(amplitude)):
            total = prefix = 0.0
            for link in range(count):
                total += on[ue, link] * amplitude[row, link]
            sums.contamination[ue] += total**2
            for link in range(count):
                prefix += amplitude[row, link]
                sums.shared[ue, link] += 2 * total * amplitude[row, link]
                sums.alone[ue, link] += amplitude[row, link] ** 2
                sums.prefix_contamination[ue, link] += prefix**2
    return sums
