"""The gains that training learns from, against differences of `Network.evaluate_downlink`."""

import numpy as np
import pytest
from support import drops

from dmimo_agents.downlink.measurement import Proposal, Situation
from dmimo_agents.training.downlink_advantages import (
    link_advantages,
    rounded_worth,
    share_advantages,
)
from dmimo_gym.envs.task import make_task

ALL_APS = np.tile(np.arange(16), (8, 1))


def played(largest_amplitude, **fields):
    """Yield networks with random amplitudes (T, M), and their measurement."""
    rng = np.random.default_rng(0)
    for network in drops(2, "small", **fields):
        task = make_task("DistMIMODownlink-v0", network.scenario)
        snr = np.ascontiguousarray(network.gain.T) * network.scenario.data_snr
        on = (rng.random(snr.shape) < 0.6) | (snr == snr.max(axis=1, keepdims=True))
        asked = on * rng.uniform(0.1, 1, snr.shape) * largest_amplitude
        situation = Situation(task, snr, network.pilots.copy())
        yield network, asked, situation.measure(Proposal(asked), ALL_APS)


def outcome(network, asked):
    return network.evaluate_downlink((asked**2 / np.maximum((asked**2).sum(axis=0), 1)).T)


@pytest.mark.parametrize("goal", ["sum-se", "proportional-fair", "max-min"])
@pytest.mark.parametrize("nulled", [0, 2])
def test_a_shares_advantage_is_what_a_nudge_earns_also_at_a_full_ap(goal, nulled):
    for network, asked, measured in played(0.8, goal=goal, zero_forced_pilots=nulled, min_se=0.6):
        now, true = outcome(network, asked), np.zeros(asked.shape)
        assert 0 < np.count_nonzero(measured.asked_load > 1) < 16 and not now.qos_met.all()
        np.testing.assert_allclose(measured.se, now.se)
        for link in zip(*np.nonzero(asked), strict=True):
            nudged = asked.copy()
            nudged[link] *= np.exp(1e-6 / 2)
            true[link] = (outcome(network, nudged).reward - now.reward) / 1e-6
        slopes = share_advantages(measured, rounded_worth(measured, rounding=0, softness=1e-6))
        np.testing.assert_allclose(slopes, true, atol=1e-4)


def test_a_links_advantage_is_what_a_flip_earns_at_the_same_signal():
    for network, asked, measured in played(0.2, qos_penalty=0):
        beam, true = measured.situation.beam, np.zeros(asked.shape)
        now = outcome(network, asked).reward
        for (ue, ap), amplitude in np.ndenumerate(asked):
            flipped = asked.copy()
            flipped[ue, ap] = 0 if amplitude else 0.02
            flipped[ue] *= (asked[ue] @ beam[ue]) / (flipped[ue] @ beam[ue])
            true[ue, ap] = (outcome(network, flipped).reward - now) * (-1 if amplitude else 1)
        part = np.where(asked > 0, asked, 0.02) * beam / measured.signal[:, None]
        small = (part < 0.03) & (abs(true) < 0.01)  # first order holds for links on the margin
        gains = link_advantages(measured, measured, np.full(asked.shape, 0.02))
        assert small.sum() > 30
        np.testing.assert_allclose(gains[small], true[small], rtol=0.15, atol=1e-3)
