"""The APs that stay awake for energy efficiency, from a learned score of what each would add.

A network of one hidden layer, shared by all APs, gives the score. While any AP scores above 0, the
best one wakes. Then each awake AP in turn goes to sleep, and the best one wakes in its place, which
may be the same one or none.
"""

import numpy as np

from dmimo_agents.features.graph import TINY, single
from dmimo_agents.scores.network import flat_rows, scores_of
from dmimo_gym import Scenario
from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.model.energy import PowerModel
from dmimo_gym.model.uplink.sinr import Channel, channel_of

_OFFSETS = single([1.0, 0.3, 0.05])[:, None]  # of log(offset + SINR). A low one favours weak UEs
_NUM_INPUTS = len(_OFFSETS) + 3
AWAKE_SHAPES = {"sleepers": (5, _NUM_INPUTS + 2), "expected_power": (2,)}
_ROUNDS = 3


def first_awake_weights(rng: np.random.Generator) -> Floats:
    """Return flat weights that wake an AP if it adds enough to log(0.3 + SINR) for its watts."""
    rows = flat_rows(AWAKE_SHAPES["sleepers"], rng)
    rows[0, 1] = 1.0  # the rate alone would leave many UEs below QoS
    return np.concatenate([rows.ravel(), np.zeros(2)])


def choose_awake(
    scenario: Scenario, snr: Floats, pilots: Integers, rows: Floats, expected_power: Floats
) -> Flags:
    """Return which APs (M,) stay awake, for full-power SNRs (T, M). At least one does."""
    channel, model = channel_of(scenario, snr, pilots), PowerModel.of(scenario)
    fixed_aps = model.fixed_w / (model.per_awake_ap_w + 1e-9)  # the UEs' watts, counted in APs
    awake = np.zeros(snr.shape[1], bool)

    def wake_the_best() -> bool:
        scores = scores_of(rows, _inputs(link_sinr, awake, fixed_aps))
        best = np.where(awake, -np.inf, scores).argmax()
        wakes = not awake.any() or (scores[best] > 0 and not awake[best])
        awake[best] |= wakes
        return bool(wakes)

    for _ in range(_ROUNDS):
        link_sinr = _link_sinr(channel, awake if awake.any() else ~awake, expected_power)
        while wake_the_best():
            pass
        for ap in np.flatnonzero(awake):
            awake[ap] = False
            wake_the_best()
    return awake


def _link_sinr(channel: Channel, heard_by: Flags, expected_power: Floats) -> Singles:
    """Return the SINR (T, M) of each link alone, at fractional power of learned slope and level."""
    total = channel.snr[:, heard_by].sum(axis=1) + TINY
    exponent, level = 0.75 + expected_power[0] / 2, np.exp(2 * expected_power[1])
    weak = max(np.sort(total)[len(total) // 10], 1e-3)
    power = np.minimum(level * (weak / total) ** exponent, 1.0)
    signal = channel.array_gain * power[:, None] * channel.quality * channel.snr
    pilots = channel.sharers.pilots
    sharers = (pilots[:, None] == pilots) & ~np.eye(len(pilots), dtype=bool)
    return single(signal / (1 + power @ channel.leak + sharers @ signal))


def _inputs(link_sinr: Singles, awake: Flags, fixed_aps: float) -> Floats:
    """Return each AP's inputs (M, n), taking a UE's SINR for the sum of its awake links'."""
    sinr, count = link_sinr @ awake, np.count_nonzero(awake)
    gains = np.log(1 + link_sinr / (_OFFSETS + sinr)[..., None])
    nats_per_ap = np.log1p(sinr).sum() / (fixed_aps + count + 1e-9) + 1e-6
    inputs = np.empty((_NUM_INPUTS, len(awake)))
    inputs[:-3] = gains.sum(axis=1) / nats_per_ap  # above 1, waking it raises the efficiency
    inputs[-3] = gains[0].max(axis=0)
    inputs[-2] = link_sinr.sum(axis=0) / 2
    inputs[-1] = 2 * (count + 1) / len(sinr)
    return np.log(inputs.T + 1e-3)
