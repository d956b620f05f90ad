"""For fixed links, whether a common SINR can be met, and the largest that can."""

import numpy as np

from dmimo_gym.arrays import Floats

_NEGLIGIBLE_COUPLING = 1e-30  # interference at full power, divided by the noise


def least_power(own: Floats, cross: Floats, sinr: float) -> Floats | None:
    """Return the least powers that give every UE `sinr`, or None if none in [0, 1] do.

    The system has a positive solution exactly when the interference can be overcome at all.
    """
    if sinr == 0:
        return np.zeros(len(own))
    if own.min() <= sinr:
        return None
    try:
        system = np.eye(len(own)) - cross * (sinr / own)[:, None]
        power = np.asarray(np.linalg.solve(system, sinr / own), np.float64)
    except np.linalg.LinAlgError:
        return None
    return power if power.min() > 0 and power.max() <= 1 else None


def max_min_power(own: Floats, cross: Floats) -> Floats:
    """Return the powers that maximise the least SINR of the UEs that their APs hear.

    Any other UE is switched off, unless it disturbs nobody.
    """
    heard = own > 0
    power = np.where(heard | (cross.max(axis=0) < _NEGLIGIBLE_COUPLING), 1.0, 0.0)
    if not heard.any():
        return power
    own, cross = own[heard], cross[np.ix_(heard, heard)]
    at_full_power = own / (cross.sum(axis=1) + 1)
    low, high = at_full_power.min(), at_full_power.max()  # these bracket the optimum
    while high > low * (1 + 1e-8):
        middle = np.sqrt(low) * np.sqrt(high)
        if (least := least_power(own, cross, middle)) is None:
            high = middle
        else:
            low, power[heard] = middle, least / least.max()
    return power
