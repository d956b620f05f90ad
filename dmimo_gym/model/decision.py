"""A decision on one network."""

from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers


class Decision(NamedTuple):
    """What an action came to, AP by UE."""

    association: Flags  # (M, T)
    power: Floats  # (T,)
    pilots: Integers  # (T,)

    @classmethod
    def of_record(cls, record: dict[str, Any], num_aps: int) -> "Decision":
        """Undo `to_record`."""
        association = np.zeros((num_aps, len(record["aps"])), bool)
        for ue, aps in enumerate(record["aps"]):
            association[aps, ue] = True
        return cls(association, np.array(record["power"]), np.array(record["pilots"]))

    def to_record(self) -> dict[str, Any]:
        """Return values that JSON can hold."""
        aps = [np.flatnonzero(links).tolist() for links in self.association.T]
        return {"aps": aps, "power": self.power.tolist(), "pilots": self.pilots.tolist()}
