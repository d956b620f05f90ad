import dataclasses
import pickle

import numpy as np
import pytest

from dmimo_gym import InputError, Scenario, load_scenario


def test_defaults_are_the_papers_and_frozen():
    scenario = Scenario()
    assert 10 * np.log10(scenario.noise_power_mw) == pytest.approx(-91.96, abs=0.01)
    assert pickle.loads(pickle.dumps(scenario)) == load_scenario("paper")
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.num_aps = 1


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"num_ap": 3}, "did you mean 'num_aps'.*num_ues"),
        ({"num_aps": 0}, "num_aps"),
        ({"num_aps": 2.5}, "whole number"),
        ({"num_ues": True}, "num_ues"),
        ({"num_aps": 10**9}, "10,000"),
        ({"num_aps": 10_000, "num_ues": 5000}, "limit"),
        ({"pilot_length": 200}, "coherence_length"),
        ({"min_se": float("nan")}, "min_se"),
        ({"area_side_m": "big"}, "area_side_m"),
        ({"propagation": "free"}, "three-slope"),
        ({"pilot_assignment": 3}, "master-ap"),
    ],
)
def test_impossible_scenarios_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        Scenario(**fields)
