"""Local search that starts from an agent's answer."""

from functools import partial
from typing import Any

import numpy as np

import dmimo_solvers
from dmimo_agents.gnn.agent import GraphAgent
from dmimo_gym.arrays import Singles
from dmimo_gym.envs.task import Task
from dmimo_gym.policies.base import HYBRID, BatchPolicy
from dmimo_solvers.handovers import NEW_LINK_SHARE
from dmimo_solvers.precision import surviving_float32
from dmimo_solvers.task_notes import trusted_reports


class SearchFromAgent(BatchPolicy):
    """Plays `search` from the agent's answer, or `search-handover` where UEs move."""

    kind, chooses_pilots = HYBRID, True

    def __init__(self, env: Any, agent: GraphAgent) -> None:
        super().__init__(env)
        self._agent = agent

    def task_notes(self, task: Task) -> list[str]:
        """Say how `task` differs from what this policy solves."""
        return trusted_reports(task)

    def act(self, rows: Singles) -> Singles:
        return np.stack(
            [self._improved(*pair) for pair in zip(rows, self._agent.act(rows), strict=True)]
        )

    def _improved(self, rows: Singles, answer: Singles) -> Singles:
        layout, network = self.layout, self.layout.decode_observation(rows.ravel())
        start = self._agent.layout.decode_action(answer, network)
        solve = partial(dmimo_solvers.search, choose_pilots=layout.choose_pilots)
        if (price := self._built_for.settings.get("handover_cost")) is not None:
            solve = partial(
                dmimo_solvers.search_handover,
                last_association=layout.read_last_links(rows[None])[0].T,
                new_link_price=NEW_LINK_SHARE * price,
            )
        solution = surviving_float32(partial(solve, start=start), network)
        pilots = [solution.pilots] if layout.choose_pilots else []
        return layout.encode_action(solution.association, solution.power, *pilots)
