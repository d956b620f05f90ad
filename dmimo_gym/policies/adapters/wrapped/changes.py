"""Tell what an environment's wrappers change, from their base classes and their spaces."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
from gymnasium import vector, wrappers

from dmimo_gym.policies.adapters.libraries import SB3, imported
from dmimo_gym.policies.adapters.wrapped.layers import Layers, layers_of, single_spaces, wrapped_by

PLAYED = ("observations", "actions")
UNKNOWN = "unknown"  # a wrapper with a step or reset of the user's own may change anything

_LIBRARIES = ("gymnasium.", "stable_baselines3.", "dmimo_gym.")
_PLAYING_METHODS = ("reset", "step", "step_async", "step_wait")


@dataclass(frozen=True)
class Changes:
    """Which of "observations", "actions", "rewards" and `UNKNOWN` the wrappers `names` change."""

    names: tuple[str, ...]
    parts: set[str]
    out_of_reach: set[str]  # what is played differently by wrappers that cannot be copied

    def __str__(self) -> str:
        return ", ".join(dict.fromkeys(self.names))

    def touch(self, *parts: str) -> bool:
        """Return whether any of `parts` is changed."""
        return not self.parts.isdisjoint(parts)


def changes_of(env: Any) -> Changes:
    """Return what the wrappers of `env` change, without running them."""
    layers = layers_of(env)
    found = [(type(layer).__name__, changed_by(layer)) for layer in layers.wrappers]
    remote = _remote_changes(layers)
    found.append(("those in other processes", remote))
    names = tuple(name for name, parts in found if parts)
    changed = {part for _, parts in found for part in parts}
    return Changes(names, changed, remote - {"rewards"})


def changed_by(layer: Any) -> set[str]:
    """Return what one wrapper changes. Its class may say so in `changes_only`."""
    kind, known = type(layer), _known_wrappers()
    if "changes_only" in vars(kind):
        return set(kind.changes_only)
    base = next(base for base in kind.__mro__ if base in known)
    parts = set(known[base])
    if base is imported(f"{SB3}.vec_env.VecNormalize"):
        switches = {"observations": layer.norm_obs, "rewards": layer.norm_reward}
        parts = {part for part, is_on in switches.items() if is_on}
    if base not in (wrappers.ClipAction, wrappers.vector.ClipAction):  # the task clips too
        pairs = zip(PLAYED, single_spaces(layer), single_spaces(wrapped_by(layer)), strict=True)
        parts |= {part for part, own, inner in pairs if own is not inner and own != inner}
    if all(getattr(kind, name, None) is getattr(base, name, None) for name in _PLAYING_METHODS):
        return parts
    if kind.__module__.startswith(_LIBRARIES):  # such as RepeatAction, which keeps both spaces
        return parts or set(PLAYED)
    return parts | {UNKNOWN}


def _remote_changes(layers: Layers) -> set[str]:
    """Return what the wrappers in other processes change."""
    if not layers.is_remote or layers.is_closed:
        return set()
    if isinstance(layers.core, vector.AsyncVectorEnv):
        with layers.core.env_fns[-1]() as twin:
            return changes_of(twin).parts
    parts = (*PLAYED, "rewards", UNKNOWN)
    return {part for part in parts if layers.core.env_is_wrapped(_Changing(part), 0)[0]}


def watchers() -> tuple[type, ...]:
    """Return the wrappers that only check or record play, and may write files or open windows."""
    return (
        wrappers.OrderEnforcing,
        wrappers.PassiveEnvChecker,
        wrappers.HumanRendering,
        wrappers.RecordVideo,
        wrappers.RenderCollection,
        imported("gymnasium.wrappers.vector.HumanRendering"),
        imported("gymnasium.wrappers.vector.RecordVideo"),
        imported(f"{SB3}.monitor.Monitor"),
        imported(f"{SB3}.vec_env.VecMonitor"),
        imported(f"{SB3}.vec_env.VecVideoRecorder"),
        imported("minari.DataCollector"),
    )


def _known_wrappers() -> dict[type, tuple[str, ...]]:
    """Return what the libraries' classes change, beyond what their spaces show."""
    known: dict[type, tuple[str, ...]] = dict.fromkeys([object, *watchers()], ())
    for kinds in (wrappers, wrappers.vector):
        known[kinds.NormalizeReward] = ("rewards",)
        known[kinds.ClipAction] = known[kinds.FlattenObservation] = ()
        known[kinds.RecordEpisodeStatistics] = ()
    known[gym.ObservationWrapper] = known[vector.VectorObservationWrapper] = ("observations",)
    known[gym.ActionWrapper] = known[vector.VectorActionWrapper] = ("actions",)
    known[gym.RewardWrapper] = known[vector.VectorRewardWrapper] = ("rewards",)
    known[gym.Wrapper] = known[vector.VectorWrapper] = known[wrappers.vector.DictInfoToList] = ()
    known[wrappers.TimeLimit] = known[wrappers.Autoreset] = ()
    known[imported(f"{SB3}.vec_env.VecCheckNan")] = ()
    known[imported(f"{SB3}.vec_env.VecNormalize")] = ()
    return known


@dataclass(frozen=True)
class _Changing:
    """Matches the wrappers that change `part`, in the `isinstance` of SB3's `env_is_wrapped`.

    Asking a worker for its wrappers themselves would kill it if it cannot pickle them.
    """

    part: str

    def __instancecheck__(self, layer: Any) -> bool:
        return self.part in changed_by(layer)
