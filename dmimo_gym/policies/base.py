"""What a policy is, and the classes that make one from a decision rule."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.directions import DOWNLINK, UPLINK
from dmimo_gym.envs.task import Task, make_env, task_of
from dmimo_gym.errors import DirectionError, InputError
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.policies.adapters.wrapped.layers import layers_of
from dmimo_gym.policies.adapters.wrapped.refusal import refuse_changes
from dmimo_gym.policies.pilots import with_suggested_pilots

KINDS = RULE, OPTIMISER, LEARNED, HYBRID = "rule", "optimiser", "learned", "hybrid"
_PLAY_BARE = "play it on the environment without them, or use compare"


class Policy(Protocol):
    """The type of a policy: anything that has the `predict` of a Stable-Baselines3 model.

    You need not inherit from this class. A policy may also have these attributes:

    | Attribute | Meaning |
    |---|---|
    | `kind` | "rule", "optimiser", "learned" (the default) or "hybrid" |
    | `cannot_play(task)` | Returns why it cannot play that task, or None if it can |
    | `task_notes(task)` | Returns notes for the table, such as `["was made for the sum SE"]` |

    A policy with no notes for a task counts as having been made for it.

    Examples:
        >>> class EveryLink:
        ...     kind = "rule"
        ...
        ...     def predict(self, observation, state=None, episode_start=None, deterministic=True):
        ...         return np.ones(8 * 17), state
        >>> env = gym.make("DistMIMO-v0", scenario="small")
        >>> action, _ = dmimo_gym.make_policy(EveryLink(), env).predict(env.reset(seed=0)[0])
        >>> env.step(action)[4]["num_links"]
        128
    """

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Choose an action.

        Args:
            observation: One flat observation (n,), or a batch (B, n).
            state: What the previous call returned as its state. Only a policy with memory uses it.
            episode_start: For each observation, whether it is the first of its episode.
            deterministic: Whether to leave out any exploration noise.

        Returns:
            The flat action, or one for each observation, and the state for the next call.
        """


def kind_of(policy: Any) -> str:
    """Return what a policy says that it is."""
    kind = getattr(policy, "kind", None)
    return kind if isinstance(kind, str) and kind in KINDS else LEARNED


def same_settings(one: Task, other: Task) -> bool:
    """Return whether two tasks differ at most in their networks."""
    return one.with_networks(()) == other.with_networks(())


class BatchPolicy(ABC):
    """Gives `predict` to a policy that acts on a batch of observation rows.

    Unless it sets `chooses_pilots`, it acts as in `DistMIMO-v0`, and keeps the suggested pilots.
    It follows changes to the scenario of the environment that it was built on.
    """

    kind, chooses_pilots = LEARNED, False
    directions: tuple[str, ...] = (UPLINK,)  # those that it can play
    pursues_goal = True  # the scenario's, so that a task with a reward of its own gets a warning
    needs_unchanged: tuple[str, ...] = ("observations", "actions")
    recipe: Callable[[Any], Policy] | None = None  # builds it anew, if it came from a name

    def __init__(self, env: Any) -> None:
        self._built_for = task = task_of(env)
        if task.direction.name not in self.directions:
            raise DirectionError(task.direction.name)
        refuse_changes(env, "this policy", self.needs_unchanged, _PLAY_BARE)
        layers = layers_of(env)
        cores = [] if layers.is_remote else [layers.core]
        self._envs = [one.unwrapped for one in layers.copies] or cores
        self._followers: dict[Scenario, Policy] = {}
        self.layout = task.layout if self.chooses_pilots else task.layout.without_pilots()

    def for_env(self, env: Any) -> Policy:
        """Fit this policy to another environment.

        Args:
            env: One of our environments.

        Returns:
            This policy if `env` has the same settings, and otherwise a new one for those of `env`.

        Raises:
            InputError: If a wrapper of `env` changes what this policy sees or does.
        """
        if all(same_settings(self._built_for, t) for t in [task_of(env), *self._tasks_in_play()]):
            refuse_changes(env, "this policy", self.needs_unchanged, _PLAY_BARE)
            return self
        if self.recipe:
            return self.recipe(env)
        moved = copy.copy(self)
        BatchPolicy.__init__(moved, env)
        return moved

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Singles, Any]:
        """Choose an action.

        Args:
            observation: One flat observation (n,), or a batch (B, n).
            state: It is returned unchanged.
            episode_start: It is ignored.
            deterministic: It is ignored.

        Returns:
            The flat action, or one for each observation, and `state`.

        Raises:
            InputError: If the observation has the wrong shape, or a wrapper has rescaled it.
        """
        rows = self.layout.observation_rows(observation)
        pilots = rows[..., self.layout.pilot_columns]
        if "observations" in self.needs_unchanged and (pilots.min() < 0 or pilots.max() > 1):
            raise InputError(
                "the observation's pilots are not one-hot, so a wrapper has normalised or rescaled "
                "it: play this policy on the environment without that wrapper, or use compare"
            )
        tasks = self._tasks_in_play()
        if all(task.scenario is self._built_for.scenario for task in tasks):
            actions = self._whole_actions(rows)
        else:  # a curriculum has set the environment's scenario
            tasks = tasks if len(tasks) == len(rows) else tasks[:1] * len(rows)
            actions = np.stack([self._follow(*pair) for pair in zip(tasks, rows, strict=True)])
        return actions[0] if np.ndim(observation) == 1 else actions, state

    @abstractmethod
    def act(self, rows: Singles) -> Singles:
        """Return flat actions (B, n) for observation rows (B, T, width)."""

    def _whole_actions(self, rows: Singles) -> Singles:
        observations = rows.reshape(len(rows), -1)
        return with_suggested_pilots(self.act(rows), observations, self._built_for.layout)

    def _tasks_in_play(self) -> list[Task]:
        return [task for env in self._envs for task in getattr(env, "tasks_in_play", ())]

    def _follow(self, task: Task, rows: Singles) -> Singles:
        if task.scenario == self._built_for.scenario:
            return self._whole_actions(rows[None])[0]
        if task.scenario not in self._followers:
            playing = {other.scenario for other in self._tasks_in_play()}
            self._followers = {s: p for s, p in self._followers.items() if s in playing}
            self._followers[task.scenario] = self.for_env(make_env(task))
        return self._followers[task.scenario].predict(rows.ravel())[0]


