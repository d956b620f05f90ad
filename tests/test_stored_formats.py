"""Files that released versions wrote must open whole. Add to `data`, and never rewrite it."""

from pathlib import Path

import numpy as np
import pytest

import dmimo_gym

VERSION_1 = Path(__file__).parent / "data" / "version-1"


def test_a_results_folder():
    comparison = dmimo_gym.load_results(VERSION_1 / "comparison")
    again = dmimo_gym.compare(["dcc"], reference="full-power", scenario="small", drops=2)
    for name in ("reward", "se", "max_fronthaul_load"):
        np.testing.assert_allclose(
            comparison.per_drop["dcc"][name], again.per_drop["dcc"][name], 1e-5
        )
    assert comparison.summary()["dcc"]["difference"] == pytest.approx(
        again.summary()["dcc"]["difference"], rel=1e-4
    )


def test_saved_networks():
    (network,) = dmimo_gym.load_networks(VERSION_1 / "networks.npz")
    assert network.scenario == dmimo_gym.Scenario(num_aps=2, num_ues=3, min_se=0.4)
    assert network.gain.tolist() == [[1e-9, 2e-9, 3e-9], [4e-9, 5e-9, 0]]
    assert network.pilots.tolist() == [1, 4, 1]
