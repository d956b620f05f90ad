"""Find a policy by its name, its file, or `module:factory`."""

import dataclasses
import functools
import os
import warnings
import weakref
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from dmimo_gym.envs.task import task_of
from dmimo_gym.errors import DirectionError, InputError, unknown_choice
from dmimo_gym.importing import import_reference, is_reference
from dmimo_gym.policies.adapters.adapt import adapt
from dmimo_gym.policies.base import BatchPolicy, Policy
from dmimo_gym.policies.options import check_options, split_options
from dmimo_gym.policies.saved import SavedModel, model_at, read_model
from dmimo_gym.storage import PathLike


@functools.cache
def _registered(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=f"dmimo_gym.{group}")}


def policy_names() -> list[str]:
    """List the policies that `make_policy` and the commands know by name.

    Returns:
        The names in alphabetical order, including those that other packages have added.

    Examples:
        >>> "search" in dmimo_gym.policy_names()
        True
    """
    return sorted(_registered("policies"))


def is_shipped(name: str) -> bool:
    """Return whether `name`, with any options, is that of one of this project's own policies."""
    point = _registered("policies").get(os.fspath(_parsed(name)[0]))
    package = point.module.partition(".")[0] if point else None
    return package in ("dmimo_gym", "dmimo_solvers", "dmimo_agents")


def make_policy(name: Any, env: Any, **options: Any) -> Policy:
    """Build a policy for an environment, from a name, a file or an object of yours.

    Args:
        name: One of `policy_names()`; the path of a saved model or of a training folder;
            `module:factory`, for a function or class that takes the environment; or a model or
            function of yours. An SB3 `.zip` can run any code when it is loaded, so take one only
            from someone you trust.
        env: One of our environments, single or a batch. Our own policies refuse wrappers that
            change observations or actions.
        **options: The policy's own options. They may also follow its name, as in
            `"generalist[passes=3]"`.

    Returns:
        An object with the `predict` of a Stable-Baselines3 model.

    Raises:
        InputError: If the name or an option is unknown, a file cannot be read, or the policy
            cannot play this environment.

    Examples:
        >>> env = gym.make("DistMIMO-v0", scenario="small")
        >>> policy = dmimo_gym.make_policy("strongest", env, num_links=2)
        >>> action, _ = policy.predict(env.reset(seed=0)[0])
        >>> env.step(action)[4]["num_links"]  # for 8 UEs
        16
    """
    if not (is_named(name) or callable(name) or hasattr(name, "predict")):
        raise unknown_choice("policy", name, policy_names())
    policy = built(name, env, **options)
    shadowed = name_warnings(name) if isinstance(name, str) else []
    for concern in [*shadowed, *getattr(policy, "warnings", ())]:
        warnings.warn(concern, stacklevel=2)
    return policy


def is_named(source: Any) -> bool:
    """Return whether `source` says how to build a policy, rather than being one."""
    return isinstance(source, str | os.PathLike | SavedModel)


def pinned(name: Any, /, **options: Any) -> Any:
    """Return a saved model as it is now, which `make_policy` takes too, or else `name` itself."""
    if not isinstance(name, str | os.PathLike):
        return name
    stem, written = _parsed(name)
    path = _model_file(stem)
    return read_model(os.fspath(name), path, written | options) if path else name


def built(source: Any, env: Any, label: str | None = None, /, **options: Any) -> Policy:
    """Return a policy for `env` from a name, a pinned model or a live object.

    Its warnings are left in its attribute `warnings`, and speak of it as `label`.
    """
    try:
        return _built(source, env, label, options)
    except DirectionError as error:  # a policy does not know what it is called
        name = label or (getattr(source, "name", source) if is_named(source) else error.subject)
        raise DirectionError(error.direction, str(name)) from None


