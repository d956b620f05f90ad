"""Settle which axes count drops, APs and UEs, and arrange the gains in that order."""

import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.inference.arrays import Array, Index
from dmimo_gym.files.importer.inference.axis_clues import WITNESSES, fitting_counts
from dmimo_gym.files.importer.inference.case import Case, Order, counts
from dmimo_gym.files.importer.inference.evidence import Basis, Clue, listed, plural, reasons, weigh
from dmimo_gym.files.importer.inference.reshaping import split_axes, unstacked, with_parts_joined
from dmimo_gym.files.importer.vocabulary import PLURALS

_MOST_AXES = 12


class Arranged(NamedTuple):
    """The gains, with the role of each of their axes."""

    array: Array
    order: Order

    @property
    def drops_first(self) -> bool:
        """Whether the drops' axis, if there is one, comes before the UEs'."""
        return "drop" not in self.order[self.order.index("ue") :]

    def by_role(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return values of the gains' shape as (drops, M, T, samples to average)."""
        front = [self.order.index(role) for role in ("drop", "ap", "ue") if role in self.order]
        moved = np.moveaxis(values, front, range(len(front)))
        moved = moved if "drop" in self.order else moved[None]
        return moved.reshape(*moved.shape[:3], -1)

    def labels(self, role: str) -> tuple[str, ...] | None:
        """Return the file's names of the APs or of the UEs."""
        return self.array.axes[self.order.index(role)].labels if self.array.axes else None

    def locate(self, index: Index) -> tuple[str, str]:
        """Return where a value of `by_role` stands in the file, and what a missing one is."""
        shape = self.array.values.shape
        means = [size for size, role in zip(shape, self.order, strict=True) if role == "mean"]
        within = iter(np.unravel_index(index[3], means) if means else ())
        of_role = dict(zip(("drop", "ap", "ue"), index, strict=False))
        saved = tuple(int(of_role[r] if r in of_role else next(within)) for r in self.order)
        if self.array.locate:
            return self.array.locate(saved)
        row, column = (i + 1 for i, r in zip(saved, self.order, strict=True) if r in ("ap", "ue"))
        drop = f" of drop {index[0] + 1}" if "drop" in self.order else ""
        return f"row {row}, column {column}{drop}", "is NaN"


def arrange(case: Case) -> Arranged:
    """Give each axis its role."""
    flags, record, saved_ndim = case.flags, case.record, len(case.shape)
    if saved_ndim > _MOST_AXES:
        raise InputError(f"the gains have {saved_ndim} axes, past the limit of {_MOST_AXES}")
    if flags.axes and len(flags.axes) != saved_ndim:
        raise InputError(f"--axes names {len(flags.axes)} axes, but {_described(case.gains)}")
    gains, names = unstacked(case.gains, flags, record), flags.axes
    is_stacked = gains.values.ndim > saved_ndim
    if names:
        gains, names = split_axes(gains, ("drop", *names) if is_stacked else names, case)
        gains = with_parts_joined(gains, names)
    case = replace(case, gains=gains)
    allowed = _flagged(case, names, is_stacked)
    if not (flags.axes or flags.rows or flags.stacked_drops):
        _check_counts(case)
    clues = [clue for witness in WITNESSES for clue in witness(case)]
    remedy = _remedy(gains, saved_ndim)
    for clue in clues[: len(gains.axes)]:
        if clue.firm and not clue.allowed and gains.layout and not (flags.axes or flags.rows):
            raise InputError(f"{clue.reason}, which leaves no axis for the APs or UEs: {remedy}")
    left, told = weigh(allowed, [clue for clue in clues if clue.allowed], remedy, record)
    order = left[0] if len(left) == 1 else _by_convention(case, left, told, remedy)
    _explain(case, order, allowed, left, told, is_stacked)
    pinned = flags.axes or tuple(order[is_stacked:])
    record.keywords["axes"] = ",".join(pinned)
    if any(name in ("path", "paths", "tap", "taps", "delay") for name in pinned):
        record.warn("averaged over paths, whose powers add up: save a frequency response instead")
    return Arranged(gains, order)


def _flagged(case: Case, names: Order | None, is_stacked: bool) -> list[Order]:
    """Return the orders that the flags allow."""
    orders, flags = case.orders, case.flags
    if is_stacked:
        orders = [order for order in orders if order[0] == "drop"]
    elif flags.drop_axis is not None and len(case.shape) > 2:
        orders = [order for order in orders if order[flags.drop_axis] == "drop"]
    if flags.rows:
        orders = [order for order in orders if _aps_first(order) == (flags.rows == "aps")]
    if names:
        named = tuple(name if name in ("drop", "ap", "ue") else "mean" for name in names)
        if named not in orders:
            raise InputError("--axes disagrees with --rows or the flags for drops: leave them out")
        return [named]
    return orders


def _aps_first(order: Order) -> bool:
    return order.index("ap") < order.index("ue")


def _described(gains: Array) -> str:
    names = [f"{axis.name!r}" for axis in gains.axes if axis.name]
    ids = f", along {listed(names)}" if len(names) == gains.values.ndim else ""
    if not ids and not gains.has_habit:
        ids = ", along its columns of ids"
    return f"{gains.title} has shape {gains.values.shape}{ids}"


def _remedy(gains: Array, saved_ndim: int) -> str:
    if gains.is_complex or saved_ndim > 3:
        names = ["ap", "ue", "antenna", "subcarrier", *["other"] * saved_ndim][:saved_ndim]
        return (
            f"name its axes with --axes, such as {','.join(names)}; the mean is taken over any "
            "that is not drop, ap or ue"
        )
    if saved_ndim == 2:
        return "set --rows to aps or ues" if gains.has_habit else "set --axes to ap,ue or ue,ap"
    others = ", or --drop-axis and --rows" if gains.has_habit else ""
    return f"set --axes, such as drop,ap,ue{others}"


def _check_counts(case: Case) -> None:
    """Refuse a matrix that the counts show to be folded, and doubt one that they do not fit."""
    shape = case.shape
    aps, ues = counts(case.stated, "ap"), counts(case.stated, "ue")
    for m, k in itertools.product(aps, ues) if len(shape) == 2 else ():
        if any(s.value in shape for s in aps) and any(s.value in shape for s in ues):
            break
        if m.value * k.value in shape and 1 not in (m.value, k.value):
            example = "drop,ap*ue" if shape[1] == m.value * k.value else "ap*ue,drop"
            raise InputError(
                f"{m} and {k}, so one axis of shape {shape} holds all the links of a drop: set "
                f"--axes {example} if the UE changes fastest along it, or ue*ap if the AP does"
            )
        for down, across in ((m, k), (k, m)):
            divides_rows = 1 < down.value < shape[0] and shape[0] % down.value == 0
            if divides_rows and shape[1] == across.value:
                raise InputError(
                    f"{down}, but there are {shape[0]} rows: set --stacked-drops "
                    f"{shape[0] // int(down.value)} if they hold drops, --axes ap*antenna,ue if "
                    "they are antennas, or --stacked-drops 1"
                )
    for role, found in (("ap", aps), ("ue", ues)):
        if found and not any(s.value in shape for s in found):
            case.record.warn(
                f"{listed(found)} would count the {PLURALS[role]}, but fits no axis of {shape}"
            )


def _by_convention(case: Case, left: list[Order], told: list[Clue], remedy: str) -> Order:
    """Choose among the orders that the evidence leaves, where a habit exists."""
    gains = case.gains
    plain = [order for order in left if "mean" not in order]
    if not gains.is_complex and not gains.has_habit and len(plain) == 1:
        return plain[0]
    if gains.is_complex or not gains.has_habit or not (plain or gains.layout):
        kind = "its values are complex channels, and " if gains.is_complex else ""
        raise InputError(
            f"{kind}{_described(gains)}, but nothing says which axis is which: {remedy}"
        )
    left = plain or left
    habit = 0 if gains.drops_first else -1
    left = [order for order in left if "drop" in (order[0], order[-1])] or left
    usual_drops = [order for order in left if order[habit] == "drop"] or left
    usual_rows = [order for order in left if _aps_first(order)] or left
    if both := [order for order in usual_drops if order in usual_rows]:
        return both[0]
    sound = [order for order in left if case.size(order, "ap") >= case.size(order, "ue")]
    readings = " or ".join(_size_text(case, order) for order in left)
    if len(sound) != 1:
        raise InputError(f"{reasons(told)}, so it holds {readings}: {remedy}")
    taken = "the one with more APs than UEs was taken"
    case.record.warn(f"it could hold {readings}, and {taken}: {remedy}")
    return sound[0]


def _size_text(case: Case, order: Order) -> str:
    drops, aps, ues = (case.size(order, role) for role in ("drop", "ap", "ue"))
    return f"{plural(drops, 'drop')} of {plural(aps, 'AP')} and {plural(ues, 'UE')}"


def _explain(
    case: Case,
    order: Order,
    allowed: list[Order],
    left: list[Order],
    told: list[Clue],
    is_stacked: bool,
) -> None:
    """Record the choices of drops and of orientation, and warn where one is weak and odd."""
    shape, record = case.shape, case.record
    num_aps, num_ues = case.size(order, "ap"), case.size(order, "ue")
    only_a_hint = len(told) == 1 and not told[0].firm and not case.gains.layout
    why = {"flag": "the flags say so", "evidence": reasons(told)}

    def basis(rivals: list[Order]) -> Basis:
        if not any(rival in allowed for rival in rivals):
            return "flag"
        return "convention" if any(rival in left for rival in rivals) else "evidence"

    if "drop" in order and not is_stacked:
        axis = order.index("drop")
        rivals = [o for o in case.orders if o[axis] != "drop"]
        how = basis([o for o in rivals if "drop" in (o[0], o[-1]) and "mean" not in o] or rivals)
        end, habit = ("first", "NumPy") if axis == 0 else ("last", "MATLAB")
        usual = f"the {end} axis, as is usual in {habit}; --drop-axis changes that"
        record.choose("drops", f"{shape[axis]} on axis {axis} of {shape}", how, why.get(how, usual))
        other = tuple(np.roll(order, 1 if axis else -1).tolist())
        other_is_sound = case.size(other, "ap") >= case.size(other, "ue")
        lopsided = num_aps > (3 if axis else 10) * num_ues or (bool(axis) and num_aps >= 200)
        odd = num_ues > num_aps or (lopsided and other_is_sound)
        is_habit = case.gains.drops_first == (axis == 0)
        if (how == "convention" and odd) or (how == "evidence" and only_a_hint and not is_habit):
            record.warn(
                f"little or nothing says which axis of {shape} counts the drops: with "
                f"--drop-axis {0 if axis else len(shape) - 1} it holds {_size_text(case, other)}"
            )

    swapped = tuple({"ap": "ue", "ue": "ap"}.get(role, role) for role in order)
    how, usual = basis([swapped]), "APs come first, as is usual; --rows changes that"
    of_aps, of_ues = case.axis_name(order.index("ap")), case.axis_name(order.index("ue"))
    where = f"{num_aps} APs on {of_aps}, {num_ues} UEs on {of_ues}"
    record.choose("axes", where, how, why.get(how, usual))
    letters = [s for role in ("ap", "ue") for s in fitting_counts(case, role) if len(s.name) == 1]
    weak = not _aps_first(order) and (only_a_hint or len(told) <= len(letters))
    if num_ues >= max(num_aps, 2) and (how == "convention" or (how == "evidence" and weak)):
        record.warn(
            f"read {plural(num_aps, 'AP')} and {plural(num_ues, 'UE')}, with little or nothing to "
            f"say which is which: if it is the other way round, set --rows "
            f"{'ues' if _aps_first(order) else 'aps'}"
        )
    is_tall = len(shape) == 2 and num_aps > max(100, 20 * num_ues)
    if is_tall and how != "flag" and not fitting_counts(case, "ap"):
        record.warn(
            f"read {num_aps:,} APs for {plural(num_ues, 'UE')}: if they are several drops, set "
            "--stacked-drops, or --axes drop,ap*ue for a drop in each row"
        )

    means = [axis for axis, role in enumerate(order) if role == "mean"]
    if means or case.gains.is_complex:
        num_samples = math.prod(shape[axis] for axis in means)
        what = "squared magnitude" if case.gains.is_complex else "linear gain"
        over = f", on axis {listed(means)}" if means else ""
        mean = f"the mean {what} of {plural(num_samples, 'sample')}{over}"
        how = "flag" if len(allowed) == 1 else "evidence"
        record.choose("gain", mean, how, why[how])
        if case.gains.is_complex and num_samples == 1:
            record.warn(
                "each gain comes from one sample of a channel, so it includes small-scale fading"
            )
