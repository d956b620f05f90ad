"""Find whether an SB3 model's observations were normalised, and by which statistics.

A model keeps the last observations of its training. The task's own have bounds and flags, such as
one-hot pilots, so those show whether something changed them, and whether given statistics are what
did. They are private to SB3: where they are missing, the model is played with a warning.
"""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.turns.settings import TurnSettings
from dmimo_gym.envs.turns.view import ON_ENTRIES, ON_LEVELS, VIEW_SIZE
from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.libraries import SB3, imported
from dmimo_gym.policies.adapters.spaces import WRAPPED

# What to do to observations before the model sees them, and any doubts about it.
Normalisation = tuple[Callable[[Any], Any] | None, list[str]]

Form = Layout | TurnSettings  # what gives the task's own observations their form

_ROUNDING = 1e-4


def live_statistics(model: Any) -> Any:
    """Return the `VecNormalize` that a live model trains under, if it has one."""
    return model.get_vec_normalize_env() if hasattr(type(model), "get_vec_normalize_env") else None


def last_observations(model: Any, original: bool = False) -> Any:
    """Return what a model last saw, or that as it was before `VecNormalize`, or None."""
    return getattr(model, "_last_original_obs" if original else "_last_obs", None)


def saw_raw(model: Any, layout: Form, original: bool = False) -> bool | None:
    """Return whether a model's last observations could be the task's own, or None if unknown."""
    last, space = last_observations(model, original), layout.observation_space()
    width, columns, levels = _flags(layout)
    if not isinstance(last, np.ndarray) or last.shape[1:] not in [space.shape, (width,)]:
        return None
    rows = last.reshape(-1, width)
    flags = rows[:, columns]
    intact = np.isin(flags, levels).all() and (flags.max(axis=-1) == levels[-1]).all()
    return bool(intact and ((space.low[:width] <= rows) & (rows <= space.high[:width])).all())


def saw_wrapped(model: Any, layout: Form) -> bool:
    """Return whether a wrapper other than `VecNormalize` changed a model's last observations."""
    return saw_raw(model, layout) is False and not saw_raw(model, layout, original=True)


def normalisation_of(
    model: Any, layout: Form, label: str, files: Mapping[str, bytes]
) -> Normalisation:
    """Return the normalisation of a model that plays the task's own observations otherwise.

    `files` are the saved `VecNormalize` objects that may be its own, by path.
    """
    if (live := live_statistics(model)) is not None:
        return live.normalize_obs if live.norm_obs else None, untrained(live, model, label)
    if isinstance(model, imported(f"{SB3}.policies.BasePolicy")):
        return None, [
            f"{label} is an SB3 policy without its model, so it is played without any VecNormalize "
            f"or wrappers of its training: pass the model, or play it as {WRAPPED}"
        ]
    raw = saw_raw(model, layout)
    if raw or not hasattr(model, "get_vec_normalize_env"):  # or it is no SB3 model
        return None, []
    if saw_wrapped(model, layout):
        raise InputError(
            f"{label} was trained on observations that a wrapper had changed: play it as {WRAPPED}"
        )
    found = {path: _unpickled(path, contents) for path, contents in files.items()}
    shape = model.observation_space.shape
    usable = {p: s for p, s in found.items() if s.norm_obs and s.observation_space.shape == shape}
    if raw is None and not usable:
        return (None, []) if found or not model.num_timesteps else unknown(label)
    if not usable:
        raise InputError(
            f"{label} was trained on observations that VecNormalize had normalised, and their "
            "statistics are missing: save them beside the zip with env.save('vecnormalize.pkl'), "
            "or name them as 'model.zip[statistics=FILE]', or for a live model use "
            "dmimo_gym.Wrapped(model, VecNormalize.load(FILE, venv))"
        )
    doubt = "but does not show whether it was trained with them"
    if raw is not None:
        if own := [each for each in usable.values() if _explains(each, model, layout)]:
            return min(own, key=lambda each: _misfit(each, model, layout)).normalize_obs, []
        doubt = (
            "which are from another moment of its training or from another training: save them "
            "together with the model"
        )
    path, *others = usable
    if others:
        raise InputError(
            f"{len(usable)} files may hold the VecNormalize statistics of {label}: name one, as in "
            f"'model.zip[statistics={path}]'"
        )
    warning = f"{label} is played with the VecNormalize statistics in {path}, {doubt}"
    return usable[path].normalize_obs, [warning]


def unknown(label: str) -> Normalisation:
    """Return no normalisation, with the warning that there may have been one."""
    return None, [
        f"{label} does not show whether VecNormalize normalised its observations, and is played "
        "without: if it did, save vecnormalize.pkl beside the zip, or use dmimo_gym.Wrapped"
    ]


def untrained(layer: Any, model: Any, label: str) -> list[str]:
    """Return a warning if a wrapper's running statistics saw too little to be the model's own."""
    statistics = vars(layer).get("obs_rms") if vars(layer).get("norm_obs", True) else None
    part: Any = next(iter(statistics.values())) if isinstance(statistics, dict) else statistics
    if not all(hasattr(part, name) for name in ("mean", "var", "count")):
        return []
    # A wrapper inside a vector sees one copy's share. A reset alone shows it one batch.
    batch = getattr(layer, "num_envs", 1)
    steps = getattr(model, "num_timesteps", 0) * batch / max(batch, getattr(model, "n_envs", 1))
    is_new = not np.any(part.mean) and np.all(part.var == 1)
    if not (is_new or 1 <= part.count < max(steps / 2, 2 * batch)):
        return []
    return [
        f"the {type(layer).__name__} of {label} has new statistics, from {part.count:.0f} "
        "observations, not those of its training: use the environment that it was trained on, or "
        "restore them"
    ]


def _explains(statistics: Any, model: Any, layout: Form) -> bool:
    # A callback saves one step after the model's last observations, which moves them this far.
    count, copies = statistics.obs_rms.count, len(last_observations(model))
    step, same_age = 2 * copies / count, abs(count - model.num_timesteps) < 3 * copies
    return _misfit(statistics, model, layout) < _ROUNDING + (step if same_age else 0)


def _misfit(statistics: Any, model: Any, layout: Form) -> float:
    """Return how far the model's last flags are from their levels, with the statistics undone."""
    last, (width, columns, levels) = last_observations(model), _flags(layout)
    distances = [
        np.abs(last - statistics.normalize_obs(np.full_like(last, value))) for value in levels
    ]
    misfit = np.min(distances, axis=0) * np.sqrt(statistics.obs_rms.var + statistics.epsilon)
    return float(np.max(misfit.reshape(-1, width)[:, columns]))


def _flags(layout: Form) -> tuple[int, slice, tuple[float, ...]]:
    """Return a row's width, its columns that take only a few levels, and those levels."""
    if isinstance(layout, TurnSettings):
        return VIEW_SIZE, ON_ENTRIES, ON_LEVELS
    return layout.observation_shape[1], layout.pilot_columns, (0, 1)


def _unpickled(path: str, contents: bytes) -> Any:
    try:
        statistics = pickle.loads(contents)
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{path} is truncated or is not a saved VecNormalize ({error})") from None
    if not hasattr(type(statistics), "normalize_obs"):
        raise InputError(f"{path} holds a {type(statistics).__name__}, not a saved VecNormalize")
    return statistics
