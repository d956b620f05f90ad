"""The PettingZoo environment, with one agent for each UE."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.base import TaskHolder
from dmimo_gym.envs.single import DistMIMOEnv
from dmimo_gym.errors import InputError, check_choices, real_array

ByAgent = dict[str, Any]

_OWN_INFO_KEYS = ("se", "qos_met", "ue_reward", "pilots")


class DistMIMOParallelEnv(TaskHolder, ParallelEnv):
    """Agent `ue_t` observes row t of the single-agent observation, and plays row t of its action.

    With `reward="ue"` it earns its `ue_reward`, and these sum to the single-agent reward. With
    `reward="team"` each agent earns that sum. `state()` is the single-agent observation.
    Setting `scenario` takes effect at the next reset.
    """

    def __init__(self, env: DistMIMOEnv, reward: str) -> None:
        check_choices("reward", [reward], ["ue", "team"])
        self._env, self._team = env, reward == "team"
        self._simulator = env._simulator
        self.metadata = {**env.metadata, "name": env.env_id, "is_parallelizable": True}
        self.render_mode = env.render_mode
        self.possible_agents = [f"ue_{ue}" for ue in range(env.scenario.num_ues)]
        self.agents: list[str] = []
        self.state_space = flat = self._new_observation_space()
        low, high = env.layout.observation_rows(np.stack([flat.low, flat.high]))[:, 0]
        row = env.layout.action_shape[1:]
        self.observation_spaces = {agent: Box(low, high) for agent in self.possible_agents}
        self.action_spaces = {agent: Box(-1.0, 1.0, row) for agent in self.possible_agents}
        self._state: Singles | None = None

    @property
    def network(self) -> Any:
        """The network that the last observations show."""
        return self._env.network

    def observation_space(self, agent: str) -> Box:
        """Return the space of one UE's row."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """Return the space of one UE's entries: its links, its power, and any choice of pilot."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Draw a network, or play `options={"gain": ..., "pilots": ...}`."""
        # PettingZoo's own API test passes an option of this name, and expects it to be ignored.
        known = {key: value for key, value in (options or {}).items() if key != "options"}
        observation, _ = self._env.reset(seed=seed, options=known)
        self.agents = list(self.possible_agents)
        return self._observe(observation), {agent: {} for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play every UE's row at once."""
        agents = self.agents
        if not agents:
            raise ResetNeeded("no episode is under way: call reset() first")
        check_choices("agent", actions.keys() - set(agents), agents)
        rows = [self._row(agent, actions) for agent in agents]
        observation, total, terminated, truncated, info = self._env.step(np.concatenate(rows))
        own = {key: info[key].tolist() for key in _OWN_INFO_KEYS if key in info}
        infos = {agent: {key: own[key][ue] for key in own} for ue, agent in enumerate(agents)}
        self.agents = [] if terminated or truncated else agents
        return (
            self._observe(observation),
            {agent: total if self._team else infos[agent]["ue_reward"] for agent in agents},
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            infos,
        )

    def state(self) -> Singles:
        """Return the whole network, as the single-agent environment shows it."""
        if self._state is None:
            raise ResetNeeded("there is no network yet: call reset() first")
        return self._state.copy()

    def render(self) -> Any:
        """Draw the network with the last decision on it."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._env.close()

    def _row(self, agent: str, actions: Mapping[str, Any]) -> Any:
        if agent not in actions:
            raise InputError(f"there is no action for {agent}: every UE acts at every step")
        row, shape = real_array(f"the action of {agent}", actions[agent]), self.layout.action_shape
        if row.shape != shape[1:] or np.isnan(row).any():
            fault = "holds NaN" if row.shape == shape[1:] else f"has shape {row.shape}"
            raise InputError(f"the action of {agent} {fault}, but must be {shape[1]} numbers")
        return row

    def _observe(self, observation: Singles) -> ByAgent:
        self._state = observation.copy()
        rows = self.layout.observation_rows(observation)[0]
        return dict(zip(self.possible_agents, rows, strict=True))
