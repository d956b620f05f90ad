"""The two blocks of Algorithm 1 in CVXPY with Clarabel: the reference for the compiled ones."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from dmimo_gym import SolverError
from dmimo_gym.arrays import Floats
from dmimo_solvers.algorithm1.surrogate import AssociationBlock, PowerBlock

# Tried in turn. The later ones are slower, and get through worse conditioning.
_CLARABEL_SETTINGS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.8},
    {"max_step_fraction": 0.8, "equilibrate_enable": False, "tol_feas": 1e-7, "tol_gap_rel": 1e-7},
)


def solve_power(block: PowerBlock) -> Floats:
    """The paper's problem (14)."""
    # Powers span many decades. In these units the solver's tolerances suit every UE.
    unit = np.sqrt(np.maximum(block.least_power, 1e-6))
    scaled = cp.Variable(len(unit), nonneg=True)
    power = cp.multiply(unit, scaled)
    surrogate = (block.reward * np.sqrt(unit)) @ cp.sqrt(scaled) - block.cost @ power
    qos = (block.qos / unit[:, None]) @ power >= block.need / unit
    _solve(cp.Problem(cp.Maximize(surrogate), [power <= 1, qos]), "power")
    return np.clip(np.asarray(power.value), 0.0, 1.0)


def solve_association(block: AssociationBlock) -> Floats:
    """One UE's part of the paper's problem (15)."""
    links = cp.Variable(len(block.reward), nonneg=True)
    surrogate = block.reward @ links - block.curvature * cp.sum_squares(block.amplitude @ links)
    constraints = [links <= 1, cp.sum(links) >= 1]
    if block.qos_curvature > 0:
        others = block.amplitude[1:]
        contamination = cp.sum_squares(others @ links) if len(others) else 0.0
        constraints.append(block.qos_curvature * contamination + 1 <= block.qos_slope @ links)
    _solve(cp.Problem(cp.Maximize(surrogate), constraints), "association")
    return np.clip(np.asarray(links.value), 0.0, 1.0)


def _solve(problem: cp.Problem, name: str) -> None:
    for settings in _CLARABEL_SETTINGS:
        try:
            with warnings.catch_warnings():  # the status says the same, and is checked
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(solver=cp.CLARABEL, warm_start=False, **settings)
            status = problem.status
        except cp.SolverError as error:
            status = str(error)
        if status == cp.OPTIMAL:
            return
    raise SolverError(f"Clarabel did not solve the {name} block: {status}")
