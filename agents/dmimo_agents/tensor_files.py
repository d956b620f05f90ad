"""Safetensors files with a format and a version. Reading them runs no code from the file."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from dmimo_gym import InputError
from dmimo_gym.arrays import Singles
from dmimo_gym.storage import atomic_path, check_version

SHIPPED = Path(__file__).with_name("shipped")
_EXTRA = "extra."


def write_tensors(
    path: Path, tensors: Mapping[str, Any], fields: Mapping[str, Any], extra: Mapping[str, Any]
) -> None:
    """Write atomically. Text in `fields` is stored as it is, and the rest as JSON."""
    metadata = {key: v if isinstance(v, str) else json.dumps(v) for key, v in fields.items()}
    named = {**tensors, **{_EXTRA + key: values for key, values in extra.items()}}
    with atomic_path(path) as scratch:
        scratch.write_bytes(
            save({k: np.asarray(v, np.float32) for k, v in named.items()}, metadata)
        )


def format_of(path: Path) -> str | None:
    """Return the format that a file names."""
    with _opened(path) as file:
        return (file.metadata() or {}).get("format")


def read_tensors(
    path: Path, format_name: str, newest_version: int
) -> tuple[dict[str, Singles], dict[str, str], dict[str, Singles]]:
    """Return the weights, the metadata, and the `extra` tensors."""
    if (found := format_of(path)) != format_name:
        ours = str(found).startswith("dmimo-gym")
        fault = f"holds {found}, not {format_name}" if ours else "does not hold dmimo-gym weights"
        raise InputError(f"{path} is a safetensors file, but {fault}")
    with _opened(path) as file:
        metadata = file.metadata()
        tensors = {key: file.get_tensor(key).astype(np.float32) for key in file.keys()}  # noqa: SIM118
    version = metadata.get("format_version", "")
    check_version(path, int(version) if version.isdecimal() else version, newest_version)
    extra = {k.removeprefix(_EXTRA): tensors.pop(k) for k in list(tensors) if k.startswith(_EXTRA)}
    if not all(np.isfinite(tensor).all() for tensor in tensors.values()):
        raise InputError(f"{path} is damaged: its weights hold NaN or infinity")
    return tensors, metadata, extra


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with safe_open(path, "np") as file:
            yield file
    except (SafetensorError, OSError) as error:
        raise InputError(f"{path} is truncated or is not a safetensors file: {error}") from None
    except (TypeError, AttributeError):
        raise InputError(f"{path} holds numbers that NumPy lacks: save it as float32") from None
