"""Pilots from a learned score: how much two UEs would lose by sharing one.

A network of one hidden layer, shared by all pairs of UEs, gives the logarithm of that conflict.
The UEs then take turns, and each moves to the pilot on which it has the least conflict.
"""

import numpy as np

from dmimo_agents.features.graph import TINY
from dmimo_agents.scores.network import flat_rows, scores_of
from dmimo_gym import Scenario
from dmimo_gym.arrays import Floats, Integers
from dmimo_gym.model.uplink.rule import rule_power

_NUM_INPUTS = 8
PILOT_SHAPES = {"pairs": (7, _NUM_INPUTS + 2)}  # rows as in `network.SHAPES`
_ROUNDS = 4


def first_pilot_weights(rng: np.random.Generator) -> Floats:
    """Return flat weights that give all pairs one conflict, and so only even out the pilots."""
    return flat_rows(PILOT_SHAPES["pairs"], rng).ravel()


def choose_pilots(scenario: Scenario, snr: Floats, rows: Floats) -> Integers:
    """Return pilots (T,) for full-power SNRs (T, M). UEs with the most conflict choose first."""
    conflict = np.exp(scores_of(rows, _pair_inputs(scenario, snr)).clip(-30, 30))
    conflict += conflict.T
    np.fill_diagonal(conflict, 0.0)
    count = scenario.pilot_length
    pilots = np.full(len(snr), count)  # which stands for none yet
    for ue in np.tile(np.argsort(-conflict.sum(axis=1), kind="stable"), _ROUNDS):
        pilots[ue] = np.bincount(pilots, conflict[ue], count + 1)[:count].argmin()
    return pilots


def _pair_inputs(scenario: Scenario, snr: Floats) -> Floats:
    """Return the inputs (T, T, n) for what a row's UE would suffer from a column's."""
    power = rule_power(snr)
    of_data = power[:, None] * snr / (1 + power @ snr)  # a UE's share of what an AP receives
    usual = snr.sum(axis=0) / scenario.pilot_length + scenario.data_snr / scenario.pilot_snr
    of_pilot = snr / (snr + usual)  # and its share of a pilot with the usual load
    merit = of_data * of_pilot
    total = merit.sum(axis=1) + TINY
    reliance = merit / total[:, None]  # on each AP
    overlaps = (
        reliance @ of_pilot.T,
        reliance @ of_data.T,
        reliance @ reliance.T,
        np.sqrt(reliance) @ np.sqrt(reliance).T,
        (reliance / (snr + usual)) @ snr.T,
    )
    strength = np.log(total + 1e-3) + 1
    inputs = [np.log(overlap + 1e-3) / 2 + 1.5 for overlap in overlaps]
    inputs += [strength[:, None], strength, np.log((reliance**2).sum(axis=1) + 1e-3)[:, None] + 1]
    return np.stack(np.broadcast_arrays(*inputs), axis=-1)
