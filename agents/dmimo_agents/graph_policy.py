"""The graph network as a Stable-Baselines3 policy."""

import copy
import math
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from dmimo_agents.features import version1, version2
from dmimo_agents.features.graph import Graph
from dmimo_agents.features.measurement import Measurement
from dmimo_agents.gnn.agent import GraphAgent
from dmimo_agents.gnn.architecture import DOWNLINK_VERSION, Architecture
from dmimo_agents.gnn.network import GraphNetwork, as_batch
from dmimo_gym import Layout, Policy, Scenario
from dmimo_gym.arrays import Singles
from dmimo_gym.envs.directions import DOWNLINK
from dmimo_gym.envs.ids import MOBILE_ID, STATIC_ID
from dmimo_gym.envs.task import make_task, task_of
from dmimo_gym.errors import DirectionError, check_integer

_LEAST_POWER = 1e-6
_RADIO_FIELDS = (
    "num_antennas",
    "coherence_length",
    "pilot_power_mw",
    "data_power_mw",
    "bandwidth_hz",
    "noise_figure_db",
)


class GraphPolicy(ActorCriticPolicy):
    """The graph network as a Stable-Baselines3 policy for the uplink: `PPO(GraphPolicy, env)`.

    Do not normalise its observations. Where pilots are a decision, it keeps the suggested ones.
    SB3 gives the first three arguments. Give the others through `policy_kwargs`.

    Args:
        observation_space: The environment's flat observation space.
        action_space: Its flat action space.
        lr_schedule: The learning rate, as a function of the share of training that is left.
        scenario: The environment's `Scenario`, whose radio settings the inputs use. Sizes are
            read from the spaces, and by default the rest is the paper's.
        link_width: How many numbers the network keeps for each link.
        ue_width: How many it keeps for each UE.
        num_layers: How often links, UEs and APs exchange them.
        version: Of its inputs, from 1 to 3. Version 2's, as `generalist` has them, also see the
            prices, the receiver and the goal. Either way it decides in one pass.
        log_std_init: Logarithm of the first exploration noise in log power.
        **keywords: Those of SB3's `ActorCriticPolicy`.

    Raises:
        InputError: If the spaces are not those of an uplink environment of dmimo-gym.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> env = gym.make("DistMIMO-v0", scenario="small")
        >>> model = PPO(dmimo_agents.GraphPolicy, env)
        >>> action, _ = model.predict(env.reset(seed=0)[0], deterministic=True)
        >>> action in env.action_space
        True
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        *,
        scenario: Scenario | None = None,
        link_width: int = 16,
        ue_width: int = 32,
        num_layers: int = 1,
        version: int = 1,
        log_std_init: float = -2.0,
        **keywords: Any,
    ) -> None:
        self.layout = Layout.from_spaces(observation_space, action_space, scenario)
        if self.layout.downlink:
            raise DirectionError(DOWNLINK, "GraphPolicy")
        self.trained_on = {"scenario": self.layout.scenario.to_dict()} if scenario else None
        version = check_integer("version", version, 1, DOWNLINK_VERSION - 1)
        self.architecture = Architecture(
            link_width, ue_width, num_layers, self.layout.mobile, version
        )
        super().__init__(
            observation_space, action_space, lr_schedule, log_std_init=log_std_init, **keywords
        )

    def for_env(self, env: Any) -> Policy:
        """Internal: return these weights as a policy under the scenario of `env`."""
        layout = task_of(env).layout
        if (layout.observation_space(), layout.action_space().shape) != (
            self.observation_space,
            self.action_space.shape,
        ):
            return GraphAgent(env, self.network.weights())
        moved = copy.copy(self)
        moved.layout = layout
        return moved

    def changed_inputs(self, env: Any, label: str) -> list[str]:
        """Internal: warn if training measured the inputs under the default radio settings."""
        own, played = self.layout.scenario, task_of(env).scenario
        changed = [name for name in _RADIO_FIELDS if getattr(own, name) != getattr(played, name)]
        if self.trained_on or not changed:
            return []
        return [
            f"{label} measured its inputs under the paper's {', '.join(changed)} in training, and "
            "does under this scenario's now: train it with policy_kwargs={'scenario': scenario}"
        ]

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = GraphNetwork(self.architecture)
        # The critic is apart, so that fitting a drop's luck does not pull on the actor.
        num_inputs = self.architecture.ends.num_ue_inputs
        self.critic = nn.Sequential(nn.Linear(num_inputs, 32), nn.SiLU(), nn.Linear(32, 1))
        self.log_std = nn.Parameter(torch.full((1,), float(self.log_std_init)))
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        names = ("link_width", "ue_width", "num_layers", "version")
        sizes = {name: getattr(self.architecture, name) for name in names}
        return {**super()._get_constructor_parameters(), **sizes, "scenario": self.layout.scenario}

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._distribution_and_values(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._distribution_and_values(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._distribution_and_values(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._distribution_and_values(obs)[1]

    def _distribution_and_values(self, observations: Tensor) -> tuple[Distribution, Tensor]:
        rows = self.layout.observation_rows(observations.cpu().numpy())
        distinct, copy_of = _distinct(rows)  # several actions on one drop share one pass
        graph = as_batch(self._graphs(rows[distinct]), self.device)
        logits, log_power = self.network(graph)
        values = self.critic(graph.ue_features).sum(dim=1)
        index = torch.tensor(copy_of, device=self.device)
        suggested = rows[..., self.layout.pilot_columns].argmax(axis=-1)
        pilots = suggested if self.layout.choose_pilots else None
        distribution = _DecisionDistribution(self.layout, index, graph.aps, pilots)
        return distribution.proba_distribution(logits, log_power, self.log_std), values[index]

    def _graphs(self, rows: Singles) -> list[Graph]:
        scenario, last_links = self.layout.scenario, self.layout.read_last_links(rows)
        drops = zip(*self.layout.read_channel(rows), last_links, strict=True)
        if self.architecture.version == 1:
            return [version1.build_graph(scenario, *drop) for drop in drops]
        task = make_task(MOBILE_ID if self.architecture.mobile else STATIC_ID, scenario)
        situations = [self.architecture.situation(task, *drop) for drop in drops]
        count = min(version1.NUM_CANDIDATES, scenario.num_aps)
        measured = (Measurement(one, one.first_decision(), count) for one in situations)
        return list(map(version2.build_graph, measured))


def _distinct(rows: np.ndarray) -> tuple[list[int], list[int]]:
    """Return the indices of the distinct observations, and which of them each one equals."""
    distinct: list[int] = []
    copy_of: list[int] = []
    candidates: dict[bytes, int] = {}
    for index, one in enumerate(rows):
        key = one[0].tobytes()
        if key not in candidates or not np.array_equal(one, rows[distinct[candidates[key]]]):
            candidates[key] = len(distinct)
            distinct.append(index)
        copy_of.append(candidates[key])
    return distinct, copy_of


class _DecisionDistribution(Distribution):
    """Independent coin flips for the candidate links, and normal noise in log power."""

    def __init__(self, layout: Layout, index: Tensor, aps: Tensor, pilots: Any) -> None:
        super().__init__()
        self._pilots = pilots
        self._layout, self._index, self._aps = layout, index, aps[index]

    def proba_distribution(
        self, logits: Tensor, log_power: Tensor, log_std: Tensor
    ) -> "_DecisionDistribution":
        self._logits, self._log_power, self._log_std = logits, log_power[self._index], log_std
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        entries, power_entry = self._layout.split_actions(actions)
        chosen = entries.gather(2, self._aps) > 0
        normaliser = nn.functional.softplus(self._logits).sum(dim=(1, 2))[self._index]
        of_links = (self._logits.index_select(0, self._index) * chosen).sum(dim=(1, 2)) - normaliser
        log_power = ((power_entry + 1) / 2).clamp(min=_LEAST_POWER).log()
        noise = torch.distributions.Normal(self._log_power, self._log_std.exp(), False)
        return of_links + noise.log_prob(log_power).sum(dim=1)

    def entropy(self) -> Tensor:
        logits = self._logits
        of_links = (nn.functional.softplus(logits) - logits * logits.sigmoid()).sum(dim=(1, 2))
        of_power = logits.shape[1] * (self._log_std + math.log(2 * math.pi * math.e) / 2)
        return of_links[self._index] + of_power

    def sample(self) -> Tensor:
        chance = self._logits.sigmoid()[self._index]
        noise = self._log_std.exp() * torch.randn_like(self._log_power)
        # Power may exceed 1 here. SB3 stores it as sampled, and clips it for the environment.
        return self._actions(torch.rand_like(chance) < chance, self._log_power + noise)

    def mode(self) -> Tensor:
        return self._actions((self._logits > 0)[self._index], self._log_power.clamp(max=0))

    def _actions(self, chosen: Tensor, log_power: Tensor) -> Tensor:
        none = chosen.new_zeros((*chosen.shape[:-1], self._layout.scenario.num_aps))
        links = none.scatter_(-1, self._aps, chosen).cpu().numpy()
        power = log_power.detach().exp().cpu().numpy()
        actions = self._layout.join_actions(links, 2 * power - 1, self._pilots)
        return torch.from_numpy(actions).to(chosen.device)

    def actions_from_params(self, *params: Tensor, deterministic: bool = False) -> Tensor:
        return self.proba_distribution(*params).get_actions(deterministic)

    def log_prob_from_params(self, *params: Tensor) -> tuple[Tensor, Tensor]:
        actions = self.actions_from_params(*params)
        return actions, self.log_prob(actions)

    def proba_distribution_net(self, *args: Any, **kwargs: Any) -> nn.Module:
        """The graph network's own heads give the parameters, so no layer is added."""
        return nn.Identity()
