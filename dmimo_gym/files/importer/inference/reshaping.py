"""Unfold axes that hold two things: stacked drops, `ap*antenna`, or real and imaginary parts."""

import math
from dataclasses import replace

import numpy as np

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.contents import Axis
from dmimo_gym.files.importer.inference.arrays import Array, Index
from dmimo_gym.files.importer.inference.case import Case, counts
from dmimo_gym.files.importer.inference.evidence import Record
from dmimo_gym.files.importer.inference.flags import Flags

Names = tuple[str, ...]
_SETTINGS = {"ap": "num_aps", "ue": "num_ues", "antenna": "num_antennas"}
_PARTS = ("complex", "re-im", "reim", "real-imag", "iq")


def unstacked(gains: Array, flags: Flags, record: Record) -> Array:
    """Return a matrix whose rows hold several drops with a first axis for those."""
    num_rows, num_drops = len(gains.values), flags.stacked_drops
    if num_drops is not None:
        if gains.values.ndim != 2:
            raise InputError(
                f"--stacked-drops is for a matrix, but the gains have {gains.values.ndim} axes"
            )
        if num_rows % num_drops:
            raise InputError(f"its {num_rows} rows do not divide into {num_drops} drops")
        record.follow("drops", num_drops, stacked_drops=num_drops)
    elif gains.drop_rows and "drop" not in "".join(flags.axes or ()):
        num_drops, reason = num_rows // gains.drop_rows, "repeated titles or labels show them"
        record.choose("drops", num_drops, "evidence", reason, stacked_drops=num_drops)
    elif gains.even_gaps and not flags.axes:
        record.warn(
            "ignored the empty rows and read one drop; if they separate drops, set "
            f"--stacked-drops {num_rows // gains.even_gaps}"
        )
    if num_drops in (None, 1):
        return gains
    rows, columns = gains.axes or (Axis(), Axis())
    shape = (num_drops, num_rows // num_drops, gains.values.shape[1])
    rows = Axis(rows.name, rows.labels and rows.labels[: shape[1]])
    return _reshaped(gains, shape, (Axis(), rows, columns))


def split_axes(gains: Array, names: Names, case: Case) -> tuple[Array, Names]:
    """Split each axis that is named as a product, whose last factor changes fastest."""
    if "*" not in "".join(names):
        return gains, names
    shape, axes = [], []
    for index, (name, size) in enumerate(zip(names, gains.values.shape, strict=True)):
        parts = name.split("*")
        known = {part: _size_of(part, size, case) for part in parts} if "*" in name else {}
        product = math.prod(filter(None, known.values()))
        unknown = [part for part in parts if not known.get(part)]
        if len(unknown) > 1 or size % product or (not unknown and product != size):
            settings = " or ".join(f"--set {_SETTINGS[p]}=N" for p in parts if p in _SETTINGS)
            raise InputError(
                f"cannot split an axis of {size} into {name}: give {settings or 'other axes'}"
            )
        shape += [known.get(part) or size // product for part in parts]
        axes += [gains.axes[index]] if gains.axes and len(parts) == 1 else [Axis()] * len(parts)
    parts = [part for name in names for part in name.split("*")]
    return _reshaped(gains, tuple(shape), tuple(axes)), tuple(parts)


def _size_of(part: str, total: int, case: Case) -> int | None:
    if part not in _SETTINGS:
        return None
    found = {int(s.value) for s in counts(case.stated, part) if total % s.value == 0}
    return case.flags.fields.get(_SETTINGS[part]) or (found.pop() if len(found) == 1 else None)


def with_parts_joined(gains: Array, names: Names) -> Array:
    """Return complex values if an axis is named as holding their two parts."""
    for axis in (axis for axis, name in enumerate(names) if name in _PARTS):
        if gains.values.shape[axis] != 2 or gains.is_complex:
            raise InputError(f"the axis {names[axis]!r} must hold a real and an imaginary part")
        real, imaginary = np.split(gains.values, 2, axis)
        return replace(gains, values=real + 1j * imaginary)
    return gains


def _reshaped(gains: Array, shape: Index, axes: tuple[Axis, ...]) -> Array:
    def locate(index: Index) -> tuple[str, str]:
        flat = np.ravel_multi_index(index, shape)
        saved = tuple(map(int, np.unravel_index(flat, gains.values.shape)))
        if gains.locate:
            return gains.locate(saved)
        return f"place {tuple(i + 1 for i in saved)}", "is NaN"

    return replace(gains, values=gains.values.reshape(shape), axes=axes, locate=locate)
