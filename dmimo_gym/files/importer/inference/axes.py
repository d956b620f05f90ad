"""Settle which axes of the gains count drops, APs and UEs."""

import itertools
from dataclasses import replace
from functools import partial

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.inference import axis_clues, levels
from dmimo_gym.files.importer.inference.case import Case, Order, counts
from dmimo_gym.files.importer.inference.evidence import Basis, Clue, reasons, weigh
from dmimo_gym.files.importer.inference.flags import ROLES
from dmimo_gym.files.importer.inference.patterns import check_patterns
from dmimo_gym.files.importer.inference.reshaping import Arranged, split_axes, unstacked
from dmimo_gym.files.importer.vocabulary import says
from dmimo_gym.questions import Keywords, QuestionError
from dmimo_gym.wording import listed, plural

_MOST_AXES = 12
# The orders of channels that a question offers first. The last two are Sionna's.
_USUAL = {
    3: "ap,ue,antenna",
    4: "ap,ue,antenna,subcarrier",
    5: "drop,ap,ue,antenna,subcarrier",
    6: "ue,ue_antenna,ap,antenna,time,subcarrier",
    7: "drop,ap,antenna,ue,ue_antenna,time,subcarrier",
}


def arrange(case: Case) -> Arranged:
    """Give each axis its role."""
    flags, record, saved = case.flags, case.record, case.gains
    if len(case.shape) > _MOST_AXES:
        raise InputError(f"the gains have {len(case.shape)} axes, past the limit of {_MOST_AXES}")
    unsaid = not (flags.axes or flags.rows or flags.stacked_drops or flags.drop_axis is not None)
    if unsaid and len(case.shape) < 4 and (found := axis_clues.map_axes(case)):
        names = tuple("ue" if i - found[0] in (0, 1) else "ap" for i in range(len(case.shape)))
        record.choose("axes", ",".join(names), "evidence", found[1], axes=",".join(names))
        return Arranged(saved, names, saved)
    case = replace(case, gains=unstacked(case))
    stack = ("drop",) if len(case.shape) > saved.values.ndim else ()
    saved = saved if stack else case.gains
    if given := flags.axes or saved.roles:
        if len(given) != saved.values.ndim:
            cause = f"--axes names {len(given)} axes, but {saved.title} has {saved.values.shape}"
            raise _ask(case, stack, cause, case.orders)
        case.gains, names = split_axes(case.gains, stack + given, case)
        order = tuple(name if name in ROLES else "mean" for name in names)
        if order not in case.orders:  # it merges or lacks some, so no evidence bears on it
            record.follow("axes", ",".join(given), axes=",".join(given))
            return Arranged(case.gains, names, saved)
    allowed = [o for o in case.orders if _fits_flags(case, o, stack) and (not given or o == order)]
    if not allowed:
        raise InputError("--axes disagrees with --rows or the flags for drops: leave them out")
    clues = [clue for witness in axis_clues.WITNESSES for clue in witness(case)]
    if not (given or saved.is_channel or saved.is_given):
        check_patterns(replace(case, gains=saved), is_settled=not unsaid)
    if unsaid:
        _check_counts(case)
    ask = partial(_ask, case, stack)
    for clue in clues[: len(case.gains.axes)]:
        if clue.firm and not clue.allowed and saved.layout and not (given or flags.rows):
            raise ask(f"{clue.reason}, which leaves no axis for the APs or UEs", allowed)
    left, told = weigh(allowed, [clue for clue in clues if clue.allowed], ask, record)
    order = left[0] if len(left) == 1 else _by_convention(case, stack, left, told)
    for clue in axis_clues.objections(case):
        if order not in clue.allowed and (heeded := [o for o in left if o in clue.allowed]):
            as_map = [] if saved.layout else [tuple(r if r == "ap" else "ue" for r in heeded[0])]
            raise ask(f"{clue.reason}, which goes against convention", [*as_map, *heeded, order])
    _explain(case, order, allowed, left, told, bool(stack))
    record.keywords["axes"] = ",".join(given or order[len(stack) :])
    return Arranged(case.gains, names if given else order, saved)


