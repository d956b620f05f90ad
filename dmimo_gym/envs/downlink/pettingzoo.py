"""The PettingZoo environment in which each AP shares out its own budget."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.downlink.view import ap_spaces, ap_views
from dmimo_gym.envs.pettingzoo import DistMIMOParallelEnv


class DownlinkParallelEnv(DistMIMOParallelEnv):
    """Agent `ap_m` plays column m of the single-agent action: one entry for each UE.

    As `(T, 2 + pilot_length)`, its observation holds each UE's SNR at this AP, the UE's highest
    SNR at any AP, and its one-hot pilot. SNRs are in dB, divided by 20.

    With `reward="ap"` each UE's `ue_reward` is divided among its APs, in proportion to
    `sqrt(share * SNR)`. All APs bear an equal part of what the UEs with no link earn, so these
    `ap_reward`s sum to the single-agent reward. With `reward="team"` each earns that sum.
    """

    agent_kind = "ap"

    def _spaces(self) -> list[tuple[Any, Any]]:
        return [ap_spaces(self.layout) for _ in range(self.scenario.num_aps)]

    def _views(self, observation: Singles) -> Any:
        return ap_views(self.layout, self.layout.observation_rows(observation))[0]

    def _action(self, actions: Mapping[str, Any]) -> Any:
        return super()._action(actions).reshape(len(self.agents), -1).T.ravel()

    def _own_info(self, reward: float, info: dict[str, Any]) -> dict[str, Any]:
        (snr,), _ = self.layout.read_channel(self._simulator.rows)
        (shares,) = self._simulator.world.last["power"]
        heard = np.sqrt(shares * snr)
        own = info["ue_reward"] @ (heard / np.maximum(heard.sum(axis=1, keepdims=True), 1e-300))
        power_mw = shares.sum(axis=0) * self.tasks_in_play[0].scenario.ap_power_mw
        return {"ap_reward": own + (reward - own.sum()) / len(own), "power_mw": power_mw}
