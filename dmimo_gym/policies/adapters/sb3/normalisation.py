"""Find whether an SB3 model's observations were normalised, and by which statistics.

A model keeps the last observations of its training. The task's own have one-hot pilots, so those
show whether something changed them, and whether given statistics are what did.
"""

import pickle
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.envs.layout import Layout
from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.spaces import WRAPPED

_ROUNDING = 1e-4


class Normalisation(NamedTuple):
    """What to do to observations before the model sees them, and any doubt about it."""

    normalise: Callable[[Any], Any] | None = None
    warnings: tuple[str, ...] = ()


def live_statistics(model: Any) -> Any:
    """Return the `VecNormalize` that a live model trains under, if it has one."""
    return vars(model).get("_vec_normalize_env") if hasattr(model, "__dict__") else None


def applied(statistics: Any) -> Normalisation:
    """Return what a `VecNormalize` does to observations. Normalising updates nothing in it."""
    return Normalisation(statistics.normalize_obs if statistics.norm_obs else None)


def saw_raw(model: Any, layout: Layout, kept: str = "_last_obs") -> bool | None:
    """Return whether a model's last observations were the task's own, or None if it has none."""
    pilots = _pilot_entries(getattr(model, kept, None), layout)
    if pilots is None:
        return None
    return bool(np.isin(pilots, (0, 1)).all() and (pilots.sum(axis=-1) == 1).all())


def normalisation_of(
    model: Any, layout: Layout, label: str, files: Mapping[str, bytes]
) -> Normalisation:
    """Return the normalisation of a model that plays the task's own observations otherwise.

    `files` are the saved `VecNormalize` objects that may be its own, by path.
    """
    if (live := live_statistics(model)) is not None:
        return applied(live)
    raw = saw_raw(model, layout)
    if raw or not hasattr(model, "_last_episode_starts"):  # or it is no SB3 model
        return Normalisation()
    found = {path: _unpickled(path, contents) for path, contents in files.items()}
    shape = model.observation_space.shape
    usable = {p: s for p, s in found.items() if s.norm_obs and s.observation_space.shape == shape}
    if raw is None:
        return _without_evidence(model, label, found, usable)
    if saw_raw(model, layout, "_last_original_obs") is not True:
        raise InputError(
            f"{label} was trained on observations that a wrapper had changed: play it as {WRAPPED}"
        )
    if not usable:
        raise InputError(
            f"{label} was trained on observations that VecNormalize had normalised, and their "
            "statistics are missing: save them beside the zip with env.save('vecnormalize.pkl'), "
            "or name them as 'model.zip[statistics=FILE]', or for a live model use "
            "dmimo_gym.Wrapped(model, VecNormalize.load(FILE, venv))"
        )
    own = [path for path, statistics in usable.items() if _explains(statistics, model, layout)]
    if own:
        return applied(usable[min(own, key=lambda path: _misfit(usable[path], model, layout))])
    path = _only(usable, label)
    doubt = (
        f"{label} is played with the VecNormalize statistics in {path}, which are from another "
        "moment of its training or from another training: save them together with the model"
    )
    return applied(usable[path])._replace(warnings=(doubt,))


def _without_evidence(
    model: Any, label: str, found: Mapping[str, Any], usable: Mapping[str, Any]
) -> Normalisation:
    if usable:
        path = _only(usable, label)
        doubt = (
            f"{label} is played with the VecNormalize statistics in {path}, but does not show "
            "whether it was trained with them"
        )
        return applied(usable[path])._replace(warnings=(doubt,))
    return Normalisation() if found or not model.num_timesteps else unknown(label)


def unknown(label: str) -> Normalisation:
    """Return no normalisation, with the warning that there may have been one."""
    doubt = (
        f"{label} does not show whether VecNormalize normalised its observations, and is played "
        "without: if it did, save vecnormalize.pkl beside the zip, or use dmimo_gym.Wrapped"
    )
    return Normalisation(warnings=(doubt,))


def _only(usable: Mapping[str, Any], label: str) -> str:
    if len(usable) > 1:
        raise InputError(
            f"{len(usable)} files may hold the VecNormalize statistics of {label}: name one, as in "
            f"'model.zip[statistics={next(iter(usable))}]'"
        )
    return next(iter(usable))


def _explains(statistics: Any, model: Any, layout: Layout) -> bool:
    # A callback saves one step after the model's last observations, which moves them this far.
    count, copies = statistics.obs_rms.count, len(model._last_obs)
    step, same_age = 2 * copies / count, abs(count - model.num_timesteps) < 3 * copies
    return _misfit(statistics, model, layout) < _ROUNDING + step * same_age


def _misfit(statistics: Any, model: Any, layout: Layout) -> float:
    """Return how far the model's last pilots are from 0 or 1, once the statistics are undone."""
    last = model._last_obs
    distances = [
        np.abs(last - statistics.normalize_obs(np.full_like(last, value))) for value in (0, 1)
    ]
    misfit = np.minimum(*distances) * np.sqrt(statistics.obs_rms.var + statistics.epsilon)
    return float(np.max(misfit.reshape(-1, layout.observation_shape[1])[:, layout.pilot_columns]))


def _pilot_entries(observations: Any, layout: Layout) -> Any:
    num_ues, width = layout.observation_shape
    if not isinstance(observations, np.ndarray):
        return None
    if observations.shape[1:] not in [(num_ues * width,), (width,)]:
        return None
    return observations.reshape(-1, width)[:, layout.pilot_columns]


def _unpickled(path: str, contents: bytes) -> Any:
    try:
        statistics = pickle.loads(contents)
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{path} is truncated or is not a saved VecNormalize ({error})") from None
    if not hasattr(type(statistics), "normalize_obs"):
        raise InputError(f"{path} holds a {type(statistics).__name__}, not a saved VecNormalize")
    return statistics
