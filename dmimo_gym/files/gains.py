"""Decide which of a file's variables holds the gains, in which units, and along which axes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.errors import InputError, unknown_choice
from dmimo_gym.files.contents import Variable
from dmimo_gym.files.units import UNITS, plausible_units

Tell = Callable[[str], None]

_AP_LABEL = re.compile(r"(?i)(?<![a-z])(aps?|access.?points?|bs|rrh|rus?|base.?stations?)(?![a-z])")
_UE_LABEL = re.compile(r"(?i)(?<![a-z])(ues?|users?|terminals?|ms|devices?)(?![a-z])")
PILOT_NAME = re.compile(r"(?i)pilot")
_INDEX_LABEL = re.compile(r"(?i)(ap|ue|user|drop|setup)([ _]?(id|idx|index))?")
_TOTAL_LABEL = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|avg|median|min|max|std):?")


@dataclass
class Gains:
    """Values as saved, but arranged as (drops, M, T)."""

    values: NDArray[Any]
    ap_labels: tuple[str, ...] | None
    ue_labels: tuple[str, ...] | None
    pilots: NDArray[Any] | None  # (drops, T), from a row or column of the same table
    position: Callable[[int, int, int], str]  # where a drop's AP and UE stand in the file


def choose_variable(
    variables: dict[str, Variable], wanted: str | None, units: str | None, tell: Tell
) -> str:
    """Return the name of the gains: the one asked for, or the only one that could be."""
    if "" in variables:
        if wanted is not None:
            raise InputError("this format has no named variables: leave out --variable")
        return ""
    if wanted is not None:
        if wanted not in variables:
            raise unknown_choice("variable", wanted, variables)
        return wanted
    named = {name: v.values for name, v in variables.items() if not PILOT_NAME.search(name)}
    arrays = {name: values for name, values in named.items() if values.size > 1}
    matrices = {n: v for n, v in arrays.items() if sum(size > 1 for size in v.shape) > 1} or arrays
    likely = [name for name, values in matrices.items() if _could_be_gains(values, units)]
    candidates = likely or list(matrices)
    if not candidates:
        raise InputError("it holds no numeric matrix")
    if len(candidates) > 1:
        listed = ", ".join(f"{name} {matrices[name].shape}" for name in candidates[:20])
        raise InputError(f"the gains could be any of {listed}: choose one with --variable")
    if len(variables) > 1:
        tell(f"inferred variable={candidates[0]}, the only one that could be the gains")
    return candidates[0]


def choose_units(values: NDArray[Any], tell: Tell) -> str:
    """Return the only plausible units."""
    plausible = plausible_units(values)
    finite = values[np.isfinite(values)]
    span = f"values from {finite.min():.3g} to {finite.max():.3g}" if finite.size else "the values"
    if len(plausible) != 1:
        verdict = f"could be {' or '.join(plausible)}" if plausible else "fit no usual units"
        raise InputError(f"{span} {verdict}: set --units to one of {', '.join(UNITS)}")
    tell(f"inferred units={plausible[0]}, the only plausible reading of {span}")
    return plausible[0]


def arrange(
    variable: Variable, rows: str | None, drop_axis: int | None, num_drops: int | None, tell: Tell
) -> Gains:
    """Put the drops first and the APs second, and take a table's pilots out."""
    values = variable.values
    for note in variable.notes:
        tell(note)
    if values.dtype.kind == "c":
        raise InputError("the values are complex, but gains are real: save their squared magnitude")
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(f"the gains have shape {values.shape}, but need 2 axes, or 3 with drops")
    if values.ndim == 3:
        if num_drops is not None:
            raise InputError("--stacked-drops is for a matrix, but the gains have 3 axes")
        values = np.moveaxis(values, _drop_axis(variable, drop_axis, tell), 0)
    else:
        values = values.reshape(-1, _drop_rows(variable, num_drops, tell), values.shape[1])
    labels = [variable.row_labels, variable.column_labels]
    labels[0] = labels[0] and labels[0][: values.shape[1]]
    height, kept = values.shape[1], [np.arange(size) for size in values.shape[1:]]

    ue_axis, pilots = 0 if _rows_are_ues(variable, rows, tell) else 1, None
    for axis, names in enumerate(labels):
        for index, name in enumerate(names or ()):
            if _TOTAL_LABEL.fullmatch(name):
                raise InputError(f"{name!r} labels a summary, not an AP or a UE: delete it")
            if axis and _INDEX_LABEL.fullmatch(name):
                raise InputError(
                    f"the column {name!r} makes this a list of links: pivot it into a matrix with "
                    "a row for each AP and a column for each UE"
                )
            if PILOT_NAME.match(name):
                if axis == ue_axis or pilots is not None:
                    raise InputError(f"{name!r} should give one pilot to each UE: check --rows")
                pilots, kept[axis] = values.take(index, axis + 1), np.delete(kept[axis], index)
    if pilots is not None:
        values = values.take(kept[1 - ue_axis], 2 - ue_axis)
    labels = [n and tuple(n[i] for i in indices) for n, indices in zip(labels, kept, strict=True)]

    def position(drop: int, ap: int, ue: int) -> str:
        row, column = (kept[0][ap], kept[1][ue]) if ue_axis else (kept[0][ue], kept[1][ap])
        if variable.lines:
            line = variable.lines[drop * height + row]
            return f"row {line}, column {column + variable.first_column}"
        return f"row {row + 1}, column {column + 1}" + f" of drop {drop + 1}" * (len(values) > 1)

    ordered = values if ue_axis else values.swapaxes(1, 2)
    return Gains(ordered, labels[1 - ue_axis], labels[ue_axis], pilots, position)


