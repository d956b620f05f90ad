"""The inputs of version 4 weights: a downlink task, and what the agent's decision does in it."""

import math

import numpy as np

from dmimo_agents.downlink.measurement import Links, Measurement
from dmimo_agents.features.graph import LIMIT, TINY, Graph, single
from dmimo_gym.arrays import Floats, Singles

NUM_LINK_INPUTS, NUM_UE_INPUTS = 14, 26
NUM_POWER_BASES = 5
_RESPONSE_ROUNDS = 8


def build_graph(m: Measurement) -> Graph:
    """Return the graph of a measured decision."""
    situation, links = m.situation, m.links
    # Of a row's interference, the share that each UE's signal causes.
    shares = (situation.leak @ (m.amplitude**2).T + m.coherent.T**2) / m.interference[:, None]
    own_share = shares.diagonal().copy()
    np.fill_diagonal(shares, 0.0)
    pools = (situation.same_pilot, shares.T * m.worth)
    group, harmed = (pool / (pool.sum(axis=1, keepdims=True) + TINY) for pool in pools)
    ue_inputs, power_basis = _ue_inputs(m, links, shares, own_share)
    evenly = np.full(m.aps.shape, 1 / m.aps.shape[1])
    return Graph(
        m.aps,
        _link_inputs(m, links),
        ue_inputs,
        single(np.where(links.beam > 0, 2.0 * links.on - 1, -1e3)),
        single(2 * np.log(m.signal)),
        power_basis,
        np.stack([evenly, m.at_candidates(m.signal_parts)], axis=1, dtype=single),
        single([group, shares, harmed]),
        single(situation.leak.T * m.priced.of_interference / m.ap_price[:, None]),
    )


def _link_inputs(m: Measurement, links: Links) -> Singles:
    situation, at = m.situation, m.at_candidates
    per_signal, price = links.beam / m.signal[:, None], situation.scenario.link_penalty
    gain = links.best * abs(links.best) * links.bend
    return _stacked(
        {
            "on": 2.0 * links.on - 1,
            "step to its best amplitude": np.arcsinh(10 * links.split_basis[..., 1]) / 1.5,
            "last step": np.arcsinh(10 * links.split_basis[..., 2]) / 1.5,
            "part of the signal": _log(links.amplitude * per_signal) / 1.5 + 2.3,
            "best part of the signal": np.arcsinh(50 * links.best * per_signal) / 1.5,
            "net gain": np.arcsinh(2 * (gain - price) / situation.usual_price) / 2.5,
            "SNR": _log(at(situation.snr)) / 3.5 - 0.4,
            "quality": _log(at(situation.quality)) / 1.5 + 1,
            "merit": _log(per_signal**2 * m.cost[:, None] / m.ap_price[m.aps]) / 2 + 1,
            "contamination in the bend": _log(links.bend / m.ap_price[m.aps]) * 2 - 1,
            "share": _log(links.amplitude) / 1.5 + 1.7,
            "AP's load": (np.log(m.asked_load + 0.01) / 1.5 + 1)[m.aps],
            "AP is full": (2 * m.load**6)[m.aps],
            "budget in the AP's price": np.arcsinh(10 * m.budget_price / m.ap_price)[m.aps],
        }
    )


def _ue_inputs(
    m: Measurement, links: Links, shares: Floats, own_share: Floats
) -> tuple[Singles, Singles]:
    """Return the inputs, and the basis of a change of log signal power.

    A balance is what more power earns a UE, divided by what that costs the others.
    """
    situation, scenario = m.situation, m.situation.scenario
    balancing = situation.goal.minimum_only
    of_se = m.worth / m.se_slope if balancing else m.of_se
    cost = np.maximum(m.cost - m.worth * own_share, 1e-3 * m.cost)
    per_worth = m.se_slope * (1 - own_share) / cost
    balance = _log(of_se * per_worth)
    balance_if_below = balance if balancing else _log((of_se + scenario.qos_penalty) * per_worth)
    signal_change = 2 * np.log(m.signal / m.signal_before)
    # What would close each gap, if the others closed theirs too and so raised the interference.
    needed = own_gap = m.gap.clip(-1 if balancing else 0, 1) / (1.01 - own_share)
    responding = shares * ((balancing | (m.gap > -0.1)) / (1.01 - own_share))[:, None]
    for _ in range(_RESPONSE_ROUNDS):
        needed = own_gap + responding @ needed
    inputs = {
        "power": _log((m.amplitude**2).sum(axis=1)) / 2 + 0.7,
        "signal from full APs": 3 * m.signal_parts @ m.load**6,
        "full APs": np.arcsinh(50 * np.mean(m.load**6)) - 1,
        "links": np.log1p(links.on.sum(axis=1)) / 0.8 - 2.7,
        "SINR": m.log_sinr / 1.8,
        "gap": m.gap / 1.5 + 0.6,
        "fine gap": np.arcsinh(50 * m.gap) / 2,
        "needed step": np.arcsinh(20 * needed) / 2,
        "largest gap": np.arcsinh(50 * m.gap.max()) / 2,
        "worth": _log(m.worth / m.se_slope),
        "balance": np.arcsinh(10 * balance) / 1.5,
        "balance if below QoS": np.arcsinh(5 * balance_if_below) / 1.5 - 1.3,
        "own share": 4 * own_share - 1,
        "noise share": 1.5 - np.log(m.interference) / 2,
        "noise share of all": np.log(m.worth @ (1 / m.interference) / m.worth.sum()) / 1.5 + 2,
        "budget in its cost": np.arcsinh(10 * (m.amplitude**2 @ m.budget_price) / m.cost),
        "contamination share": 4 * m.contamination / m.interference - 1,
        "worst interferer's share": _log(shares.max(axis=1)) + 2,
        "signal change": np.arcsinh(20 * signal_change) / 2,
        "SINR change": np.arcsinh(20 * (m.log_sinr - m.log_sinr_before)) / 2,
        "passes so far": math.log1p(min(m.passes_before, 7)) / 0.6 - 2.2,
        "price of a link": math.log(situation.usual_price) / 1.5 + 4,
        "QoS": 4 * scenario.min_se - 1.2,
        "QoS penalty": math.log1p(scenario.qos_penalty) - 2.4,
        "antennas left": math.log(situation.array_gain) - 1.3,
        "the goal is not a sum": float(not situation.goal.additive),
    }
    basis = {
        "constant": np.ones(len(cost)),
        "gap": 3 * m.gap.clip(-0.7, 0.7),
        "needed step": 2 * needed.clip(-2, 2),
        "balance": 2 * np.where(m.gap > 0.05, balance_if_below, balance).clip(-1, 1),
        "last step": signal_change.clip(-1, 1),
    }
    return _stacked(inputs), _stacked(basis)


def _log(values: Floats) -> Floats:
    return np.log(values + TINY)


def _stacked(named: dict[str, Floats | float]) -> Singles:
    """Return the values side by side, within the limit. The first has the full shape."""
    rows = np.empty((len(named), *np.shape(next(iter(named.values())))), np.float32)
    for row, values in zip(rows, named.values(), strict=True):
        row[:] = values
    return np.moveaxis(rows.clip(-LIMIT, LIMIT), 0, -1)
