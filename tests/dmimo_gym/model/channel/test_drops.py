import numpy as np
import pytest
from support import drops

from dmimo_gym import InputError, Scenario, draw_network, wrapped_distance_m


def distance_m(rows, columns, side_m):
    """The least distance to nine copies of the square."""
    shifts = side_m * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
    return np.linalg.norm(rows[:, None, None] - columns[:, None] - shifts, axis=-1).min(axis=-1)


def shadowing_db(network):
    """Return the gains less the model's path loss, and the distances."""
    d_m = distance_m(network.ap_positions_m, network.ue_positions_m, network.scenario.area_side_m)
    if network.scenario.propagation == "urban-microcell":
        path_db = -30.5 - 36.7 * np.log10(np.hypot(10, d_m))
    else:
        d_km = d_m / 1000
        path_db = -140.715 - 15 * np.log10(d_km.clip(0.05)) - 20 * np.log10(d_km.clip(0.01))
    return 10 * np.log10(network.gain) - path_db, d_m


def test_three_slope_is_shadowed_only_beyond_50_m():
    residual_db, d_m = map(np.array, zip(*map(shadowing_db, drops(50)), strict=True))
    assert (d_m < 10).any()
    np.testing.assert_allclose(residual_db[d_m <= 50], 0, atol=1e-9)
    assert residual_db[d_m > 50].mean() == pytest.approx(0, abs=0.06)
    assert residual_db[d_m > 50].std() == pytest.approx(8, rel=0.01)


def correlations(networks, spread_db, between_ues, edges_m):
    """Return distances and the shadowing's correlation in bins, for links that share one end."""
    apart, products = [], []
    for network in networks:
        residual_db, d_m = shadowing_db(network)
        shadowed = (d_m > 50) | (network.scenario.propagation == "urban-microcell")
        z, shadowed = residual_db / spread_db, shadowed.astype(float)
        if not between_ues:
            z, shadowed = z.T, shadowed.T
        positions = network.ue_positions_m if between_ues else network.ap_positions_m
        apart.append(distance_m(positions, positions, network.scenario.area_side_m))
        products.append(z.T @ z / (shadowed.T @ shadowed))
    apart, products = np.array(apart), np.array(products)
    bins = np.digitize(apart, edges_m)
    return [(apart[bins == n], products[bins == n].mean()) for n in range(len(edges_m) + 1)]


@pytest.mark.parametrize("between_ues", [True, False])
def test_correlated_three_slope_has_the_stated_correlation(between_ues):
    networks = drops(400, propagation="three-slope-correlated", num_aps=30, num_ues=30)
    for apart_m, measured in correlations(networks, 8, between_ues, [1e-9, 70, 150, 300]):
        assert measured == pytest.approx(0.5 + 0.5 * np.mean(2 ** (-apart_m / 100)), abs=0.04)


def test_microcell_shadowing_is_correlated_between_ues_alone():
    networks = drops(100, "book", area_side_m=150, num_aps=40)
    for apart_m, measured in correlations(networks, 4, True, [1e-9, 6, 12, 30]):
        assert measured == pytest.approx(np.mean(2 ** (-apart_m / 9)), abs=0.02)
    (_, variance), (_, near), _ = correlations(networks, 4, False, [1e-9, 12])
    assert (variance, near) == pytest.approx((1, 0), abs=0.02)


def test_correlation_that_no_field_has_keeps_the_spread():
    networks = drops(300, propagation="three-slope-correlated", area_side_m=150, num_ues=5)
    residual_db, d_m = map(np.array, zip(*map(shadowing_db, networks), strict=True))
    assert residual_db[d_m > 50].std() == pytest.approx(8, rel=0.07)


def test_book_gains_have_the_quantiles_of_the_books_own_code():
    # Of three drops from generateSetup.m by Demir, Björnson and Sanguinetti, in dB over noise.
    published_db = [-44.49, -39.18, -31.28, -18.04, 0.92]
    over_noise = [n.gain / n.scenario.noise_power_mw for n in drops(20, "book")]
    ours_db = np.percentile(10 * np.log10(over_noise), [1, 10, 50, 90, 99])
    assert (abs(ours_db - published_db) < [0.5, 0.4, 0.4, 0.7, 2]).all()


def test_random_pilots_are_uniform_and_independent():
    counts = np.array([np.bincount(n.pilots, minlength=5) for n in drops(500, num_aps=1)])
    np.testing.assert_allclose(counts.mean(axis=0), 8, atol=0.35)
    assert counts.var() == pytest.approx(40 * 0.2 * 0.8, rel=0.1)


def test_master_ap_pilots_follow_their_definition():
    (network,) = drops(1, "book")
    assert network.pilots[:10].tolist() == list(range(10))
    for ue in range(10, 40):
        at_master = network.gain[network.gain[:, ue].argmax(), :ue]
        loads = [at_master[network.pilots[:ue] == pilot].sum() for pilot in range(10)]
        assert network.pilots[ue] == np.argmin(loads)


def test_greedy_pilots_leave_the_worst_ue_on_the_quietest_pilot():
    changed = 0
    for greedy, random in zip(drops(10, pilot_assignment="greedy"), drops(10), strict=True):
        np.testing.assert_array_equal(greedy.gain, random.gain)
        worst = greedy.evaluate(np.ones((100, 40)), np.ones(40)).se.argmin()
        others = np.arange(40) != worst
        loads = [greedy.gain[:, others & (greedy.pilots == pilot)].sum() for pilot in range(5)]
        assert greedy.pilots[worst] == np.argmin(loads)
        changed += (greedy.pilots != random.pilots).any()
    assert changed > 5


def test_a_users_own_functions_are_used_and_checked():
    def free_space(aps_m, ues_m, scenario, rng):
        return 1e-6 / (1 + wrapped_distance_m(aps_m, ues_m, scenario.area_side_m) ** 2)

    scenario = Scenario(
        propagation=free_space, pilot_assignment=lambda g, s, rng: np.arange(40) % 5
    )
    network = draw_network(scenario, 0)
    d_m = distance_m(network.ap_positions_m, network.ue_positions_m, 1000)
    np.testing.assert_allclose(network.gain, 1e-6 / (1 + d_m**2))
    assert network.pilots[7] == 2
    with pytest.raises(InputError, match=r"propagation.*negative"):
        draw_network(Scenario(propagation=lambda *_: -np.ones((100, 40))), 0)
    with pytest.raises(InputError, match=r"pilot_assignment.*0 to 4"):
        draw_network(Scenario(pilot_assignment=lambda *_: np.arange(40)), 0)
