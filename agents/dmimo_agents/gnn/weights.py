"""A graph network's weights as safetensors."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dmimo_agents.gnn.architecture import MAX_PASSES, Architecture
from dmimo_agents.gnn.inference import Weights
from dmimo_agents.tensor_files import read_tensors, write_tensors
from dmimo_gym import InputError
from dmimo_gym.arrays import Singles
from dmimo_gym.errors import check_integer

FORMAT = "dmimo-gym-graph-weights"
FORMAT_VERSION = 4  # the newest. A file has the version of its network's inputs.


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
    write_tensors(path, weights.tensors, fields, extra or {})


def read_weights(path: Path) -> WeightsFile:
    """Read and check weights of any version."""
    tensors, metadata, extra = read_tensors(path, FORMAT, FORMAT_VERSION)
    version = metadata["format_version"]
    try:
        architecture = Architecture(**json.loads(metadata["architecture"]), version=int(version))
        check_integer("num_layers", architecture.num_layers, 0, len(tensors))
        check_integer("passes", architecture.passes, 1, MAX_PASSES)
        fits = architecture.shapes() == {name: tensor.shape for name, tensor in tensors.items()}
    except (KeyError, TypeError, ValueError):
        fits = False
    if not fits:
        raise InputError(f"{path} is damaged: its tensors do not match its architecture")
    return WeightsFile(Weights(architecture, tensors), metadata, extra)