def _built(source: Any, env: Any, label: str | None, options: dict[str, Any]) -> Policy:
    task = task_of(env)
    if isinstance(source, SavedModel):
        source = dataclasses.replace(source, options={**source.options, **options})
    source = pinned(source, **options)
    if isinstance(source, SavedModel):
        policy = adapt(_loaded(source, env), env, label or source.name, source)
        options = {}
    elif isinstance(source, str):
        stem, written = _parsed(source)
        point = _registered("policies").get(os.fspath(stem))
        factory = point.load() if point else import_reference(os.fspath(stem))
        check_options(os.fspath(stem), factory, (env,), written | options)
        policy = adapt(factory(env, **written | options), env, label or source)
    elif options:
        raise InputError(f"a live policy takes no options, but got {', '.join(options)}")
    else:
        label = label or getattr(source, "__name__", type(source).__name__)
        policy = adapt(source, env, label)
    if reason := getattr(policy, "cannot_play", lambda task: None)(task):
        raise InputError(f"{label or getattr(source, 'name', source)} refuses this task: {reason}")
    if is_named(source) and isinstance(policy, BatchPolicy):
        policy.recipe = functools.partial(_rebuilt, source, label, options)
    return policy


def reference_of(source: Any) -> str | None:
    """Return the `module:factory` that `source` names, if it names one."""
    stem = _parsed(source)[0] if isinstance(source, str) else None
    return stem if isinstance(stem, str) and is_reference(stem) else None


def model_file(name: PathLike) -> Path | None:
    """Return the saved model that `name` stands for: a file, or a training folder's result."""
    return _model_file(_parsed(name)[0])


def spelled(path: PathLike) -> str:
    """Return `path` as a policy's name: with `./` before it, if it would mean something else."""
    text = os.fspath(path)
    ambiguous = _is_name(split_options(text)[0] if not _local_model(text) else text)
    return f"./{text}" if ambiguous or text.startswith("-") else text


def name_warnings(name: str) -> list[str]:
    """Return a warning if `name` is a built-in policy or a factory, and a local model too."""
    stem = os.fspath(_parsed(name)[0])
    if not _is_name(stem) or not (path := _local_model(stem)):
        return []
    kind = "factory" if is_reference(stem) else "built-in policy"
    return [
        f"{stem} is the {kind} of that name, not your model {path}: write ./{stem} for yours, and "
        f"{stem} for the {kind}"
    ]


def _is_name(name: PathLike) -> bool:
    return isinstance(name, str) and (name in _registered("policies") or is_reference(name))


def _local_model(name: PathLike) -> Path | None:
    return model_at(Path(name), _registered("model_loaders")) if os.fspath(name) else None


def _parsed(name: PathLike) -> tuple[PathLike, dict[str, Any]]:
    """Split the options off a name, unless the whole is a path."""
    if not isinstance(name, str) or not name.endswith("]") or _local_model(name):
        return name, {}
    return split_options(name)


def _model_file(name: PathLike) -> Path | None:
    if _is_name(name):
        return None
    if found := _local_model(name):
        return found
    path, suffixes = Path(name), _registered("model_loaders")
    if path.suffix in suffixes:
        raise InputError(f"{path}: no such file")
    if os.fspath(name) and os.path.isdir(path) and (zips := sorted(path.glob("*.zip"))):
        raise InputError(f"{path} holds {len(zips)} models: name one, such as {zips[-1]}")
    others = [f"a {' or '.join(suffixes)} file", "a training folder", "module:factory"]
    raise unknown_choice("policy", os.fspath(name), [*policy_names(), *others])


def _loaded(saved: SavedModel, env: Any) -> Any:
    load = _registered("model_loaders")[saved.path.suffix].load()
    check_options(saved.name, load, (saved.path, env), saved.options)
    scratch, copy = saved.written()
    try:
        model = load(copy, env, **saved.options)
        weakref.finalize(model, scratch.cleanup)  # a loader may go on reading its file
    except InputError as error:
        scratch.cleanup()
        if isinstance(error, DirectionError):  # to which `built` gives the model's name
            raise
        raise InputError(str(error).replace(str(copy), str(saved.path))) from None
    return model


def _rebuilt(source: Any, label: str | None, options: dict[str, Any], env: Any) -> Policy:
    return built(source, env, label, **options)
