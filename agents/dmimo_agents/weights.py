"""A graph network's weights as safetensors. Reading them runs no code from the file."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from dmimo_agents.network import Architecture, GraphNetwork
from dmimo_gym import InputError
from dmimo_gym.errors import check_integer
from dmimo_gym.storage import atomic_path, check_version

FORMAT = "dmimo-gym-graph-weights"
FORMAT_VERSION = 1  # covers the features and the network's structure too
_EXTRA = "extra."


def save_weights(
    path: Path,
    network: GraphNetwork,
    provenance: Mapping[str, Any],
    extra: Mapping[str, torch.Tensor] | None = None,
) -> None:
    """Write the weights atomically. Text in `provenance` is stored as it is, the rest as JSON."""
    fields = {
        **provenance,
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "architecture": dataclasses.asdict(network.architecture),
    }
    metadata = {key: v if isinstance(v, str) else json.dumps(v) for key, v in fields.items()}
    tensors = {**network.state_dict(), **{_EXTRA + key: v for key, v in (extra or {}).items()}}
    with atomic_path(path) as scratch:
        scratch.write_bytes(save(tensors, metadata))


def read_weights(path: Path) -> tuple[GraphNetwork, dict[str, str], dict[str, torch.Tensor]]:
    """Return the network, the metadata, and the extra tensors of a checkpoint."""
    try:
        with safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            tensors = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
    except (SafetensorError, OSError) as error:
        raise InputError(f"{path} is truncated or is not a safetensors file: {error}") from None
    if metadata.get("format") != FORMAT:
        raise InputError(f"{path} is a safetensors file, but does not hold dmimo-gym weights")
    version = metadata.get("format_version", "")
    check_version(path, int(version) if version.isdecimal() else version, FORMAT_VERSION)
    extra = {k.removeprefix(_EXTRA): tensors.pop(k) for k in list(tensors) if k.startswith(_EXTRA)}
    try:
        architecture = Architecture(**json.loads(metadata["architecture"]))
        check_integer("num_layers", architecture.num_layers, 0, len(tensors))
        with torch.device("meta"):  # allocates nothing, and leaves torch's generator alone
            network = GraphNetwork(architecture)
        network.load_state_dict({key: v.float() for key, v in tensors.items()}, assign=True)
    except (KeyError, TypeError, ValueError, RuntimeError):
        raise InputError(f"{path} is damaged: its tensors do not match its architecture") from None
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise InputError(f"{path} is damaged: its weights hold NaN or infinity")
    return network, metadata, extra
