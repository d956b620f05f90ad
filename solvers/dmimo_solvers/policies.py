"""The solvers as policies. Each lower-case name here is a factory `(env, **options)`."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import dmimo_solvers
from dmimo_gym import InputError, Network, NetworkPolicy
from dmimo_gym.arrays import Singles
from dmimo_gym.envs.ids import PILOTS_ID
from dmimo_gym.envs.task import Task, task_of
from dmimo_gym.errors import DirectionError, check_keywords
from dmimo_gym.policies.base import OPTIMISER, RULE, BatchPolicy
from dmimo_solvers import downlink, task_notes
from dmimo_solvers.handovers import NEW_LINK_SHARE
from dmimo_solvers.precision import surviving_float32


class Solver(NamedTuple):
    """A solver, and what its policy must know of it."""

    solve: Callable[..., Any]
    notes: Callable[[Task], list[str]]  # how a task differs from what it solves
    kind: str = OPTIMISER
    aims_at_qos: bool = False  # in the uplink, where float32 can take that from weak UEs
    trusts_reports: bool = True


class SolverPolicy(NetworkPolicy):
    """Plays a solver with `options` as its keywords. One that can choose pilots does, if it may.

    Args:
        forms: The solver for each direction that it has a form for.
    """

    def __init__(self, forms: Mapping[str, Solver], env: Any, **options: Any) -> None:
        task = task_of(env)
        if not (solver := forms.get(task.direction.name)):
            raise DirectionError(task.direction.name)
        keywords = list(inspect.signature(solver.solve).parameters)[1:]
        if options and not keywords:
            raise InputError(f"this policy takes no options, but got {', '.join(options)}")
        check_keywords(options, keywords)
        if "choose_pilots" in keywords:
            options.setdefault("choose_pilots", task.choose_pilots)
            if options["choose_pilots"] and not task.choose_pilots:
                raise InputError(f"choose_pilots needs {PILOTS_ID}, not {task.env_id}")
        solve: Callable[[Network], Any] = partial(solver.solve, **options)
        super().__init__(env, partial(surviving_float32, solve) if solver.aims_at_qos else solve)
        self._solver, self._keeps_pilots = solver, not options.get("choose_pilots")
        self.kind = solver.kind

    def task_notes(self, task: Task) -> list[str]:
        """Say how `task` differs from what this policy solves."""
        pilots = task_notes.suggested_pilots(task) if self._keeps_pilots else []
        reports = task_notes.trusted_reports(task) if self._solver.trusts_reports else []
        handovers = task_notes.free_handovers(task) if self.kind == OPTIMISER else []
        return self._solver.notes(task) + pilots + reports + handovers


def _policy(**forms: Solver) -> Callable[..., Any]:
    return partial(SolverPolicy, forms)


_rule, _with_qos = partial(Solver, kind=RULE), partial(Solver, aims_at_qos=True)

full_power = _policy(
    uplink=_rule(dmimo_solvers.full_power, task_notes.papers_problem, trusts_reports=False),
    downlink=_rule(downlink.full_power, task_notes.fixed_links, trusts_reports=False),
)
fractional = _policy(
    uplink=_rule(dmimo_solvers.fractional, task_notes.papers_problem),
    downlink=_rule(downlink.fractional, task_notes.fixed_links),
)
strongest = _policy(
    uplink=_rule(dmimo_solvers.strongest, task_notes.fixed_links),
    downlink=_rule(downlink.strongest, task_notes.fixed_links),
)
dcc = _policy(
    uplink=_rule(dmimo_solvers.dcc, task_notes.fixed_links),
    downlink=_rule(downlink.dcc, task_notes.fixed_links),
)
max_min = _policy(
    uplink=Solver(dmimo_solvers.max_min, task_notes.max_min_on_fixed_links),
    downlink=Solver(downlink.max_min, task_notes.max_min_on_fixed_links),
)
wmmse = _policy(
    uplink=Solver(dmimo_solvers.wmmse, task_notes.sum_se_on_fixed_links),
    downlink=Solver(downlink.wmmse, task_notes.sum_se_on_fixed_links),
)
apg = _policy(downlink=Solver(downlink.apg, task_notes.apg))
fp = _policy(uplink=_with_qos(dmimo_solvers.fp, task_notes.papers_problem))
fp_converged = _policy(uplink=_with_qos(dmimo_solvers.fp_converged, task_notes.papers_problem))
fp_power = _policy(uplink=_with_qos(dmimo_solvers.fp_power, task_notes.papers_problem))
fp_association = _policy(uplink=_with_qos(dmimo_solvers.fp_association, task_notes.papers_problem))
search = _policy(
    uplink=_with_qos(dmimo_solvers.search, task_notes.none),
    downlink=Solver(downlink.search, task_notes.none),
)
search_deep = _policy(
    uplink=_with_qos(dmimo_solvers.search_deep, task_notes.none),
    downlink=Solver(downlink.search_deep, task_notes.none),
)
search_power = _policy(uplink=_with_qos(dmimo_solvers.search_power, task_notes.fixed_links))
search_robust = _policy(
    uplink=_with_qos(dmimo_solvers.search_robust, task_notes.none, trusts_reports=False),
    downlink=Solver(downlink.search_robust, task_notes.none, trusts_reports=False),
)


class SearchHandoverPolicy(BatchPolicy):
    """`search` from the last association, with a price on each new link.

    Args:
        new_link_price: In bit/s/Hz. By default it is a share of the task's handover cost.
    """

    kind = OPTIMISER

    def __init__(self, env: Any, new_link_price: float | None = None) -> None:
        super().__init__(env)
        usual = NEW_LINK_SHARE * task_of(env).settings.get("handover_cost", 0.0)
        self._price = usual if new_link_price is None else new_link_price

    def task_notes(self, task: Task) -> list[str]:
        """Say how `task` differs from what this policy solves."""
        return task_notes.suggested_pilots(task) + task_notes.trusted_reports(task)

    def act(self, rows: Singles) -> Singles:
        actions = []
        for one, last in zip(rows, self.layout.read_last_links(rows), strict=True):
            solve = partial(
                dmimo_solvers.search_handover, last_association=last.T, new_link_price=self._price
            )
            solution = surviving_float32(solve, self.layout.decode_observation(one.ravel()))
            actions.append(self.layout.encode_action(solution.association, solution.power))
        return np.stack(actions)