class NetworkPolicy(BatchPolicy):
    """A policy from a function of the `Network` that the observation shows.

    Args:
        env: The environment that it is to play.
        decide: A function from a `Network` to an association (M, T) and power factors (T,). It
            returns them as a tuple, or as the attributes `association` and `power`. Where pilots
            are a decision, it may add `pilots` (T,) in the same way. On the downlink it returns
            shares (M, T), or an object with the attribute `shares`.

    Raises:
        InputError: If `env` is not ours, or has wrappers that change observations or actions.

    Examples:
        >>> def best_ap(network):
        ...     return network.gain == network.gain.max(axis=0), np.ones(8)
        >>> env = gym.make("DistMIMO-v0", scenario="small")
        >>> action, _ = dmimo_gym.NetworkPolicy(env, best_ap).predict(env.reset(seed=0)[0])
        >>> env.step(action)[4]["num_links"]
        8
    """

    chooses_pilots = True
    directions: tuple[str, ...] = (UPLINK, DOWNLINK)

    def __init__(self, env: Any, decide: Callable[[Network], Any]) -> None:
        super().__init__(env)
        self._decide = decide

    def act(self, rows: Singles) -> Singles:
        """Internal: return flat actions (B, n) for observation rows (B, T, width)."""
        networks = (self.layout.decode_observation(one.ravel()) for one in rows)
        return np.stack([self._action(network) for network in networks])

    def _action(self, network: Network) -> Singles:
        decision = self._decide(network)
        is_uplink = isinstance(decision, tuple) or hasattr(decision, "power")
        if self.layout.downlink:
            if is_uplink:
                raise DirectionError(DOWNLINK, "a function that returns links and UEs' powers")
            return self.layout.encode_shares(getattr(decision, "shares", decision))
        if not is_uplink and isinstance(getattr(decision, "shares", decision), np.ndarray):
            raise DirectionError(UPLINK, "a function that returns shares")
        if not isinstance(decision, tuple):
            decision = (decision.association, decision.power, getattr(decision, "pilots", None))
        association, power, *rest = decision
        pilots = rest[0] if rest and rest[0] is not None else network.pilots
        if self.layout.choose_pilots:
            return self.layout.encode_action(association, power, pilots)
        if not np.array_equal(pilots, network.pilots):
            raise InputError("the decision changes the pilots, which only DistMIMOPilots-v0 plays")
        return self.layout.encode_action(association, power)


class RandomPolicy(BatchPolicy):
    """Uniform actions, from a generator of its own."""

    kind, chooses_pilots, pursues_goal = RULE, True, False
    needs_unchanged, directions = ("actions",), (UPLINK, DOWNLINK)

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        # Seeding the action space, as Gymnasium users do, makes this repeatable.
        space = getattr(env, "action_space", None)
        self._rng = np.random.default_rng(getattr(space, "np_random", None)).spawn(1)[0]

    def act(self, rows: Singles) -> Singles:
        size = self.layout.action_shape[0] * self.layout.action_shape[1]
        return 2 * self._rng.random((len(rows), size), np.float32) - np.float32(1)
