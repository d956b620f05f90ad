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

    agent_kind = "ue"  # a subclass with other agents also replaces the four last methods

    def __init__(self, env: DistMIMOEnv, reward: str | None) -> None:
        check_choices("reward", [] if reward is None else [reward], [self.agent_kind, "team"])
        self._env, self._team = env, reward == "team"
        self._simulator = env._simulator
        self.metadata = {**env.metadata, "name": env.env_id, "is_parallelizable": True}
        self.render_mode = env.render_mode
        self.agents: list[str] = []
        self.state_space = self._new_observation_space()
        spaces = {f"{self.agent_kind}_{index}": pair for index, pair in enumerate(self._spaces())}
        if self.agent_kind == "ap":
            for view, _ in spaces.values():  # a model that is trained on it then records its task
                for name in ("trained_on", "seen_networks"):
                    setattr(view, name, getattr(self.state_space, name))
        self.possible_agents = list(spaces)
        self.observation_spaces = {agent: pair[0] for agent, pair in spaces.items()}
        self.action_spaces = {agent: pair[1] for agent, pair in spaces.items()}
        self._state: Singles | None = None

    @property
    def network(self) -> Any:
        """The network that the last observations show."""
        return self._env.network

    def observation_space(self, agent: str) -> Any:
        """Return the space of what one agent sees."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        """Return the space of what one agent plays."""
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
        """Play every agent's action at once."""
        agents = self.agents
        if not agents:
            raise ResetNeeded("no episode is under way: call reset() first")
        check_choices("agent", actions.keys() - set(agents), agents)
        kind = self.agent_kind
        for agent in agents:
            if agent not in actions:
                raise InputError(
                    f"there is no action for {agent}: every {kind.upper()} acts at every step"
                )
        observation, total, terminated, truncated, info = self._env.step(self._action(actions))
        own = {key: values.tolist() for key, values in self._own_info(total, info).items()}
        infos = {agent: {key: own[key][at] for key in own} for at, agent in enumerate(agents)}
        self.agents = [] if terminated or truncated else agents
        return (
            self._observe(observation),
            {agent: total if self._team else infos[agent][f"{kind}_reward"] for agent in agents},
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

    def _observe(self, observation: Singles) -> ByAgent:
        self._state = observation.copy()
        return dict(zip(self.possible_agents, self._views(observation), strict=True))

    def _spaces(self) -> list[tuple[Any, Any]]:
        """Return each agent's observation space and action space."""
        flat, (count, width) = self.state_space, self.layout.action_shape
        low, high = self.layout.observation_rows(np.stack([flat.low, flat.high]))[:, 0]
        return [(Box(low, high), Box(-1.0, 1.0, (width,))) for _ in range(count)]

    def _views(self, observation: Singles) -> Any:
        """Return each agent's observation."""
        return self.layout.observation_rows(observation)[0]

    def _action(self, actions: Mapping[str, Any]) -> Any:
        """Check the agents' actions, and return the flat action."""
        rows = {
            agent: real_array(f"the action of {agent}", actions[agent]) for agent in self.agents
        }
        for agent, row in rows.items():
            (width,) = self.action_spaces[agent].shape
            if row.shape != (width,) or np.isnan(row).any():
                fault = "holds NaN" if row.shape == (width,) else f"has shape {row.shape}"
                raise InputError(f"the action of {agent} {fault}, but must be {width} numbers")
        return np.concatenate(list(rows.values()))

    def _own_info(self, reward: float, info: dict[str, Any]) -> dict[str, Any]:
        """Return arrays with a value for each agent, its own reward among them."""
        keys = [*_OWN_INFO_KEYS, *(key for one in self.task.processes for key in one.ue_info)]
        return {key: info[key] for key in keys if key in info}
