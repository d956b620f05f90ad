"""Find the pilots that a gain file gives its UEs."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Integers
from dmimo_gym.errors import InputError, unknown_choice
from dmimo_gym.files.contents import Variable
from dmimo_gym.files.gains import PILOT_NAME, Gains, Tell
from dmimo_gym.model.scenario import MAX_PILOTS

_LENGTH_NAME = re.compile(r"(?i)(.*\.)?(tau_?p|pilot_?length|num_?pilots|lp)")
_NOT_INDICES = re.compile(r"(?i)pow|snr|len|num|energy")


def find_pilots(
    variables: dict[str, Variable], gains: Gains, wanted: str | None, tell: Tell
) -> NDArray[Any] | None:
    """Return the file's pilots (drops, T) as saved, or None if it has none."""
    if wanted is None and gains.pilots is not None:
        return gains.pilots
    num_drops, _, num_ues = gains.values.shape
    if wanted is not None and wanted not in variables:
        raise unknown_choice("pilot variable", wanted, [*filter(None, variables), "or 'assign'"])
    names = (
        [wanted]
        if wanted
        else [
            name
            for name, variable in variables.items()
            if PILOT_NAME.search(name)
            and not _NOT_INDICES.search(name)
            and variable.values.size >= min(2, num_ues)
        ]
    )
    fitting = {n: _by_drop(variables[n], num_drops, num_ues) for n in names}
    found = {name: values for name, values in fitting.items() if values is not None}
    if names and not found:
        raise InputError(
            f"{names[0]} has shape {variables[names[0]].values.shape}, which does not give pilots "
            f"to {num_ues} UEs in {num_drops} drops: check --rows and --drop-axis, or set "
            "--pilots assign"
        )
    if len(found) > 1:
        raise InputError(f"the pilots could be any of {', '.join(found)}: choose with --pilots")
    for name in found:
        tell(f"took the pilots from {name}")
    return next(iter(found.values()), None)


def counted_from_zero(pilots: NDArray[Any], tell: Tell) -> Integers:
    """Check pilots (drops, T), and shift them if none is 0. Only the grouping affects the SE."""
    valid = (pilots.real >= 0) & (pilots.real <= MAX_PILOTS) & (pilots == np.floor(pilots.real))
    if not valid.all():
        drop, ue = np.argwhere(~valid)[0]
        raise InputError(
            f"the pilot of UE {ue + 1} in drop {drop + 1} is {pilots[drop, ue]}, but a pilot is a "
            f"whole number from 0 or 1 to {MAX_PILOTS}; --pilots assign ignores the file's"
        )
    first = int(pilots.real.min() > 0)
    tell(f"the pilots count from {first}")
    return pilots.real.astype(np.int64) - first


def stated_pilot_length(variables: dict[str, Variable]) -> tuple[str, int] | None:
    """Return the name and value of a scalar such as `tau_p`."""
    for name, variable in variables.items():
        if _LENGTH_NAME.fullmatch(name) and variable.values.size == 1:
            value = variable.values.real.item()
            if 1 <= value <= MAX_PILOTS and value == int(value):
                return name, int(value)
    return None


def _by_drop(variable: Variable, num_drops: int, num_ues: int) -> NDArray[Any] | None:
    values = variable.values.squeeze()
    if values.shape == (num_ues,) or values.size == num_ues == 1:
        return np.broadcast_to(values, (num_drops, num_ues))
    if num_ues == 1 and values.size == num_drops:
        return values[:, None]
    # With as many drops as UEs, the format's habit decides.
    for candidate in (values, values.T) if variable.drops_first else (values.T, values):
        if candidate.shape == (num_drops, num_ues):
            return candidate
    return None
