"""The simple rule from which the agents start: the best links, with fractional power."""

import numpy as np

from dmimo_gym.arrays import Floats

RULE_LINKS = 10
LEAST_POWER = 1e-6
_EXPONENT = 0.75


def rule_power(snr: Floats) -> Floats:
    """Fractional power with the weakest tenth of the UEs at 1, so that size does not shift it."""
    total = snr.sum(axis=1) + 1e-30
    weak = np.sort(total)[len(total) // 10]
    return np.clip((max(weak, 1e-3) / total) ** _EXPONENT, LEAST_POWER, 1.0)
