"""The `.npz` in which `save_networks` keeps networks with their scenario."""

import json
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.contents import Variable
from dmimo_gym.importing import import_reference
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import FUNCTION_FIELDS, Scenario
from dmimo_gym.storage import PathLike, atomic_path, check_version

FORMAT_VERSION = 2  # version 1 had fewer scenario fields, and neither labels nor positions
_VERSION_KEY = "dmimo_gym_networks_version"
_POSITIONS = ("ap_positions_m", "ue_positions_m")
_LABELS = ("ap_labels", "ue_labels")


def save_networks(path: PathLike, networks: Sequence[Network], *, overwrite: bool = False) -> None:
    """Write networks as an `.npz` that `load_networks` reads with no options.

    Args:
        path: The file to write.
        networks: Networks of one scenario. Their labels and positions are kept too.
        overwrite: Whether to replace a file that exists.

    Raises:
        InputError: If the file exists, or the scenarios differ.

    Examples:
        >>> dmimo_gym.save_networks("one.npz", [dmimo_gym.draw_network(dmimo_gym.Scenario(), 0)])
    """
    target = Path(path)
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists: choose another name, or pass overwrite=True")
    if len({network.scenario for network in networks}) != 1:
        raise InputError("networks must be a non-empty list with one scenario")
    arrays: dict[str, Any] = {
        _VERSION_KEY: FORMAT_VERSION,
        "scenario_json": _as_bytes(networks[0].scenario.to_dict()),
        "gain": np.stack([network.gain for network in networks]),
        "pilots": np.stack([network.pilots for network in networks]),
    }
    for name in _POSITIONS:
        if all(getattr(network, name) is not None for network in networks):
            arrays[name] = np.stack([getattr(network, name) for network in networks])
    shared = (name for name in _LABELS if len({getattr(n, name) for n in networks}) == 1)
    arrays["labels_json"] = _as_bytes({name: getattr(networks[0], name) for name in shared})
    with atomic_path(target) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def _as_bytes(content: Mapping[str, Any]) -> Any:
    return np.frombuffer(json.dumps(content).encode(), np.uint8)


def read_saved(path: Path) -> dict[str, Variable] | None:
    """Return the arrays of a file that is just as `save_networks` wrote it, or else None.

    No size limit applies, so that whatever was saved loads again. None is needed: nothing in such
    a file is compressed, so it takes no more memory than disk.
    """
    # On any failure, the reader of every other file says what is wrong.
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        num_bytes = sum(member.file_size for member in archive.infolist())
        if f"{_VERSION_KEY}.npy" in archive.namelist() and num_bytes <= path.stat().st_size:
            with np.load(path, allow_pickle=False) as arrays:
                return {name: Variable(arrays[name]) for name in arrays}
    return None


def is_saved(variables: Mapping[str, Variable]) -> bool:
    """Return whether `save_networks` wrote these, in a version that this release reads."""
    if _VERSION_KEY in variables:
        check_version("the file", variables[_VERSION_KEY].values.tolist(), FORMAT_VERSION)
    return _VERSION_KEY in variables


def saved_scenario(
    variables: Mapping[str, Variable], fields: Mapping[str, Any], trust_code: bool
) -> tuple[Scenario, list[str]]:
    """Return the stored scenario, and a warning for each user's function that it has to lack.

    A function is kept only if it is trusted and can be imported. `fields` are what the user sets
    anyway.
    """
    warnings = []
    try:
        stored = json.loads(variables["scenario_json"].values.tobytes())
        for name in FUNCTION_FIELDS:
            if ":" in str(stored.get(name)):
                reference = stored.pop(name)
                if name in fields:
                    continue
                if obstacle := _obstacle(reference, trust_code):
                    effect = "so rewards differ" if name == "goal" else "but changes no stored drop"
                    stand_in = f"{getattr(Scenario, name)} stands in, {effect}"
                    warnings.append(f"its {name} is {reference}, {obstacle}: {stand_in}")
                else:
                    stored[name] = reference
        return Scenario(**stored), warnings
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"its stored scenario is damaged: {error}") from None


def _obstacle(reference: str, trust_code: bool) -> str | None:
    if "<" in reference:
        return "a lambda or a nested function, which cannot be imported"
    if not trust_code:
        return "code that is imported only with --trust-code"
    try:
        import_reference(reference)
    except Exception as error:  # whatever the user's module raises
        return f"which cannot be imported ({error})"
    return None


def with_saved_details(networks: list[Network], variables: Mapping[str, Variable]) -> list[Network]:
    """Return the networks with the labels and positions that were saved with them."""
    try:
        stored = variables.get("labels_json")
        labels = json.loads(stored.values.tobytes()) if stored else {}
        positions = {name: variables[name].values for name in _POSITIONS if name in variables}
        for drop, network in enumerate(networks):
            details = {name: values[drop] for name, values in positions.items()} | labels
            networks[drop] = Network(network.gain, network.pilots, network.scenario, **details)
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(f"its stored labels or positions are damaged: {error}") from None
    return networks
