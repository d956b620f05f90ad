"""Choose APs by the delay that they save a UE that sends alone."""

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.envs.sleep.scene import LEVELS, Scene

_LEAST_SINR = 0.01  # keeps the delay of a UE with no AP finite
_SWAP_ROUNDS = 2


def fixed_set(scene: Scene, drop: int, worth: float, least: int) -> Flags:
    """Return the APs (M,) that minimise `worth` times the estimated delay, plus their cost.

    It adds the best AP while that pays, or while there are fewer than `least`. It then tries to
    drop or replace each one.
    """
    terms, tables = scene.terms, _tables(scene, drop)
    chosen = np.zeros(tables.shape[2], bool)
    if not terms.ap_cost_ms:
        return ~chosen
    files_per_ms = terms.load_shares / terms.ms_per_mbit / terms.file_mbit
    file_ms_at_one_nat = terms.step_ms * terms.file_mbit / terms.mbit_per_nat

    def cost_ms(sums: Floats) -> Floats:
        # The first two terms of the delay of a queue with one server, which stay finite.
        file_ms = file_ms_at_one_nat / _nats(sums)
        return (file_ms * (1 + files_per_ms * file_ms)) @ terms.load_shares * (worth / 2)

    def add_best() -> bool:
        totals = chosen @ tables
        costs = np.where(chosen, np.inf, cost_ms(totals[:, :, None] + tables))
        pays = costs.min() + terms.ap_cost_ms < cost_ms(totals) or chosen.sum() < least
        chosen[costs.argmin()] |= pays
        return bool(pays)

    for _ in range(_SWAP_ROUNDS):
        while add_best():
            pass
        for ap in np.flatnonzero(chosen):
            chosen[ap] = False
            add_best()
    return chosen


def extra_aps(scene: Scene, drop: int, fixed: Flags, count: int) -> Floats:
    """Give each UE up to `count` APs beyond the `fixed`, each the best after those before it.

    Returns:
        (T, M): the share of the UE's rate that such an AP adds, and 0 for the others.
    """
    tables = _tables(scene, drop)
    totals, gains = fixed @ tables, np.zeros(tables.shape[2:])
    ues = np.arange(totals.shape[2])
    for _ in range(count):
        added = 1 - _nats(totals) / _nats(totals[:, :, None] + tables)
        added[fixed[:, None] | (gains > 0)] = 0.0
        aps = added.argmax(axis=0)
        gains[aps, ues] += np.maximum(added[aps, ues], 0.0)
        totals += np.where(added[aps, ues] > 0, tables[..., aps, ues], 0.0)
    return gains.T


def _tables(scene: Scene, drop: int) -> Floats:
    """Return the amplitudes and the noises (2, levels, M, T), with 0 for links past a level."""
    amplitude, noise = scene.channels.amplitude[drop], scene.channels.noise[drop]
    below = noise <= np.reshape(LEVELS, (-1, 1, 1)) * amplitude
    return np.stack([amplitude * below, noise * below])


def _nats(sums: Floats) -> Floats:
    amplitude, noise = sums
    return np.log1p((amplitude**2 / (noise + 1e-200)).max(axis=0) + _LEAST_SINR)
