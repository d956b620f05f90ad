"""The weights of the scores as safetensors."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_agents.scores.kinds import KINDS, Kind
from dmimo_agents.scores.network import tensors_of
from dmimo_agents.tensor_files import read_tensors, write_tensors
from dmimo_gym import InputError
from dmimo_gym.arrays import Floats, Singles

FORMAT = "dmimo-gym-score-weights"
FORMAT_VERSION = 1  # which also fixes the inputs


def save_scores(
    path: Path,
    kind: Kind,
    weights: Floats,
    provenance: Mapping[str, Any],
    extra: Mapping[str, Floats] | None = None,
) -> None:
    """Write flat weights, and any state of their training."""
    fields = {**provenance, "format": FORMAT, "format_version": FORMAT_VERSION}
    write_tensors(path, tensors_of(weights, kind.shapes), fields, extra or {})


def read_scores(path: Path) -> tuple[Kind, Floats, dict[str, str], dict[str, Singles]]:
    """Return the kind of agent, its flat weights, the metadata, and any state of their training."""
    tensors, metadata, extra = read_tensors(path, FORMAT, FORMAT_VERSION)
    for kind in KINDS:
        if {name: tensor.shape for name, tensor in tensors.items()} == kind.shapes:
            weights = np.concatenate([tensors[name].ravel() for name in kind.shapes], dtype=float)
            return kind, weights, metadata, extra
    raise InputError(f"{path} is damaged: its tensors do not match its architecture")
