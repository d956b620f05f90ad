"""Rules and optimisers for the downlink. Each takes a `Network`, and returns the APs' shares."""

from dmimo_solvers.downlink.rules import dcc, fractional, full_power, strongest
from dmimo_solvers.downlink.solution import DownlinkSolution

__all__ = ["DownlinkSolution", "dcc", "fractional", "full_power", "strongest"]
