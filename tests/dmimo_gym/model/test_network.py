import numpy as np
import pytest
from support import drops

from dmimo_gym import InputError, Network, Scenario


@pytest.mark.parametrize(
    ("gain", "pilots", "message"),
    [
        (np.ones((3, 2)), [0, 1, 2], r"shape \(3, 2\).*\(2, 3\)"),
        ([[0, np.nan, 0], [0, 0, 0]], [0, 1, 2], r"gain\[0, 1\] is NaN"),
        ([[0, 0, 0], [0, 0, -1]], [0, 1, 2], r"gain\[1, 2\] is -1.*negative"),
        (np.full((2, 3), np.inf), [0, 1, 2], "is inf"),
        (np.zeros((2, 3), complex), [0, 1, 2], "real"),
        (np.zeros((2, 3)), [0, 1, 5], r"pilots\[2\] is 5.*0 to 4"),
        (np.zeros((2, 3)), [0, 0.5, 1], "whole number"),
        (np.zeros((2, 3)), [0, 1], "pilots has shape"),
    ],
)
def test_bad_networks_are_named(gain, pilots, message):
    with pytest.raises(InputError, match=message):
        Network(gain, pilots, Scenario(num_aps=2, num_ues=3))


@pytest.mark.parametrize(
    ("association", "power", "message"),
    [
        (np.ones((8, 16)), np.ones(8), "association has shape"),
        (np.full((16, 8), 0.5), np.ones(8), "0 or 1"),
        (np.ones((16, 8)), np.full(8, 1.5), r"\[0, 1\]"),
        (np.ones((16, 8)), np.full(8, np.nan), "NaN"),
        (np.ones((2, 16, 8)), np.ones((3, 8)), "batch axes"),
    ],
)
def test_bad_decisions_are_named(association, power, message):
    with pytest.raises(InputError, match=message):
        drops(1, "small")[0].evaluate(association, power)


def test_a_network_keeps_its_own_read_only_arrays():
    gain = np.full((1, 1), 1e-10)
    network = Network(gain, [0])
    gain[:] = 0
    assert network.gain[0, 0] == 1e-10
    with pytest.raises(ValueError, match="read-only"):
        network.gain[0, 0] = 0
