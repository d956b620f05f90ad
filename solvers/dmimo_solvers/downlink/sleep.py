"""Where power costs something: try putting each AP to sleep, and waking another in its place.

The link step judges an AP with all else fixed, and so overrates one that its neighbours could
replace. Here the rest of the network adapts before a move is judged.
"""

import numpy as np

from dmimo_gym.arrays import Flags
from dmimo_solvers.downlink.climber import Climber

_LEAST_GAIN = 1e-4  # of the utility, for a step of a climb and for a move


def trade_aps(climber: Climber, max_tries: int) -> None:
    """Keep each move that raises the reward, from the AP that is worth least."""
    untried = np.ones(len(climber.amplitudes), bool)
    _adapt(climber, np.any(climber.amplitudes, axis=1))
    has_improved = False
    for _ in range(max_tries):
        awake: Flags = np.any(climber.amplitudes, axis=1)
        if not (awake & untried).any():
            if not (_try_waking(climber, awake, climber.rank.reward) or has_improved):
                return
            untried[:], has_improved = True, False
            continue
        ap = np.where(awake & untried, climber.ap_worths, np.inf).argmin()
        untried[ap] = awake[ap] = False
        has_improved |= _try_sleeping(climber, awake, ap)


def _try_sleeping(climber: Climber, awake: Flags, ap: np.intp) -> bool:
    before, to_beat = climber.state(), climber.rank.reward
    _adapt(climber, awake)
    climber.ap_worths[ap] = 0.0
    if _beats(climber, to_beat) or _try_waking(climber, awake, to_beat):
        return True
    climber.go_back(before)
    return False


def _try_waking(climber: Climber, awake: Flags, to_beat: float) -> bool:
    """Wake the sleeping AP that is worth most, and stay there only if that beats the reward."""
    before, more = climber.state(), awake.copy()
    more[np.where(awake, -1.0, climber.ap_worths).argmax()] = True
    _adapt(climber, more)
    if not (has_won := _beats(climber, to_beat)):
        climber.go_back(before)
    return has_won


def _adapt(climber: Climber, awake: Flags) -> None:
    climber.awake = awake
    for _ in range(2):
        climber.choose_links()
        climber.climb(_LEAST_GAIN, max_steps=6)


def _beats(climber: Climber, reward: float) -> bool:
    return climber.rank.reward > reward + _LEAST_GAIN * climber.scale
