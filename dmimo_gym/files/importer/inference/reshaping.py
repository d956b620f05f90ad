"""Unfold axes that hold two things, and bring named axes into the order of drops, APs and UEs."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.contents import CELLS, LISTED, Axis
from dmimo_gym.files.importer.inference.case import Array, Case, Index, Order, counts
from dmimo_gym.files.importer.inference.flags import PARTS, ROLES, SUMMED

_SETTINGS = {"ap": "num_aps", "ue": "num_ues", "antenna": "num_antennas"}


class Arranged(NamedTuple):
    """The gains, with a name for each of their axes, as `--axes` takes it."""

    array: Array
    names: Order
    saved: Array  # before any axis was unfolded

    @property
    def drops_first(self) -> bool:
        """Whether the drops' axis, if there is one, comes before the UEs'."""
        return "ue" not in self.names or "drop" not in self.names[self.names.index("ue") :]

    @property
    def num_summed(self) -> int:
        """How many samples add up to one, such as the paths of a link."""
        sizes = zip(self.array.values.shape, self.names, strict=True)
        return math.prod(size for size, name in sizes if name in SUMMED)

    def by_role(self, values: np.ndarray) -> np.ndarray:
        """Return values of the gains' shape as (drops, M, T, samples)."""
        values = values.reshape(self.array.values.shape)
        for axis, name in enumerate(self.names):
            if name.isdecimal():
                values = values.take([int(name) - 1], axis)
        groups = [[i for i, name in enumerate(self.names) if name == role] for role in ROLES]
        front = list(itertools.chain(*groups))
        sizes = [math.prod(values.shape[axis] for axis in group) for group in groups]
        return np.moveaxis(values, front, range(len(front))).reshape(*sizes, -1)

    def labels(self, role: str) -> tuple[str, ...] | None:
        """Return the file's names of the APs or of the UEs."""
        axes = zip(self.array.axes, self.names, strict=False)
        levels = [axis.labels or () for axis, name in axes if name == role]
        return tuple(map(" ".join, itertools.product(*levels))) or None if levels else None

    def describe(self, index: Index) -> str:
        """Return where a value of `by_role` stands in the file, and what is there."""
        flat = self.by_role(np.arange(self.array.values.size))[index]
        text = self.saved.describe(tuple(map(int, np.unravel_index(flat, self.saved.values.shape))))
        return f"in {self.saved.name!r}, {text}" if self.saved.name else text


def unstacked(case: Case) -> Array:
    """Return the gains with one axis for drops that stand in a matrix's rows, or in many cells."""
    gains, flags, record, shape = case.gains, case.flags, case.record, case.shape
    num_cell_axes = sum(axis.name == CELLS for axis in gains.axes)
    of_matrices = 0 < num_cell_axes == len(shape) - 2
    if of_matrices and len(flags.axes) != len(shape) and (flags.axes or not gains.is_channel):
        record.warn(f"took each cell as a drop: if cells are links, --axes names all of {shape}")
        values = np.moveaxis(gains.values, (-2, -1), (0, 1)).reshape(*shape[-2:], -1, order="F")
        return replace(gains, values=values, axes=(Axis(), Axis(), Axis(LISTED)))
    if 0 < num_cell_axes < len(shape):  # a cell may hold antennas, paths or drops
        gains = replace(gains, has_habit=False)
    if (num_drops := flags.stacked_drops) is not None:
        if len(shape) != 2 or shape[0] % num_drops:
            raise InputError(f"{shape} is no matrix whose rows divide into {num_drops} drops")
        record.follow("drops", num_drops, stacked_drops=num_drops)
    elif gains.drop_rows and "drop" not in "".join(flags.axes):
        num_drops, reason = shape[0] // gains.drop_rows, "repeated titles or labels show them"
        record.choose("drops", num_drops, "evidence", reason, stacked_drops=num_drops)
    if num_drops in (None, 1):
        return gains
    values = gains.values.reshape(num_drops, -1, shape[1])
    (name, labels), columns = gains.axes or (Axis(), Axis())
    rows = Axis(name, labels and labels[: values.shape[1]])
    return replace(gains, values=values, axes=(Axis(), rows, columns))


def split_axes(gains: Array, names: Order, case: Case) -> tuple[Array, Order]:
    """Split each axis that is named as a product, whose last factor changes fastest."""
    shape, axes = [], []
    for index, (name, size) in enumerate(zip(names, gains.values.shape, strict=True)):
        parts = name.split("*")
        known = {part: _size_of(part, size, case) for part in parts} if "*" in name else {}
        product = math.prod(filter(None, known.values()))
        unknown = [part for part in parts if not known.get(part)]
        if len(unknown) > 1 or size % product or (not unknown and product != size):
            settings = " or ".join(f"--set {_SETTINGS[p]}=N" for p in parts if p in _SETTINGS)
            raise InputError(f"cannot split {size} into {name}: give {settings or 'other axes'}")
        shape += [known.get(part) or size // product for part in parts]
        axes += [gains.axes[index]] if gains.axes and len(parts) == 1 else [Axis()] * len(parts)
    names = tuple("*".join(names).split("*"))
    for name, size in zip(names, shape, strict=True):
        if name in PARTS and (size != 2 or gains.is_channel):
            raise InputError(f"the axis {name!r} must hold a real and an imaginary part")
        if name.isdecimal() and not 1 <= int(name) <= size:
            raise InputError(f"--axes picks place {name} along an axis that has 1 to {size}")
    values, has_parts = gains.values.reshape(shape), bool(set(PARTS) & set(names))
    return replace(gains, values=values, axes=tuple(axes), has_parts=has_parts), names


def _size_of(part: str, total: int, case: Case) -> int | None:
    if part not in _SETTINGS:
        return 2 if part in PARTS else None
    found = {int(s.value) for s in counts(case.stated, part) if total % s.value == 0}
    return case.flags.fields.get(_SETTINGS[part]) or (found.pop() if len(found) == 1 else None)
