import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmimo_gym import Network, Scenario, draw_network
from dmimo_solvers.problem import Problem

ORACLE = sorted((Path(__file__).parents[3] / "data" / "receivers").glob("*.json"))
assert len(ORACLE) == 4


@pytest.mark.parametrize("path", ORACLE, ids=lambda path: path.stem)
def test_sinr_matches_published_matlab_code(path):
    case = json.loads(path.read_text())
    over_noise = np.array(case["gain_over_noise"])
    scenario = Scenario(
        num_aps=over_noise.shape[0],
        num_ues=over_noise.shape[1],
        num_antennas=case["antennas"],
        pilot_length=case["pilot_length"],
        decoding="lsfd",
        zero_forced_pilots=case["pilot_length"] * ("nulled_pilots" in case),
    )
    network = Network(over_noise * scenario.noise_power_mw, case["pilot_index"], scenario)
    outcome = network.evaluate(case["association"], np.array(case["data_power_mw"]) / 100)
    np.testing.assert_allclose(outcome.sinr, case["sinr"], rtol=1e-9)


@pytest.mark.parametrize("pilots", [[0, 1, 2, 0, 1], [0, 0, 0, 0, 0]], ids=["shared", "unused"])
def test_partial_zero_forcing_agrees_with_simulated_pilots_combiners_and_weights(pilots):
    rng, trials, antennas, nulled, pilots = np.random.default_rng(0), 40_000, 6, 2, np.array(pilots)
    scenario = Scenario(
        num_aps=3, num_ues=5, num_antennas=antennas, pilot_length=3, zero_forced_pilots=nulled
    )
    snr, power = rng.uniform(0.2, 3, (3, 5)), rng.uniform(0.3, 1, 5)
    links = np.array([[1, 0, 1, 1, 1], [1, 1, 0, 1, 1], [0, 1, 1, 1, 0]])

    def rayleigh(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    on_pilot, heard_gains, noise_gains = np.eye(3)[pilots], [], []
    for gain in snr:  # each AP by itself; arrays are trial, antenna, UE or pilot
        channel = np.sqrt(gain) * rayleigh(trials, antennas, 5)
        heard = np.sqrt(3) * channel @ on_pilot + rayleigh(trials, antennas, 3)
        scale = np.sqrt(3) * gain / (3 * gain @ on_pilot + 1)[pilots]
        loudest = np.argsort(-gain @ on_pilot, kind="stable")[:nulled].tolist()
        basis = heard[..., loudest]
        forcing = basis @ np.linalg.inv(basis.conj().mT @ basis)
        estimate = scale * heard[..., pilots]
        combiner = estimate - forcing @ (basis.conj().mT @ estimate)
        for ue in np.flatnonzero(np.isin(pilots, loudest)):
            column = forcing[..., loudest.index(pilots[ue])]
            combiner[..., ue] = (antennas - nulled) * np.sqrt(3) * gain[ue] * column
        heard_gains.append(combiner.conj().mT @ channel * np.sqrt(power))
        noise_gains.append((abs(combiner) ** 2).sum(axis=1).mean(axis=0))

    simulated = {"equal": [], "lsfd": []}
    for ue, aps in enumerate(links.T == 1):
        outputs = np.array(heard_gains)[aps, :, ue]  # AP, trial, source
        mean = outputs[..., ue].mean(axis=1)
        unwanted = np.einsum("mnk,lnk->ml", outputs, outputs.conj()) / trials
        unwanted += np.diag(np.array(noise_gains)[aps, ue]) - np.outer(mean, mean.conj())
        simulated["equal"].append(abs(mean.sum()) ** 2 / unwanted.sum().real)
        simulated["lsfd"].append((mean.conj() @ np.linalg.solve(unwanted, mean)).real)
    for decoding, sinr in simulated.items():
        network = Network(snr / scenario.data_snr, pilots, scenario.replace(decoding=decoding))
        np.testing.assert_allclose(network.evaluate(links, power).sinr, sinr, rtol=0.025)


@given(st.integers(1, 6), st.integers(1, 12), st.integers(0, 2), st.integers(0, 999))
def test_lsfd_is_never_below_equal_weights_and_no_link_lowers_it(num_aps, num_ues, nulled, seed):
    rng = np.random.default_rng(seed)
    scenario = Scenario(num_aps=num_aps, num_ues=num_ues, pilot_length=2, zero_forced_pilots=nulled)
    drawn = draw_network(scenario.replace(area_side_m=300), rng)
    equal = Network(drawn.gain * (rng.random(drawn.gain.shape) < 0.8), drawn.pilots, scenario)
    lsfd = equal.replace(scenario=scenario.replace(decoding="lsfd"))
    links = rng.random(drawn.gain.shape) < 0.5
    power = rng.random(num_ues) * (rng.random(num_ues) < 0.8)
    sinr = lsfd.evaluate(links, power).sinr
    assert (sinr >= equal.evaluate(links, power).sinr * (1 - 1e-9)).all()
    with_each_ap = lsfd.evaluate(links | np.eye(num_aps, dtype=bool)[..., None], power).sinr
    assert (with_each_ap >= sinr * (1 - 1e-9)).all()

    for network in (equal, lsfd):  # the forms that the search and the agent use
        problem, by_ue, exact = (
            Problem(network),
            links.T.copy(),
            network.evaluate(links, power).sinr,
        )
        own, cross = problem.coupling(by_ue, power)
        np.testing.assert_allclose(own * power / (cross @ power + 1), exact, rtol=1e-8)
        aps = np.tile(np.arange(num_aps), (num_ues, 1))
        flips = problem.receiver.flips(problem.channel, aps, by_ue, power)
        flipped = network.evaluate(links ^ np.eye(num_aps, dtype=bool)[..., None], power).sinr
        np.testing.assert_allclose(flips.flipped_sinr, flipped.T, rtol=1e-5, atol=1e-7)
