"""What solves the blocks of Algorithm 1: the compiled methods with CVXPY behind them, or CVXPY."""

import importlib
from types import ModuleType

from dmimo_gym import SolverError
from dmimo_gym.arrays import Floats
from dmimo_gym.errors import check_choices
from dmimo_solvers.algorithm1 import blocks_compiled
from dmimo_solvers.algorithm1.surrogate import AssociationBlock, PowerBlock


class Backend:
    """Solves the blocks of one run, and counts those that fell back to CVXPY."""

    def __init__(self, name: str) -> None:
        check_choices("backend", [name], ("numba", "cvxpy"))
        self._compiled, self.fallbacks = name == "numba", 0

    def solve_power(self, block: PowerBlock) -> Floats:
        """Return the block's optimal powers."""
        if self._compiled:
            try:
                return blocks_compiled.solve_power(block)
            except SolverError:
                self.fallbacks += 1
        return _cvxpy_blocks().solve_power(block)

    def solve_association(self, block: AssociationBlock) -> Floats:
        """Return the block's optimal relaxed links."""
        if self._compiled:
            try:
                return blocks_compiled.solve_association(block)
            except SolverError:
                self.fallbacks += 1
        return _cvxpy_blocks().solve_association(block)


def _cvxpy_blocks() -> ModuleType:
    """CVXPY takes a second to import, and most runs never need it."""
    return importlib.import_module("dmimo_solvers.algorithm1.blocks_cvxpy")
