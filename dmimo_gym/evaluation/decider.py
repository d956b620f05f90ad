"""Ask a named policy for its decisions on given networks."""

import itertools

from dmimo_gym.envs.task import Task
from dmimo_gym.errors import SolverError, check_integer
from dmimo_gym.evaluation.run.contestants import Run
from dmimo_gym.evaluation.run.play import describe
from dmimo_gym.evaluation.run.referee import Referee
from dmimo_gym.model.decision import Decision
from dmimo_gym.model.network import Network


class Decider:
    """A policy on a task of one decision.

    Attributes:
        warnings: Reasons to doubt that the policy suits the task.
    """

    def __init__(self, name: str, task: Task, seed: int = 0) -> None:
        self._name, run = name, Run.of(name)
        self._referee = Referee(task, check_integer("seed", seed, 0, 2**128), 0)
        self._seeds = itertools.count(seed * 2**32)  # each network's reports get their own errors
        self.stopwatch = self._referee.stopwatch
        self.warnings = run.warnings(name, self._referee.build(name, run.policy), task)
        if not task.scenario.exact_reports:
            self.warnings.append(
                f"the given gains count as the true ones, and {name} saw only reports drawn from "
                "them. If they are reports already, pass them to dmimo_solvers.search_robust"
            )

    def decide(self, network: Network) -> Decision:
        """Return the decision as the environment would play it."""
        try:
            return next(self._referee.play(next(self._seeds), network)).decision
        except Exception as error:
            raise SolverError(f"{self._name} failed: {describe(error)}") from error
