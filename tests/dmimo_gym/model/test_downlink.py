import numpy as np
import pytest
from support import downlink_case, drops

from dmimo_gym import InputError, Network, Scenario


@pytest.mark.parametrize("name", ["2d", "2e"])
def test_maximum_ratio_matches_the_books_code(name):
    network, case = downlink_case(name)
    outcome = network.evaluate_downlink(np.array(case["link_power_mw"]) / 200)
    np.testing.assert_allclose(outcome.sinr, case["sinr"], rtol=1e-9)
    np.testing.assert_allclose(outcome.se, np.array(case["se"]) / 2, rtol=1e-9)


@pytest.mark.parametrize("name", ["5e", "5f"])
def test_zero_forcing_matches_published_code(name):
    network, case = downlink_case(name)
    nulled = {"mr": 0, "ppzf": sum(case["nulled_pilots"][0]), "fzf": case["pilot_length"]}
    for precoder, count in nulled.items():
        scenario = network.scenario.replace(zero_forced_pilots=count, ap_power_mw=500)
        shares = np.array(case["link_power_mw"]) / 500
        sinr = network.replace(scenario=scenario).evaluate_downlink(shares).sinr
        np.testing.assert_allclose(sinr, case["sinr_by_precoder"][precoder], rtol=1e-9)


@pytest.mark.parametrize("nulled", [0, 1])
def test_closed_form_agrees_with_simulated_pilots_estimates_and_precoding(nulled):
    rng, trials, antennas = np.random.default_rng(0), 60_000, 5
    scenario = Scenario(
        num_aps=2, num_ues=3, num_antennas=antennas, pilot_length=2, zero_forced_pilots=nulled
    )
    gain = np.array([[3.0, 0.5, 0.4], [0.3, 2.0, 0.8]]) / scenario.data_snr
    pilots, shares = np.array([0, 1, 0]), np.array([[0.5, 0.1, 0.2], [0.0, 0.4, 0.6]])

    def rayleigh(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    channel = np.sqrt(gain)[..., None] * rayleigh(trials, 2, 3, antennas)  # trial, AP, UE, antenna
    energy = 2 * scenario.pilot_power_mw / scenario.noise_power_mw
    heard = np.sqrt(energy) * np.einsum("kp,nmka->nmpa", np.eye(2)[pilots], channel)
    beam = heard = heard + rayleigh(trials, 2, 2, antennas)  # an estimate is a multiple of this
    if nulled:  # AP 0 hears pilot 0 most, and AP 1 pilot 1
        beam = heard.copy()
        for ap in (0, 1):
            strong, weak = heard[:, ap, ap], heard[:, ap, 1 - ap]
            beam[:, ap, ap] = strong / (abs(strong) ** 2).sum(-1, keepdims=True)
            beam[:, ap, 1 - ap] -= beam[:, ap, ap] * (strong.conj() * weak).sum(-1, keepdims=True)
    beam = beam / np.sqrt((abs(beam) ** 2).sum(-1, keepdims=True).mean(0))
    sent = beam[:, :, pilots] * np.sqrt(shares * 200 / scenario.noise_power_mw)[..., None]
    effective = np.einsum("nmta,nmka->ntk", channel.conj(), sent)
    signal = abs(effective.mean(axis=0).diagonal()) ** 2
    total = (abs(effective) ** 2).mean(0).sum(1) + 1

    sinr = Network(gain, pilots, scenario).evaluate_downlink(shares).sinr
    np.testing.assert_allclose(sinr, signal / (total - signal), rtol=0.02)


def test_prices_and_watts_with_an_idle_ap_an_unserved_ue_and_an_unheard_one():
    (drawn,) = drops(1, "small", ap_power_mw=300, goal="energy-efficiency")
    gain, shares = np.array(drawn.gain), np.full((16, 8), 0.1)
    gain[:, 0] = shares[:, 1] = shares[2] = 0
    network = Network(gain, drawn.pilots, drawn.scenario)
    outcome = network.evaluate_downlink(shares)
    assert outcome.se[0] == outcome.se[1] == 0 < outcome.se[2:].min()
    traffic_gbps = 15 * outcome.sum_se * 0.02
    watts = 15 * 7 * 0.03 / 0.4 + 8 * 0.1 + 15 * (4 * 0.2 + 0.825) + 0.25 * traffic_gbps
    assert outcome.power_w == pytest.approx(watts)
    shortfall = np.maximum(0.2 - outcome.se, 0).sum()
    assert outcome.reward == pytest.approx(20 * outcome.sum_se / watts - 0.105 - 10 * shortfall)

    batch = network.evaluate_downlink(np.stack([[shares, 0 * shares]] * 3))
    assert batch.se.shape == (3, 2, 8)
    assert batch.reward[2].tolist() == pytest.approx([outcome.reward, -10 * 0.2 * 8])


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        (np.full((8, 16), 0.01), r"shape \(8, 16\)"),
        (np.full((16, 8), -0.01), r"shares\[0, 0\] is -0.01"),
        (np.full((16, 8), np.nan), "is NaN"),
        (np.full((16, 8), np.inf), "is inf"),
        (np.eye(16, 8, -3) * 1.001, "AP 3 .* over its budget.* 1.001"),
        (np.full((16, 8), 0.1), "8 UEs, but max_ues_per_ap is 2"),
        (np.full((16, 8), 1j), "real numbers"),
    ],
)
def test_bad_shares_are_refused(shares, message):
    with pytest.raises(InputError, match=message):
        drops(1, "small", max_ues_per_ap=2)[0].evaluate_downlink(shares)
