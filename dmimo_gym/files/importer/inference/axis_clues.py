"""The evidence on which axis of the gains counts the APs, which the UEs and which the drops."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.files.importer import vocabulary
from dmimo_gym.files.importer.formats.contents import CELLS, LISTED, Axis
from dmimo_gym.files.importer.inference import pilots
from dmimo_gym.files.importer.inference.case import Array, Case, Order, counts
from dmimo_gym.files.importer.inference.evidence import Clue
from dmimo_gym.files.importer.vocabulary import Quantity, axis_role, form, roles_in, says, words
from dmimo_gym.wording import listed


def _names(case: Case) -> Iterator[Clue]:
    """An id column's header, a table's corner or an HDF5 dimension names an axis."""
    for axis, (name, _) in enumerate(case.gains.axes):
        if name == LISTED and not case.gains.is_channel:
            yield Clue(case.giving(axis, "drop"), "the items of a list are drops", firm=False)
        elif name not in (LISTED, CELLS) and (role := axis_role(name)):
            # A pivot's corner may be named after its columns, if those are labelled so.
            later = [_labelled_role(x, loose=False) for _, x in case.gains.axes[axis + 1 :]]
            firm = bool(axis_role(name, loose=False)) and role not in later
            yield Clue(case.giving(axis, role), f"{name!r} names {case.axis_name(axis)}", firm)
    if case.gains.axes and case.shape[1:] == (1,):
        rows = _end(case.gains.axes[0])
        bare = case.gains.skipped and not case.flags.skip and not says(rows, vocabulary.TRANSMITTER)
        if bare or says(rows, vocabulary.RECEIVER):
            yield Clue(case.giving(0, "ue"), "one value for each point is one AP's", firm=False)


def _end(axis: Axis) -> str:
    """Return an axis's name with one of its labels."""
    return f"{axis.name} {(axis.labels or [''])[-1]}".strip()


def _labels(case: Case) -> Iterator[Clue]:
    """Most labels along an axis are such as `UE 1` or `gNB3`."""
    for axis, (_, labels) in enumerate(case.gains.axes):
        if labels and (role := _labelled_role(labels, loose=True)):
            reason = f"labels such as {labels[0]!r} stand on {case.axis_name(axis)}"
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
    is_channel = case.gains.is_channel
    of_ues = {s.value for s in counts(case.stated, "ue") if s.value in case.shape}
    for role, noun in vocabulary.PLURALS.items():
        found = [s for s in counts(case.stated, role) if role != "drop" or s.value > 1]
        if role == "ap":  # M also counts antennas, and so may equal the UEs' count by chance
            found = [s for s in found if s.value not in of_ues or not s.is_ambiguous]
        elif role == "mean" and is_channel:
            found += [s for s in case.stated if s.name == "N"]
        elif role == "drop" and is_channel:  # a channel's realisations are usually of one drop
            found = [s for s in found if not says(s.name, r"reali\w*|samples?")]
        found = [s for s in found if s.value in case.shape]
        axes = [axis for axis, size in enumerate(case.shape) if size in {s.value for s in found}]
        allowed = {order for axis in axes for order in case.giving(axis, role)}
        ambiguous = all(s.is_ambiguous for s in found)
        if found and role == "ap" and ambiguous and len(found[0].name) > 1 and not of_ues:
            case.record.warn(f"{found[0]} may count the APs or each one's antennas: check --rows")
            allowed = {o for o in allowed if case.size(o, "ap") >= case.size(o, "ue")}
        reason = f"{listed(found)} counts the {noun}"
        if allowed and (role != "mean" or is_channel or len(case.shape) > 3):
            yield Clue(allowed, reason, role in ("ap", "ue"), ambiguous)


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
    if len(shape) == 3 and not case.gains.is_channel:
        vectors = [a for a in others if 1 < a.values.size == max(a.values.shape, default=0)]
        vectors = [a for a in vectors if not roles_in(a.name)]
        results = [a for a in vectors if a.quantity in (None, Quantity.RESULT)]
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


def objections(case: Case) -> Iterator[Clue]:
    """Yield what does not settle the order, but forbids a convention that goes against it."""
    ends = list(map(_end, case.gains.axes))
    for axis, text in enumerate(ends):
        if says(text, vocabulary.TRANSMITTER) and not says(" ".join(ends), vocabulary.RECEIVER):
            yield Clue(case.giving(axis, "ap"), f"{text!r} names transmitters")
    for array in case.others.values():
        if array.quantity == Quantity.POSITION and array.values.shape[1:] in ((2,), (3,)):
            count = len(array.values)
            placed = {o for o in case.orders if count in (case.size(o, "ap"), case.size(o, "ue"))}
            yield Clue(placed or case.orders, f"{array.name} has {count} points")


def unread_words(case: Case) -> bool:
    """Return whether labels that were not understood, or a link's ends, may tell the order."""
    labelled = any(says(_end(a._replace(name="")), r"[^\W\d]+") for a in case.gains.axes[-2:])
    texts = " ".join([*case.texts, *map(_end, case.gains.axes), *case.others])
    return (
        labelled
        or bool(case.gains.skipped)
        or says(texts, rf"({vocabulary.TRANSMITTER}|{vocabulary.RECEIVER})(?! pow| pwr)")
    )


def map_axes(case: Case) -> tuple[int, str] | None:
    """Return the first of two axes along which coordinates run evenly, as on a map, and why."""
    for axis, pair in enumerate(itertools.pairwise(case.shape)):
        along = {}
        for name, array in case.others.items():
            values, roles = array.values.real.squeeze(), roles_in(name)
            is_named = vocabulary.is_point(name) and (values.ndim > 1 or not roles)
            for side in (0, 1) if is_named or (values.ndim == 3 and not roles) else ():
                fits = values.shape in (pair, (*pair, 2), (*pair, 3), (pair[side],))
                if fits and pair[side] > 2 and _runs_evenly(values, side % values.ndim):
                    along[side] = name
        if len(along) == 2:
            return axis, f"{listed(sorted(set(along.values())))} span a map"
    return None


def _runs_evenly(values: Floats, axis: int) -> bool:
    steps = np.diff(values.astype(float), axis=axis)
    first = steps[(0,) * min(values.ndim, 2)]
    return bool(first.any() and np.allclose(steps, first, 0, 0.02 * np.abs(first).max()))


# Each of these yields clues. To add a piece of evidence, write one more and list it here.
WITNESSES = (_names, _labels, _descriptions, _counts, _companions)
