"""A model together with the wrappers that it was trained behind."""

import dataclasses
import sys
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym

from dmimo_gym.envs.ids import TURNS_ID
from dmimo_gym.envs.task import Task, make_env, task_of
from dmimo_gym.envs.turns.settings import TurnSettings
from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.adapted import Adapted
from dmimo_gym.policies.adapters.callables import as_model
from dmimo_gym.policies.adapters.libraries import SB3, imported
from dmimo_gym.policies.adapters.sb3.normalisation import untrained
from dmimo_gym.policies.adapters.sb3.training_record import training_env
from dmimo_gym.policies.adapters.spaces import fits
from dmimo_gym.policies.adapters.turns.in_turns import InTurns, turn_settings
from dmimo_gym.policies.adapters.turns.player import TurnPlayer
from dmimo_gym.policies.adapters.wrapped.behind import behind
from dmimo_gym.policies.adapters.wrapped.changes import PLAYED, UNKNOWN, changed_by, changes_of
from dmimo_gym.policies.adapters.wrapped.layers import layers_of, single_spaces
from dmimo_gym.policies.adapters.wrapped.replay import Replay

_BY_FUNCTION = "use dmimo_gym.Wrapped(model, wrap), with a function that wraps a bare environment"


class Wrapped:
    """A policy for the bare environment, which plays a model through the wrappers of its training.

    A comparison scores it by the task's own reward, on the same drops as every other policy. It
    plays through a copy of the wrappers, whose running statistics are frozen. So the environment
    that you give is left as it was.

    Args:
        model: An object with SB3's `predict`, a function of one observation, or a torch module.
        env: The wrapped environment that the model was trained on, from Gymnasium or SB3, single
            or a batch. Or a function that puts the same wrappers around a bare environment.

    Raises:
        InputError: If `model` or `env` is none of those.

    Examples:
        >>> mine = dmimo_gym.Wrapped(lambda observation: np.zeros(8), dmimo_gym.PowerOnly)
        >>> env = gym.make("DistMIMO-v0", scenario="small")
        >>> action, _ = dmimo_gym.make_policy(mine, env).predict(env.reset(seed=0)[0])
        >>> action.shape  # the wrapper has added the links
        (136,)
    """

    def __init__(self, model: Any, env: Any) -> None:
        as_model(model, "the model of Wrapped")
        self.in_turns = model if isinstance(model, InTurns) else None
        self.model, self.env = model.model if self.in_turns else model, env
        self._by_function = isinstance(env, type) or not hasattr(env, "step")
        if self._by_function and not callable(env):
            raise InputError(
                "Wrapped takes the model's wrapped environment, or a function that wraps a bare "
                f"one, not a {type(env).__name__}"
            )
        self.trained_in = None if self._by_function else env
        self._on_its_own: Adapted | None = None

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Choose an action for the bare environment.

        Args:
            observation: A flat observation of the bare environment.
            state: What the previous call returned as its state.
            episode_start: Whether the observation is the first of its episode.
            deterministic: Whether to leave out any exploration noise.

        Returns:
            The bare environment's flat action, and the state for the next call.

        Raises:
            InputError: If neither `env` nor the model tells which task this is. Then use
                `make_policy(Wrapped(model, wrap), env)`.
        """
        if self._on_its_own is None:
            source = self.trained_in or training_env(self.model)
            if source is None:
                raise InputError(
                    "this Wrapped has no environment yet: play make_policy(Wrapped(...), env)"
                )
            self._on_its_own = self.adapted_to(make_env(task_of(source)), "the model")
        return self._on_its_own.predict(observation, state, episode_start, deterministic)

    def adapted_to(self, env: Any, label: str) -> Adapted:
        """Internal: return this policy ready for the bare environment `env`."""
        task = task_of(env)
        turns = turn_settings(
            label, self.model, self.trained_in or training_env(self.model), self.in_turns
        )
        wrapped, own = self._around_turns(task, turns, label) if turns else self.around(task, label)
        policy = behind(self.model, wrapped, turns or own.layout, label, {})
        policy.warnings += self._checked_wrappers(wrapped, own, label, bool(policy.masks))
        active = [layer for layer in layers_of(wrapped).wrappers if _is_active(layer)]
        needs_no_copy = list(map(type, active)) in ([], [imported(f"{SB3}.vec_env.VecNormalize")])
        copied = wrapped if policy.masks or not needs_no_copy else None
        if copied is None and active:
            policy.normalise = active[0].normalize_obs
        if copied is not None and (turns or own.episode_steps) and not own.scenario.exact_reports:
            policy.warnings.append(
                f"the wrappers of {label} get rewards and info that are worked out on the "
                "reports: if its observation uses them, it differs from that in training"
            )
        if turns:
            return Adapted(TurnPlayer(env, policy, turns, copied), warnings=policy.warnings)
        if copied is not None:
            policy = Adapted(Replay(policy, wrapped, own, env), warnings=policy.warnings)
        policy.layout, policy.own = task.layout, own.layout
        return policy

    def around(self, task: Task, label: str) -> tuple[Any, Task]:
        """Internal: return the wrapped environment and its task: `task` or its basic form."""
        tasks = [task] if task.layout.basic() is task.layout else [task, task.basic()]
        if self._by_function:
            for own in tasks:
                try:
                    wrapped = _wrap(self.env, own, own.env_id)
                except Exception:  # statistics of the basic task do not fit another
                    if own is tasks[-1]:
                        raise
                    continue
                if own is tasks[-1] or fits(self.model, *single_spaces(wrapped)):
                    return wrapped, own
        self._check_open(label)
        trained = task_of(self.env)
        for own in tasks:
            if _size(own) == _size(trained):
                return self.env, own
        raise InputError(
            f"{label} has a fixed size: its wrappers are around {_size(trained)}, but this is "
            f"{_size(task)}. If the model plays any size, give Wrapped a function that wraps"
        )

    def _around_turns(self, task: Task, turns: TurnSettings, label: str) -> tuple[Any, Task]:
        """Return what `around` does, for a model in turns. Its spaces fit any size."""
        own = task.basic()
        if self._by_function:
            return _wrap(self.env, own, TURNS_ID, **dataclasses.asdict(turns)), own
        self._check_open(label)
        if not (layers_of(self.env).is_remote or turn_settings(label, self.env)):
            raise InputError(f"{label} plays in turns, but its wrappers are not around {TURNS_ID}")
        return self.env, own

    def _check_open(self, label: str) -> None:
        if layers_of(self.env).is_closed:
            raise InputError(f"the processes of {label}'s environment are closed: {_BY_FUNCTION}")

    def _checked_wrappers(self, wrapped: Any, task: Task, label: str, masked: bool) -> list[str]:
        """Raise for wrappers that cannot be played right, and return doubts about the others."""
        layers, doubts = layers_of(wrapped), []
        if changes_of(wrapped).out_of_reach or (layers.is_remote and masked):
            raise InputError(f"the wrappers of {label} are in other processes: {_BY_FUNCTION}")
        new = [text for layer in layers.wrappers for text in untrained(layer, self.model, label)]
        if new and self._by_function and getattr(self.model, "num_timesteps", True):
            raise InputError(new[0])
        for layer in layers.wrappers if task.episode_steps else ():
            if isinstance(layer, gym.wrappers.StickyAction):
                raise InputError(
                    f"{label} plays behind StickyAction, which replaces its actions by chance: use "
                    "dmimo_gym.Wrapped(model, wrap) without it"
                )
            spec: Any = isinstance(layer, gym.wrappers.TimeLimit) and layer.spec
            if spec and spec.max_episode_steps < task.steps:
                doubts.append(
                    f"the TimeLimit of {label} is {spec.max_episode_steps} steps, but it is scored "
                    f"on episodes of {task.steps}: set episode_steps to play shorter ones"
                )
        if len(layers.copies) > 1 and any("obs_rms" in vars(layer) for layer in layers.inner):
            doubts.append(
                f"each copy of {label}'s environment has its own running statistics, and it is "
                "played with the first copy's"
            )
        return doubts


def _size(task: Task) -> str:
    scenario = task.scenario
    sizes = f"{scenario.num_aps} APs, {scenario.num_ues} UEs and {scenario.pilot_length} pilots"
    return f"{task.env_id} with {sizes}"


def _wrap(wrap: Callable[[Any], Any], task: Task, env_id: str, **more: Any) -> Any:
    """Call `wrap` on a scalar environment, or else on the kind of vector that it takes."""
    errors = []
    for bare in _bare_envs(env_id, task.with_networks(task.networks[:1]).env_keywords() | more):
        try:
            wrapped = wrap(bare)
        except (AssertionError, AttributeError, TypeError) as error:
            errors.append(error)
            continue
        if not hasattr(wrapped, "step"):
            raise InputError(
                f"the function given to Wrapped returns a {type(wrapped).__name__}, not the "
                "wrapped environment"
            )
        return wrapped
    raise errors[0]


def _bare_envs(env_id: str, keywords: dict[str, Any]) -> Iterator[Any]:
    yield gym.make(env_id, **keywords)
    if vectors := sys.modules.get("stable_baselines3.common.vec_env"):
        yield vectors.DummyVecEnv([lambda: gym.make(env_id, **keywords)])
    yield gym.make_vec(env_id, 1, **keywords)


def _is_active(layer: Any) -> bool:
    """Return whether a wrapper can make a difference to what is played."""
    clips = isinstance(layer, gym.wrappers.ClipAction | gym.wrappers.vector.ClipAction)
    return clips or not changed_by(layer).isdisjoint([*PLAYED, UNKNOWN])
