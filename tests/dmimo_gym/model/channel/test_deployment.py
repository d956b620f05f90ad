import gymnasium as gym
import numpy as np
import pytest
from scipy.io import savemat
from support import drops

import dmimo_gym
from dmimo_gym import InputError, Scenario, load_scenario

POSITIONS_M = np.array([[100.0, 50], [300, 50], [300, 130], [120, 90]])


def test_a_seed_keeps_the_aps_and_redraws_the_ues():
    first, second = drops(2, "small", fixed_aps=7)
    np.testing.assert_array_equal(first.ap_positions_m, second.ap_positions_m)
    assert (first.ue_positions_m != second.ue_positions_m).all()
    assert (drops(1, "small", fixed_aps=8)[0].ap_positions_m != first.ap_positions_m).all()


def test_positions_set_the_size_and_the_area():
    scenario = Scenario(fixed_aps=POSITIONS_M, num_ues=500)
    assert (scenario.num_aps, scenario.wrap_around) == (4, False)
    assert hash(scenario) == hash(load_scenario(scenario.to_dict()))
    ues_m = dmimo_gym.draw_network(scenario, 0).ue_positions_m
    assert [*ues_m.min(axis=0), *ues_m.max(axis=0)] == pytest.approx([100, 50, 300, 130], abs=3)
    with pytest.raises(InputError, match="4 positions"):
        Scenario(fixed_aps=POSITIONS_M, num_aps=5)


@pytest.mark.parametrize("wraps", [True, False])
def test_gains_follow_the_distance_with_and_without_wrapping(wraps):
    (network,) = drops(1, wrap_around=wraps)
    apart_m = abs(network.ap_positions_m[:, None] - network.ue_positions_m)
    apart_m = np.minimum(apart_m, 1000 - apart_m) if wraps else apart_m
    distance_km = np.linalg.norm(apart_m, axis=2) / 1000
    shadowing_db = 10 * np.log10(network.gain) + 140.715 + 35 * np.log10(distance_km)
    far = shadowing_db[distance_km > 0.05]
    assert (far.mean(), far.std()) == pytest.approx((0, 8), abs=0.4)


def test_moving_ues_stay_inside_an_area_that_ends():
    env = gym.make("DistMIMOMobile-v0", fixed_aps=POSITIONS_M, num_ues=20, speed_mps=30)
    env.reset(seed=0)
    for _ in range(20):
        before_m = env.unwrapped.network.ue_positions_m
        env.step(env.action_space.sample())
        ues_m = env.unwrapped.network.ue_positions_m
        assert ((ues_m >= [100, 50]) & (ues_m <= [300, 130])).all()
        assert np.linalg.norm(ues_m - before_m, axis=1).max() <= 30 + 1e-9


def test_positions_come_from_files_toml_and_the_command_line(dmimo, tmp_path):
    np.savetxt("plain.txt", POSITIONS_M)
    rows = (f"AP{i};{x / 1000};{y / 1000};6" for i, (x, y) in enumerate(POSITIONS_M))
    (tmp_path / "sites.csv").write_text("name;x_km;y_km;height\n" + "\n".join(rows))
    savemat("book.mat", {"APpositions": POSITIONS_M @ [1, 1j], "UEpositions": [1j, 2j]})
    (tmp_path / "s.toml").write_text('fixed_aps = "sites.csv"')
    loaded = [load_scenario(fixed_aps=name) for name in ("plain.txt", "sites.csv", "book.mat")]
    for scenario in (*loaded, load_scenario("s.toml")):
        np.testing.assert_allclose(scenario.fixed_aps, POSITIONS_M)
    played = dmimo("compare dcc --reference dcc --drops 1 --set fixed_aps=sites.csv --json").json
    assert played["scenario"]["num_aps"] == 4
    (tmp_path / "gps.csv").write_text("lat,lon\n48.1,11.5\n48.2,11.6\n")
    dmimo("compare --set fixed_aps=gps.csv").assert_refused("latitude")
