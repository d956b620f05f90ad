"""Check a model against the wrappers that it plays behind, and supply what they lack."""

import inspect
from collections.abc import Mapping
from typing import Any

from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.adapted import Adapted
from dmimo_gym.policies.adapters.callables import as_model
from dmimo_gym.policies.adapters.sb3 import normalisation
from dmimo_gym.policies.adapters.sb3.normalisation import Form
from dmimo_gym.policies.adapters.spaces import mismatches
from dmimo_gym.policies.adapters.wrapped.changes import UNKNOWN, changes_of
from dmimo_gym.policies.adapters.wrapped.layers import layers_of, masks_of, single_spaces

_REMEDY = "Play it behind every wrapper that it was trained behind, and no other"


def behind(model: Any, env: Any, layout: Form, label: str, files: Mapping[str, bytes]) -> Adapted:
    """Return `model` as a policy for the wrapped `env`, whose bare one has `layout`."""
    observations, actions = single_spaces(env)
    policy = Adapted(as_model(model, label, observations.shape))
    for mismatch in mismatches(model, observations, actions):
        policy.warnings.append(f"{label} differs from its wrappers: {mismatch.text}. {_REMEDY}")
        if mismatch.fatal:
            raise InputError(policy.warnings[-1])
    if takes_masks(model):
        policy.masks = masks_of(env)
        if not policy.masks:
            policy.warnings.append(f"{label} takes action masks, but gets none. {_REMEDY}")
    policy.normalise, doubts = _missing_normalisation(model, env, layout, label, files)
    for layer in layers_of(env).wrappers:
        doubts += normalisation.untrained(layer, model, label)
    policy.warnings += doubts
    return policy


def takes_masks(model: Any) -> bool:
    """Return whether `model.predict` has the keyword `action_masks`, as MaskablePPO's does."""
    try:
        return "action_masks" in inspect.signature(model.predict).parameters
    except (AttributeError, TypeError, ValueError):  # a function, or compiled code
        return False


def _missing_normalisation(
    model: Any, env: Any, layout: Form, label: str, files: Mapping[str, bytes]
) -> normalisation.Normalisation:
    """Return the `VecNormalize` that an SB3 model needs on top of wrappers that have none."""
    changes, raw = changes_of(env), normalisation.saw_raw(model, layout)
    kept = {name for layer in layers_of(env).wrappers for name in vars(layer)}
    if changes.touch("observations") and "obs_rms" in kept:
        if raw:
            raise InputError(
                f"{label} was trained on observations that were not normalised: play it on the "
                f"environment without its wrappers ({changes})"
            )
        if "norm_obs" in kept:
            return None, []
    live = normalisation.live_statistics(model)
    if live and live.norm_obs and live.observation_space != single_spaces(env)[0]:
        raise InputError(
            f"{label} was trained under VecNormalize, which its wrappers here lack: use "
            "dmimo_gym.Wrapped(model, model.get_env())"
        )
    is_shown = (raw is not None or files) and not changes.touch("observations", UNKNOWN)
    if live or is_shown or normalisation.saw_raw(model, layout, original=True):
        return normalisation.normalisation_of(model, layout, label, files)
    # Off-policy algorithms keep original observations with or without VecNormalize.
    original = normalisation.last_observations(model, original=True)
    if original is None or hasattr(model, "replay_buffer") or "norm_obs" in kept:
        return None, []
    return normalisation.unknown(label)
