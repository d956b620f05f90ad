"""Read `.npy` and `.npz` without unpickling, and write networks as `.npz`."""

import json
import math
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from dmimo_gym.errors import InputError
from dmimo_gym.files.contents import Variable, check_size
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.storage import PathLike, atomic_path, check_version

FORMAT_VERSION = 1
_VERSION_KEY = "dmimo_gym_networks_version"


def read_npy(path: Path) -> dict[str, Variable]:
    """Return the file's one array."""
    with path.open("rb") as file:
        shape, dtype = _header(file)
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which are never loaded: save a numeric array")
    check_size(math.prod(shape), math.prod(shape) * dtype.itemsize)
    return {"": Variable(np.load(path, allow_pickle=False), drops_first=True)}


def read_npz(path: Path) -> dict[str, Variable]:
    """Return the archive's numeric arrays."""
    with zipfile.ZipFile(path) as archive:
        check_size(num_bytes=sum(member.file_size for member in archive.infolist()))
        numeric, total, pickled = [], 0, False
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as file:
                    shape, dtype = _header(file)
                pickled |= dtype.hasobject
                if dtype.kind in "biufc":
                    numeric.append(name.removesuffix(".npy"))
                    total += math.prod(shape)
    check_size(total)
    if pickled and not numeric:
        raise InputError("it holds pickled objects, which are never loaded: save numeric arrays")
    with np.load(path, allow_pickle=False) as arrays:
        return {name: Variable(arrays[name], drops_first=True) for name in numeric}


def save_networks(path: PathLike, networks: Sequence[Network], *, overwrite: bool = False) -> None:
    """Write networks of one scenario as an `.npz` that `load_networks` reads with no options."""
    target = Path(path)
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists: choose another name, or pass overwrite=True")
    if len({network.scenario for network in networks}) != 1:
        raise InputError("networks must be a non-empty list with one scenario")
    scenario = json.dumps(networks[0].scenario.to_dict()).encode()
    with atomic_path(target) as scratch, scratch.open("wb") as file:
        np.savez(
            file,
            dmimo_gym_networks_version=FORMAT_VERSION,
            scenario_json=np.frombuffer(scenario, np.uint8),
            gain=np.stack([network.gain for network in networks]),
            pilots=np.stack([network.pilots for network in networks]),
        )


def saved_scenario(variables: dict[str, Variable]) -> Scenario | None:
    """Return the scenario in a file that `save_networks` wrote, or None for any other file."""
    if _VERSION_KEY not in variables:
        return None
    check_version("the file", variables[_VERSION_KEY].values.tolist(), FORMAT_VERSION)
    try:
        return Scenario(**json.loads(variables["scenario_json"].values.tobytes()))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"its stored scenario is damaged: {error}") from None


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    return shape, dtype
