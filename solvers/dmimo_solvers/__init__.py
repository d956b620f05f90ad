"""The paper's optimiser, its baselines, the field's simple rules, and a faster local search."""

from dmimo_solvers import downlink
from dmimo_solvers.algorithm1.loop import fp, fp_association, fp_converged, fp_power
from dmimo_solvers.algorithm1.solution import FpSolution, RelaxedSolution
from dmimo_solvers.baselines.power import max_min, wmmse
from dmimo_solvers.baselines.rules import dcc, fractional, full_power, strongest
from dmimo_solvers.local_search import (
    search,
    search_deep,
    search_handover,
    search_power,
    search_robust,
)
from dmimo_solvers.solution import Solution

__all__ = [
    "FpSolution",
    "RelaxedSolution",
    "Solution",
    "dcc",
    "downlink",
    "fp",
    "fp_association",
    "fp_converged",
    "fp_power",
    "fractional",
    "full_power",
    "max_min",
    "search",
    "search_deep",
    "search_handover",
    "search_power",
    "search_robust",
    "strongest",
    "wmmse",
]
