"""A decision on one network."""

from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.model.network import Network, Outcome


class Decision(NamedTuple):
    """What an action came to, AP by UE."""

    association: Flags  # (M, T)
    power: Floats  # the UEs' power factors (T,), or in the downlink the links' shares (M, T)
    pilots: Integers  # (T,)

    @property
    def is_downlink(self) -> bool:
        """Whether `power` holds shares."""
        return self.power.ndim == 2

    def outcome(self, network: Network) -> Outcome:
        """Return what it earns on the gains of `network`."""
        played = network.replace(scenario=network.scenario, pilots=self.pilots)
        if self.is_downlink:
            return played.evaluate_downlink(self.power)
        return played.evaluate(self.association, self.power)

    @classmethod
    def of_record(cls, record: dict[str, Any], num_aps: int) -> "Decision":
        """Undo `to_record`."""
        association = np.zeros((num_aps, len(record["aps"])), bool)
        for ue, aps in enumerate(record["aps"]):
            association[aps, ue] = True
        if "shares" in record:
            power = np.zeros(association.shape)
            power.T[association.T] = record["shares"]
        else:
            power = np.array(record["power"])
        return cls(association, power, np.array(record["pilots"]))

    def to_record(self) -> dict[str, Any]:
        """Return values that JSON can hold. Shares are those of the links, in their order."""
        aps = [np.flatnonzero(links).tolist() for links in self.association.T]
        if self.is_downlink:
            power = {"shares": self.power.T[self.association.T].tolist()}
        else:
            power = {"power": self.power.tolist()}
        return {"aps": aps, **power, "pilots": self.pilots.tolist()}
