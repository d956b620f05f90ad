"""The PettingZoo environment in which each AP decides whether it is wanted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.pettingzoo import DistMIMOParallelEnv
from dmimo_gym.envs.sleep.scene import SceneReader
from dmimo_gym.envs.sleep.serving import serve
from dmimo_gym.envs.sleep.view import ap_spaces, ap_views
from dmimo_gym.errors import InputError, real_array


class SleepParallelEnv(DistMIMOParallelEnv):
    """Agent `ap_m` sees a short view, and plays 1 to be wanted or 0 to sleep.

    The rule of `SleepOnly` sets the links and powers. With `reward="ap"` an AP pays for its own
    watts, and earns a share of the delay of each queue that it serves. All APs bear an equal part
    of the rest, so these `ap_reward`s sum to the single-agent reward. With `reward="team"` each
    earns that sum.
    """

    agent_kind = "ap"
    _reader: SceneReader | None = None

    def _spaces(self) -> list[tuple[Any, Any]]:
        return [ap_spaces() for _ in range(self.scenario.num_aps)]

    def _views(self, observation: Singles) -> Any:
        task, state = self.tasks_in_play[0], self._simulator.world.state
        if self._reader is None or self._reader.task is not task:
            self._reader = SceneReader(task)
        self._scene = self._reader.read(task.layout.observation_rows(observation))
        return ap_views(self._scene, state["wanted"])[0]

    def _action(self, actions: Mapping[str, Any]) -> Any:
        wanted = np.zeros((1, len(self.agents)), bool)
        for ap, agent in enumerate(self.agents):
            given = real_array(f"the action of {agent}", actions[agent])
            if given.size != 1 or given.item() not in (0, 1):
                raise InputError(f"the action of {agent} must be 0 or 1, not {actions[agent]!r}")
            wanted[0, ap] = given.item()
        return serve(self._scene, wanted).ravel()

    def _own_info(self, reward: float, info: dict[str, Any]) -> dict[str, Any]:
        (terms, channels, queue_mbit, _), world = self._scene, self._simulator.world
        heard = channels.quality[0] * channels.snr[0] * world.last["links"][0]
        shares = heard / np.maximum(heard.sum(axis=1, keepdims=True), 1e-300)
        # A step of service brings the end of a queue one step nearer, and so saves its delay once.
        own = (
            terms.ms_per_mbit * queue_mbit[0] @ shares - terms.ap_cost_ms * world.state["wanted"][0]
        )
        team = {key: np.full(len(own), info[key]) for key in ("delay_ms", "power_w")}
        return {"ap_reward": own + (reward - own.sum()) / len(own), **team}
