"""Find a saved model and the files that belong to it, and read them once."""

import hashlib
import json
import os
import re
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from dmimo_gym.envs.ids import settings_keys
from dmimo_gym.errors import InputError

_NORMALISE = re.compile(r"(vec_?-?)?norm(ali[sz](e|er|ation))?(_?stats)?|stats", re.IGNORECASE)
_PICKLE_HEAD_BYTES = 256  # a pickled object begins with the name of its class


@dataclass(frozen=True)
class SavedModel:
    """A saved model as it was when read, so that a training that replaces it changes no score."""

    name: str  # as the user gave it
    path: Path
    contents: bytes = field(repr=False)
    options: Mapping[str, Any] = field(default_factory=dict)
    statistics: Mapping[str, bytes] = field(default_factory=dict, repr=False)  # candidates, by path
    companions: Mapping[str, bytes] = field(default_factory=dict, repr=False)  # by file name
    trained_on: Mapping[str, Any] | None = None
    warnings: tuple[str, ...] = ()

    @cached_property
    def sha256(self) -> str:
        """The digest of the file, followed by those that are read with it."""
        parts = [self.contents, *self.statistics.values(), *self.companions.values()]
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def written(self) -> tuple[tempfile.TemporaryDirectory[str], Path]:
        """Return a folder that lasts as long as it is held, and the model's copy in it."""
        scratch = tempfile.TemporaryDirectory(prefix="dmimo-model-", ignore_cleanup_errors=True)
        for name, contents in {self.path.name: self.contents, **self.companions}.items():
            Path(scratch.name, name).write_bytes(contents)
        return scratch, Path(scratch.name, self.path.name)


def model_at(path: Path, suffixes: Collection[str]) -> Path | None:
    """Return the model that `path` stands for: a file, or the result in a training's folder."""
    # SB3 adds .zip when it saves, so users often leave it out.
    candidates = [path, Path(f"{path}.zip"), *(path / f"model{suffix}" for suffix in suffixes)]
    if os.path.isdir(path):
        zips = sorted(path.glob("*.zip"))
        candidates += path.glob("*DistMIMO*-v0.zip")  # the RL Zoo's final model
        candidates += [path / "best_model.zip", *(zips if len(zips) == 1 else ())]
    return next(
        (file for file in candidates if file.suffix in suffixes and os.path.isfile(file)), None
    )


def read_model(name: str, path: Path, options: Mapping[str, Any]) -> SavedModel:
    """Read a model. The option `statistics` names an SB3 model's `VecNormalize` file."""
    options, statistics, companions = dict(options), list[Path](), list[Path]()
    if path.suffix == ".zip":
        given = options.pop("statistics", None)
        statistics = [Path(str(given))] if given else _statistics_files(path)
    elif path.suffix != ".safetensors":  # another package's format, such as model.onnx.data
        beside = (file for file in sorted(path.parent.iterdir()) if file != path and file.is_file())
        companions = [file for file in beside if file.name.startswith(f"{path.stem}.")]
    return SavedModel(
        name,
        path,
        _read(path),
        options,
        {str(file): _read(file) for file in statistics},
        {file.name: _read(file) for file in companions},
        _training_settings(path),
        _zoo_warnings(name, path),
    )


def _statistics_files(model: Path) -> list[Path]:
    """Return the `VecNormalize` files that may be this model's, from the nearest place with any."""
    folder = model.parent
    others = {_subject(file) for file in folder.glob("*.zip") if file != model}
    above = folder.resolve().parent
    places = [
        sorted(folder.glob("*.pkl")),
        sorted(folder.glob("*DistMIMO*-v0/*.pkl")),  # the RL Zoo
        # EvalCallback is often given a folder of its own inside the run's.
        sorted(above.glob("*.pkl")) if model.stem == "best_model" else [],
    ]
    for place in places:
        found = [file for file in place if _holds_statistics(file)]
        own = [file for file in found if _subject(file) == _subject(model)]
        if chosen := own or [file for file in found if _subject(file) not in others - {""}]:
            return chosen
    return []


def _subject(file: Path) -> str:
    """Return what a name is about: rl_model_vecnormalize_8_steps is about rl_model_8_steps."""
    return re.sub(r"[\W_]+", "", _NORMALISE.sub("", file.stem))


def _holds_statistics(file: Path) -> bool:
    if not os.path.isfile(file):
        return False
    return "normaliz" in file.name.lower() or b"VecNormalize" in _read(file, _PICKLE_HEAD_BYTES)


def _training_settings(model: Path) -> dict[str, Any] | None:
    """Return the task that a folder of `dmimo train` records for its model or a checkpoint."""
    in_checkpoints = model.parent.name == "checkpoints"
    if model.stem != "model" and not in_checkpoints:
        return None
    folder = model.parent.parent if in_checkpoints else model.parent
    try:
        stored = json.loads((folder / "settings.json").read_bytes())
        if stored["format"] == "dmimo-gym-training":
            settings = stored["settings"]
            parts = {key: settings.get(key) for key in settings_keys()}
            return {"env": settings["env"], "scenario": settings["scenario"], **parts}
    except (OSError, ValueError, KeyError, TypeError):  # another program's folder
        pass
    return None


def _zoo_warnings(name: str, model: Path) -> tuple[str, ...]:
    """A zip shows wrappers only if they change its spaces, but the RL Zoo lists them all."""
    return tuple(
        f"{name} was trained behind the wrappers that {config} lists, and is played without them: "
        "if they change observations or actions, use dmimo_gym.Wrapped(model, wrap)"
        for config in model.parent.glob("*DistMIMO*-v0/config.yml")
        if model.suffix == ".zip" and b"env_wrapper" in _read(config)
    )


def _read(file: Path, size: int = -1) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(size)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
