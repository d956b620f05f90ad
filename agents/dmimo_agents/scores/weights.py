"""The weights of the scores as safetensors."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_agents.scores.network import SHAPES, tensors_of
from dmimo_agents.tensor_files import read_tensors, write_tensors
from dmimo_gym import InputError
from dmimo_gym.arrays import Floats, Singles

FORMAT = "dmimo-gym-score-weights"
FORMAT_VERSION = 1  # which also fixes the inputs


def save_scores(
    path: Path,
    weights: Floats,
    provenance: Mapping[str, Any],
    extra: Mapping[str, Floats] | None = None,
) -> None:
    """Write flat weights, and any state of their training."""
    fields = {**provenance, "format": FORMAT, "format_version": FORMAT_VERSION}
    write_tensors(path, tensors_of(weights), fields, extra or {})


def read_scores(path: Path) -> tuple[Floats, dict[str, str], dict[str, Singles]]:
    """Return the flat weights, the metadata, and any state of their training."""
    tensors, metadata, extra = read_tensors(path, FORMAT, FORMAT_VERSION)
    if {name: tensor.shape for name, tensor in tensors.items()} != SHAPES:
        raise InputError(f"{path} is damaged: its tensors do not match its architecture")
    return np.concatenate([tensors[name].ravel() for name in SHAPES], dtype=float), metadata, extra
