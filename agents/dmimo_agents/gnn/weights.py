"""A graph network's weights as safetensors. Reading them runs no code from the file."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from dmimo_agents.gnn.architecture import MAX_PASSES, Architecture
from dmimo_agents.gnn.inference import Weights
from dmimo_gym import InputError
from dmimo_gym.arrays import Singles
from dmimo_gym.errors import check_integer
from dmimo_gym.storage import atomic_path, check_version

FORMAT = "dmimo-gym-graph-weights"
FORMAT_VERSION = 3  # the newest. A file has the version of its network's inputs.
_EXTRA = "extra."


class WeightsFile(NamedTuple):
    """What a file holds. `extra` is a checkpoint's optimiser state."""

    weights: Weights
    metadata: dict[str, str]
    extra: dict[str, Singles]


def save_weights(
    path: Path,
    weights: Weights,
    provenance: Mapping[str, Any],
    extra: Mapping[str, Singles] | None = None,
) -> None:
    """Write the weights atomically. Text in `provenance` is stored as it is, the rest as JSON."""
    sizes = dataclasses.asdict(weights.architecture)
    version = sizes.pop("version")
    if version == 1:
        del sizes["passes"]
    fields = {**provenance, "format": FORMAT, "format_version": version, "architecture": sizes}
    metadata = {key: v if isinstance(v, str) else json.dumps(v) for key, v in fields.items()}
    tensors = {**weights.tensors, **{_EXTRA + key: v for key, v in (extra or {}).items()}}
    with atomic_path(path) as scratch:
        scratch.write_bytes(save(tensors, metadata))


def read_weights(path: Path) -> WeightsFile:
    """Read and check weights of any version."""
    try:
        with safe_open(path, "np") as file:
            metadata = file.metadata() or {}
            if metadata.get("format") != FORMAT:
                raise InputError(
                    f"{path} is a safetensors file, but does not hold dmimo-gym weights"
                )
            tensors = {key: file.get_tensor(key).astype(np.float32) for key in file.keys()}  # noqa: SIM118
    except (SafetensorError, OSError) as error:
        raise InputError(f"{path} is truncated or is not a safetensors file: {error}") from None
    except (TypeError, AttributeError):
        raise InputError(f"{path} holds numbers that NumPy lacks: save it as float32") from None
    version = metadata.get("format_version", "")
    check_version(path, int(version) if version.isdecimal() else version, FORMAT_VERSION)
    extra = {k.removeprefix(_EXTRA): tensors.pop(k) for k in list(tensors) if k.startswith(_EXTRA)}
    try:
        architecture = Architecture(**json.loads(metadata["architecture"]), version=int(version))
        check_integer("num_layers", architecture.num_layers, 0, len(tensors))
        check_integer("passes", architecture.passes, 1, MAX_PASSES)
        fits = architecture.shapes() == {name: tensor.shape for name, tensor in tensors.items()}
    except (KeyError, TypeError, ValueError):
        fits = False
    if not fits:
        raise InputError(f"{path} is damaged: its tensors do not match its architecture")
    if not all(np.isfinite(tensor).all() for tensor in tensors.values()):
        raise InputError(f"{path} is damaged: its weights hold NaN or infinity")
    return WeightsFile(Weights(architecture, tensors), metadata, extra)
