import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmimo_gym import Network, Scenario, draw_network
from dmimo_solvers.problem import Problem

ORACLE = sorted((Path(__file__).parents[3] / "data" / "oracle").glob("*.json"))
assert len(ORACLE) == 5


@pytest.mark.parametrize("path", ORACLE, ids=lambda path: path.stem)
def test_sinr_matches_published_matlab_code(path):
    case = json.loads(path.read_text())
    over_noise = np.array(case["gain_over_noise"])
    scenario = Scenario(
        num_aps=over_noise.shape[0],
        num_ues=over_noise.shape[1],
        num_antennas=case["antennas"],
        pilot_length=case["pilot_length"],
        pilot_power_mw=case["pilot_power_mw"],
    )
    network = Network(over_noise * scenario.noise_power_mw, case["pilot_index"], scenario)
    outcome = network.evaluate(case["association"], np.array(case["data_power_mw"]) / 100)
    np.testing.assert_allclose(outcome.sinr, case["sinr"], rtol=1e-9)
    np.testing.assert_allclose(outcome.se, np.array(case["se"]) / 2, rtol=1e-9)


def test_closed_form_agrees_with_simulated_pilots_estimates_and_combining():
    rng, trials = np.random.default_rng(0), 100_000
    scenario = Scenario(num_aps=3, num_ues=3, num_antennas=2, pilot_length=2, pilot_power_mw=40)
    gain, pilots = rng.uniform(0.2, 3, (3, 3)) / scenario.data_snr, np.array([0, 1, 0])
    association, power = np.array([[1, 0, 1], [1, 1, 0], [0, 1, 1]]), np.array([1.0, 0.4, 0.7])

    def rayleigh(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    energy = scenario.pilot_length * scenario.pilot_power_mw / scenario.noise_power_mw
    channel = np.sqrt(gain)[..., None] * rayleigh(trials, 3, 3, 2)  # trial, AP, UE, antenna
    sharing = pilots[:, None] == pilots
    heard = np.sqrt(energy) * np.einsum("tk,nmka->nmta", sharing, channel)
    heard += rayleigh(trials, 3, 2, 2)[:, :, pilots]
    estimate = (np.sqrt(energy) * gain / (energy * gain @ sharing + 1))[..., None] * heard
    combiner = association[..., None] * estimate
    sent = np.sqrt(power * scenario.data_power_mw / scenario.noise_power_mw)
    effective = np.einsum("nmta,nmka->ntk", combiner.conj(), channel) * sent
    signal = abs(effective.mean(axis=0).diagonal()) ** 2
    total = (abs(effective) ** 2).mean(0).sum(1) + (abs(combiner) ** 2).sum((1, 3)).mean(0)

    outcome = Network(gain, pilots, scenario).evaluate(association, power)
    np.testing.assert_allclose(outcome.sinr, signal / (total - signal), rtol=0.02)


@given(st.integers(1, 7), st.integers(1, 6), st.integers(1, 8), st.integers(0, 999))
def test_every_form_of_the_formula_agrees_on_awkward_networks(num_aps, num_ues, pilots, seed):
    rng = np.random.default_rng(seed)
    drawn = draw_network(Scenario(num_aps=num_aps, num_ues=num_ues, pilot_length=pilots), rng)
    network = Network(
        drawn.gain * (rng.random(drawn.gain.shape) < 0.7), drawn.pilots, drawn.scenario
    )
    association = rng.random((3, num_aps, num_ues)) < 0.6
    power = rng.random((3, num_ues)) * (rng.random((3, num_ues)) < 0.8)

    batch, one = network.evaluate(association, power), network.evaluate(association[1], power[1])
    assert np.isfinite(batch.reward).all()
    assert batch.reward[1] == pytest.approx(one.reward)
    shortfall = np.maximum(0.2 - one.se, 0).sum()
    assert one.reward == pytest.approx(one.se.sum() - 0.001 * association[1].sum() - 10 * shortfall)
    assert one.ue_reward.sum() == pytest.approx(one.reward)
    np.testing.assert_allclose(one.fronthaul_load, association[1] @ one.se)

    problem, links = Problem(network), association[1].T.copy()
    own, cross = problem.coupling(links)
    np.testing.assert_allclose(own * power[1] / (cross @ power[1] + 1), one.sinr, rtol=1e-10)
    amplitude, spread = problem.link_terms(0, power[1], problem.received(power[1]))
    coherent = (amplitude @ links[0]) ** 2
    assert coherent[0] == pytest.approx(one.sinr[0] * (coherent[1:].sum() + spread @ links[0]))
