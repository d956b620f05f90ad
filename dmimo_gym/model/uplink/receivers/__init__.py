"""The receivers, one to a file. Zero-forcing at the APs is part of the channel that they get."""

from dmimo_gym.model.scenario import Scenario
from dmimo_gym.model.uplink.receivers import equal, lsfd
from dmimo_gym.model.uplink.receivers.base import Receiver

_RECEIVERS = {"equal": equal.RECEIVER, "lsfd": lsfd.RECEIVER}


def receiver_of(scenario: Scenario) -> Receiver:
    """Return the receiver that the scenario's `decoding` names."""
    return _RECEIVERS[scenario.decoding]