def _fits_flags(case: Case, order: Order, stack: Order) -> bool:
    axis, rows = 0 if stack else case.flags.drop_axis, case.flags.rows
    has_drops = axis is None or len(order) < 3 or order[axis] == "drop"
    return has_drops and (not rows or _aps_first(order) == (rows == "aps"))


def _aps_first(order: Order) -> bool:
    return order.index("ap") < order.index("ue")


def _swapped(order: Order) -> Order:
    return tuple({"ap": "ue", "ue": "ap"}.get(role, role) for role in order)


def _parts_axis(case: Case) -> int | None:
    """Return an axis of two places, if the values lie around zero as a channel's parts do."""
    if case.gains.is_channel or case.flags.units or len(case.shape) < 3 or 2 not in case.shape:
        return None
    is_noise = levels.like_noise(levels.sample_of(case.gains.values))
    return max(i for i, size in enumerate(case.shape) if size == 2) if is_noise else None


def _ask(case: Case, stack: Order, cause: str, orders: list[Order]) -> QuestionError:
    """Return the question of the axes, whose answers are the likeliest of `orders`."""
    shape, parts = case.shape, _parts_axis(case)
    ndim = len(shape) - (parts is not None)
    names = _USUAL.get(ndim, "ap,ue" + ",other" * (ndim - 2)).split(",")
    if ndim > 5 and (shape[-1] < shape[-2] or says(" ".join(case.others), "tau|delays?")):
        names[-2:] = "path", "time"
    if parts is not None:
        names.insert(parts, "re_im")
    orders = sorted(orders, key=lambda o: bool(case.gains.layout) and o[0] != "drop")
    orders.sort(key=lambda o: ("mean" in o, 1 in (case.size(o, "ap"), case.size(o, "ue"))))
    usual = tuple(name if name in ROLES else "mean" for name in names)
    in_cells = not case.gains.has_habit and not case.gains.layout
    if case.gains.is_channel or in_cells or ndim != len(shape) or ndim > 3:
        orders.sort(key=lambda order: (order not in (usual, _swapped(usual)), order != usual))
    spare = [name if name not in ROLES else "other" for name in names]
    named = [[s if r == "mean" else r for r, s in zip(o, spare, strict=True)] for o in orders]
    answers = ({"axes": ",".join(axes[len(stack) :])} for axes in named)
    return QuestionError(f"{cause}: set --axes{' or --rows' if len(shape) == 2 else ''}", *answers)


