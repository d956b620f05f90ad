"""Rules and optimisers for the downlink. Each takes a `Network`, and returns the APs' shares."""

from dmimo_solvers.downlink.cone_programs import max_min
from dmimo_solvers.downlink.projected_gradient import apg
from dmimo_solvers.downlink.rules import dcc, fractional, full_power, strongest
from dmimo_solvers.downlink.searches import search, search_deep, search_robust
from dmimo_solvers.downlink.solution import DownlinkSolution
from dmimo_solvers.downlink.weighted_mmse import wmmse

__all__ = [
    "DownlinkSolution",
    "apg",
    "dcc",
    "fractional",
    "full_power",
    "max_min",
    "search",
    "search_deep",
    "search_robust",
    "strongest",
    "wmmse",
]
