"""The powers that give all UEs the highest common SINR, and whose SINR holds it down."""

import numpy as np

from dmimo_gym.arrays import Floats

_MAX_STEPS = 50
_TOLERANCE = 1e-7


def balanced(own: Floats, cross: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Balance the SINRs from the start `power`, by inverse iteration on the Perron vector.

    Returns:
        The powers, and each UE's share: a UE whose links give it 1% more SINR raises the common
        SINR by that many percent. Both are 0 for a UE that none of its APs hears.
    """
    heard = own > 0
    if not heard.all():
        power, shares = np.where(heard, power, 0.0), np.zeros(len(own))
        if heard.any():
            among = np.ix_(heard, heard)
            power[heard], shares[heard] = balanced(own[heard], cross[among], power[heard])
        return power, shares
    power, identity = np.maximum(power, 1e-12), np.eye(len(own))
    for _ in range(4):  # cheap steps bring it close
        power = np.sqrt(power * (cross @ power + 1) / own)
        power /= power.max()
    for _ in range(_MAX_STEPS):
        # In units of the present powers, which may span many decades.
        noise = 1 / (own * power)
        coupling = cross * power * noise[:, None]
        lowest_sinr_inverse = (coupling.sum(axis=1) + noise).max() * (1 + 1e-12)
        inverse = np.abs(np.linalg.inv(lowest_sinr_inverse * identity - coupling))
        least = inverse @ noise  # gives everyone the present lowest SINR
        rise = inverse @ least  # is how those powers grow with that SINR
        headroom = (1 / power - least) / rise
        limiting = headroom.argmin()
        step = least + max(headroom[limiting], 0.0) * rise
        power = power * step / (power * step).max()
        inverse_sinr = (cross @ power + 1) / (own * power)
        if inverse_sinr.max() < inverse_sinr.min() * (1 + _TOLERANCE):
            break
    shares = inverse[limiting] * step
    return power, shares / shares.sum()