def _could_be_gains(values: NDArray[Any], units: str | None) -> bool:
    if values.ndim > 3 or values.dtype.kind not in "iuf" or np.isin(values, (0, 1)).all():
        return False
    plausible = plausible_units(values)
    return units in plausible if units else bool(plausible)


def _drop_axis(variable: Variable, given: int | None, tell: Tell) -> int:
    if given is not None:
        return given
    axis, shape = 0 if variable.drops_first else 2, variable.values.shape
    habit = "first axis, as is usual in NumPy" if axis == 0 else "last axis, as is usual in MATLAB"
    tell(
        f"took the {shape[axis]} drops of shape {shape} from the {habit}; --drop-axis changes that"
    )
    return axis


def _drop_rows(variable: Variable, num_drops: int | None, tell: Tell) -> int:
    total = len(variable.values)
    if num_drops is not None:
        if total % num_drops:
            raise InputError(f"its {total} rows do not divide into {num_drops} drops")
        return total // num_drops
    if variable.drop_rows:
        tell(f"read {total // variable.drop_rows} drops, as repeated titles or labels show")
    elif variable.even_gaps:
        tell(
            f"ignored the empty rows and read one drop; if they separate drops, set "
            f"--stacked-drops {total // variable.even_gaps}"
        )
    return variable.drop_rows or total


def _rows_are_ues(variable: Variable, given: str | None, tell: Tell) -> bool:
    if given is not None:
        return given == "ues"

    def kind(labels: Any) -> int:
        """Return 1 if most labels name APs, -1 if most name UEs, and otherwise 0."""
        names = [label for label in labels or () if not PILOT_NAME.match(label)]
        votes = sum(bool(_AP_LABEL.search(n)) - bool(_UE_LABEL.search(n)) for n in names)
        return int(np.sign(votes)) if abs(votes) > len(names) / 2 else 0

    of_rows, of_columns = kind(variable.row_labels), kind(variable.column_labels)
    if of_rows and of_rows == of_columns:
        raise InputError("rows and columns have the same kind of label: set --rows to aps or ues")
    # A corner such as "UE\AP" names the rows first.
    of_corner = kind(re.split(r"[\\/]", variable.corner)[:1])
    if (of_rows or -of_columns or of_corner) < 0:
        tell("took the rows as UEs, as the labels say")
        return True
    return False
