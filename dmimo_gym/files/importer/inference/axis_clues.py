"""The evidence on which axis of the gains counts the APs, which the UEs and which the drops."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from dmimo_gym.files.importer.formats.contents import LISTED
from dmimo_gym.files.importer.inference import pilots
from dmimo_gym.files.importer.inference.arrays import Array
from dmimo_gym.files.importer.inference.case import Case, Order, Statement, counts
from dmimo_gym.files.importer.inference.evidence import Clue, listed
from dmimo_gym.files.importer.vocabulary import (
    PLURALS,
    Quantity,
    axis_role,
    form,
    roles_in,
    says,
    words,
)


def _names(case: Case) -> Iterator[Clue]:
    """An id column's header, a table's corner or an HDF5 dimension names an axis."""
    for axis, (name, _) in enumerate(case.gains.axes):
        if name == LISTED and not case.gains.is_complex:
            yield Clue(case.giving(axis, "drop"), "the items of a list are drops", firm=False)
        elif name != LISTED and (role := axis_role(name)):
            # A pivot's corner may be named after its columns, if those are labelled so.
            later = case.gains.axes[axis + 1 :]
            outvoted = any(_labelled_role(labels, loose=False) == role for _, labels in later)
            firm = bool(axis_role(name, loose=False)) and not outvoted
            yield Clue(case.giving(axis, role), f"{name!r} names {case.axis_name(axis)}", firm)


def _labels(case: Case) -> Iterator[Clue]:
    """Most labels along an axis are such as `UE 1` or `gNB3`."""
    for axis, (_, labels) in enumerate(case.gains.axes):
        if labels and (role := _labelled_role(labels, loose=True)):
            reason = f"labels such as {labels[0]!r} make {case.axis_name(axis)} {PLURALS[role]}"
            yield Clue(case.giving(axis, role), reason, bool(_labelled_role(labels, loose=False)))
    if case.gains.ue_axis is not None:
        axis = case.gains.ue_axis % len(case.shape)
        yield Clue(case.giving(axis, "ue"), f"the table gives pilots to {case.axis_name(axis)}")


def _labelled_role(labels: tuple[str, ...] | None, loose: bool) -> str | None:
    votes: Counter[str] = Counter()
    for label, count in Counter(map(form, labels or ())).items():
        roles = set(roles_in(label, loose))
        named = roles & {"ap", "ue"} or roles & {"drop"}
        if len(named) == 1:
            votes[named.pop()] += count
    return next((role for role, count in votes.items() if count > len(labels or ()) / 2), None)


def _descriptions(case: Case) -> Iterator[Clue]:
    """A name or a title gives the order, as `beta_ue_ap`, "UEs x APs" and "rows: UEs" do."""
    ndim = len(case.shape)
    for text in (case.gains.own_name, *case.gains.caption.splitlines()):
        bare = re.sub(r"\b(\d+|x|by|num|n)\b", " ", words(text)).split()
        roles = [axis_role(word, loose=False) for word in bare]
        # "AP-UE gains" says what the links join, and not which come first.
        has_times = "\N{MULTIPLICATION SIGN}" in text or says(text, r"\w+ (\d+ )?(x|by) \w+")
        is_order = has_times or len(bare) == ndim
        for length, start in itertools.product({ndim, 2}, range(len(roles))):
            run = tuple(roles[start : start + length])
            if {"ap", "ue"} <= set(run) and all(run) and (is_order or text == case.gains.own_name):
                allowed = {o for o in case.orders if run in (o, tuple(r for r in o if r != "drop"))}
                yield Clue(allowed, f"{text[:60]!r} gives the order", firm=is_order)
        for axis, line in ((-2, "rows?"), (-1, "col(umn)?s?")):
            pattern = rf"\b{line} (are |is |for each |per )?(the |an? )?(?P<w>\w+)"
            found = re.search(pattern, words(text))
            role = found and axis_role(found["w"], loose=False)
            if role in ("ap", "ue") and ndim - (case.gains.layout == "a matrix") <= 2:
                after = re.search(rf"\b{role}s? (in|as|on|along) {line}", words(text))
                yield Clue(case.giving(axis, role), f"its title says {text[:60]!r}", firm=not after)


def _counts(case: Case) -> Iterator[Clue]:
    """Numbers such as `M`, `K` and `nbrOfSetups` match the axes' sizes."""
    is_channel = case.gains.is_complex
    for role in PLURALS:
        found = [s for s in fitting_counts(case, role) if role != "drop" or s.value > 1]
        if role == "mean" and is_channel:
            found += [s for s in case.stated if s.name == "N" and s.value in case.shape]
        if role == "drop" and is_channel:  # a channel's realisations are usually of one drop
            found = [s for s in found if not says(s.name, r"reali\w*|samples?")]
        sizes = {s.value for s in found}
        axes = [axis for axis, size in enumerate(case.shape) if size in sizes]
        allowed = {order for axis in axes for order in case.giving(axis, role)}
        if allowed and (role != "mean" or is_channel or len(case.shape) > 3):
            yield Clue(allowed, f"{listed(found)} counts the {PLURALS[role]}", role in ("ap", "ue"))


def fitting_counts(case: Case, role: str) -> list[Statement]:
    """Return the stated counts of a role that are the size of some axis."""
    found = [s for s in counts(case.stated, role) if s.value in case.shape]
    if role == "ap":  # M also counts antennas, and so may equal the UEs' count by chance
        of_ues = {s.value for s in counts(case.stated, "ue")}
        return [s for s in found if len(s.name) > 1 or s.value not in of_ues]
    return found


def _companions(case: Case) -> Iterator[Clue]:
    """Pilots and positions have a value for each UE or AP, and results one for each drop."""
    shape, others = case.shape, case.others.values()
    for array in others:
        what, roles = f"{array.name} has shape {array.values.shape}", roles_in(array.name)
        if array.values.size < 2:
            continue
        if pilots.look_of(array):
            sizes = {o: pilots.Size(case.size(o, "drop"), case.size(o, "ue")) for o in case.orders}
            yield Clue({order for order, size in sizes.items() if pilots.fits(array, size)}, what)
        elif roles in (("ap",), ("ue",)):
            allowed = {o for o in case.orders if _has_one_each(array, case, o, roles[0])}
            yield Clue(allowed, what, firm=array.quantity == Quantity.POSITION)
    if len(shape) == 3 and not case.gains.is_complex:
        vectors = [a for a in others if 1 < a.values.size == max(a.values.shape, default=0)]
        results = [
            a for a in vectors if a.quantity in (None, Quantity.RESULT) and not roles_in(a.name)
        ]
        ends = {end: [a.name for a in results if a.values.size == shape[end]] for end in (0, 2)}
        for end, names in ends.items():
            if names and not ends[2 - end] and shape[end] != shape[1]:
                reason = f"{listed(names, 3)} has a value for each of {shape[end]} drops"
                yield Clue(case.giving(end, "drop"), reason, firm=False)


def _has_one_each(array: Array, case: Case, order: Order, role: str) -> bool:
    """Return whether an array has a number or a point for each AP or UE, perhaps in each drop."""
    sizes = sorted(size for size in array.values.shape if size > 1)
    points = (2, 3) if array.quantity == Quantity.POSITION else ()
    return any(
        sizes == sorted(size for size in (case.size(order, role), drops, point) if size > 1)
        for drops in (1, case.size(order, "drop"))
        for point in (1, *points)
    )


# Each of these yields clues. To add a piece of evidence, write one more and list it here.
WITNESSES = (_names, _labels, _descriptions, _counts, _companions)