def _check_counts(case: Case) -> None:
    """Ask about a matrix that the counts show to be folded, and doubt one that they do not fit."""
    shape, aps, ues = case.shape, counts(case.stated, "ap"), counts(case.stated, "ue")
    unfit = [found for found in (aps, ues) if found and not any(s.value in shape for s in found)]
    for m, k in itertools.product(aps, ues) if len(shape) == 2 and unfit else ():
        answers: list[Keywords] = []
        if m.value * k.value in shape and 1 not in (m.value, k.value):
            form = "drop,{}" if shape[1] == m.value * k.value else "{},drop"
            answers += [{"axes": form.format(links)} for links in ("ap*ue", "ue*ap")]
        for down, across, axes in ((m, k, "ap*antenna,ue"), (k, m, "ue*antenna,ap")):
            if shape[1] == across.value and down.value > 1 and shape[0] % down.value == 0:
                answers += [{"stacked_drops": shape[0] // int(down.value)}, {"axes": axes}]
        if answers:
            cause = f"{m} and {k}, so {shape} is folded: set --axes or --stacked-drops"
            raise QuestionError(cause, *answers)
    for found in unfit:
        case.record.warn(f"{listed(found)} would count APs or UEs, but fits no axis of {shape}")


def _by_convention(case: Case, stack: Order, left: list[Order], told: list[Clue]) -> Order:
    """Choose among the orders that the evidence leaves, where a habit exists."""
    gains, plain = case.gains, [order for order in left if "mean" not in order]
    is_channel = gains.is_channel or _parts_axis(case) is not None
    if not is_channel and not gains.has_habit and len(plain) == 1:
        return plain[0]
    if is_channel or not gains.has_habit or not (plain or gains.layout):
        kind = "complex channels" if is_channel else "values"
        ids = (
            f", along {listed([repr(a.name) for a in gains.axes if a.name])}"
            if gains.layout
            else ""
        )
        cause = f"{gains.title} has {kind} of shape {case.shape}{ids}"
        raise _ask(case, stack, f"{cause}, but nothing says which axis is which", left)
    left = plain or left
    left = [order for order in left if "drop" in (order[0], order[-1])] or left
    usual_drops = [order for order in left if order[0 if gains.drops_first else -1] == "drop"]
    usual_rows = [order for order in left if _aps_first(order)] or left
    if both := [order for order in usual_drops or left if order in usual_rows]:
        return both[0]
    sound = [order for order in left if case.size(order, "ap") >= case.size(order, "ue")]
    if len(sound) != 1:
        raise _ask(case, stack, f"{reasons(told)}, which leaves the axes open", left)
    case.record.warn(f"{reasons(told)}, so took the axes that give the most APs: see --axes")
    return sound[0]


def _explain(
    case: Case, order: Order, allowed: list[Order], left: list[Order], told: list[Clue], stack: bool
) -> None:
    """Record the choices of drops and of orientation, and warn where one is weak and in doubt."""
    shape, record = case.shape, case.record
    num_aps, num_ues = case.size(order, "ap"), case.size(order, "ue")
    why = {"flag": "the flags say so", "evidence": reasons(told)}
    only_a_hint = len(told) == 1 and not told[0].firm

    def basis(rivals: list[Order]) -> Basis:
        if not any(rival in allowed for rival in rivals):
            return "flag"
        return "convention" if any(rival in left for rival in rivals) else "evidence"

    if "drop" in order and not stack:
        axis = order.index("drop")
        rivals = [o for o in case.orders if o[axis] != "drop"]
        how = basis([o for o in rivals if "drop" in (o[0], o[-1]) and "mean" not in o] or rivals)
        usual = f"as is usual in {'MATLAB' if axis else 'NumPy'}; --drop-axis changes that"
        record.choose("drops", f"{shape[axis]} on axis {axis} of {shape}", how, why.get(how, usual))
        lopsided = num_aps > (3 if axis else 10) * num_ues or (axis and num_aps >= 200)
        odd = num_ues > num_aps or (lopsided and shape[1 if axis else 0] >= shape[2 if axis else 1])
        unusual = only_a_hint and not case.gains.layout and case.gains.drops_first == bool(axis)
        if {"convention": odd, "evidence": unusual}.get(how):
            record.warn(f"little says that axis {axis} of {shape} counts drops: see --drop-axis")

    how, usual = basis([_swapped(order)]), "APs come first, as is usual; --rows changes that"
    of_aps, of_ues = case.axis_name(order.index("ap")), case.axis_name(order.index("ue"))
    where = f"{plural(num_aps, 'AP')} on {of_aps}, {plural(num_ues, 'UE')} on {of_ues}"
    record.choose("axes", where, how, why.get(how, usual))
    odd = num_ues >= num_aps or num_ues < 3 or axis_clues.unread_words(case)
    ambiguous = all(clue.ambiguous for clue in told)
    weak = only_a_hint or (ambiguous and (len(told) == 1 or num_ues >= num_aps))
    doubts = {"convention": odd, "evidence": weak and not _aps_first(order)}
    if doubts.get(how) and case.gains.values.size > 1:
        rows, other = ("aps", "ues") if _aps_first(order) else ("ues", "aps")
        record.doubtful = {"rows": rows}, {"rows": other}
        record.warn(f"read {where}, on little evidence: see --rows {other}, --axes, --columns")
    counted = any(s.value == num_aps for s in counts(case.stated, "ap"))
    if len(shape) == 2 and num_aps > max(100, 20 * num_ues) and how != "flag" and not counted:
        record.warn("so many APs may be several drops: see --stacked-drops, or --axes drop,ap*ue")
