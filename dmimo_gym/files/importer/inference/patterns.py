"""Signs in the values that an axis counts something other than APs, UEs or drops."""

from collections.abc import Sequence

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.files.importer.inference import levels
from dmimo_gym.files.importer.inference.case import Array, Case, counts
from dmimo_gym.files.importer.vocabulary import roles_in, says
from dmimo_gym.questions import Keywords, QuestionError
from dmimo_gym.wording import listed

_MOST_QUANTITIES = 16  # that stand side by side
_LEAST_VALUES = 6
_DOUBTFUL = 0.7  # of the unlikeness at which it asks
_MAP = "(radio|coverage|heat|gain|loss) ?maps?"
_APART_DB = 45.0  # between the median links of one AP or UE and those of the next


def check_patterns(case: Case, is_settled: bool) -> None:
    """Ask about such signs, or only warn of them if flags or labels have settled the axes."""
    is_settled = is_settled or bool(case.flags.keep)
    for axis in reversed(range(len(case.shape))):
        name, labels = case.gains.axes[axis] if case.gains.axes else ("", None)
        is_labelled = roles_in(name) or all(roles_in(x, True) for x in (labels or [""])[:20])
        _check_like_lines(case, axis, is_settled or bool(is_labelled))
    _check_order(case, is_settled or bool(case.gains.axes or counts(case.stated, "ue")))


def _check_like_lines(case: Case, axis: int, is_settled: bool) -> None:
    """Ask if the columns, or the places along another axis, seem to hold unlike quantities."""
    values, size = case.gains.values, case.shape[axis]
    if not 1 < size <= min(_MOST_QUANTITIES, values.size / max(_LEAST_VALUES, size)):
        return
    markers = [*(case.flags.no_link or ()), levels.suspected_marker(levels.sample_of(values)) or 0]
    samples = (levels.sample_of(line, markers) for line in np.moveaxis(values, axis, 0))
    lines = {place: line for place, line in enumerate(samples) if len(line) >= _LEAST_VALUES}
    if len(lines) < 2 or (unlike := _unlikeness(list(lines.values()))) < _DOUBTFUL:
        return
    names = _names(case.gains, axis)
    spans = [f"{names[i]} from {line.min():.3g} to {line.max():.3g}" for i, line in lines.items()]
    cause = f"{case.axis_name(axis)} may hold unlike quantities, with {listed(spans, 6)}"
    cause += ": pick the gains with --columns or --axes"
    if unlike < 1 or is_settled:
        return case.record.warn(cause)
    cause += ", or set --rows if all are gains"
    raise QuestionError(cause, *picks(case.gains, axis), {"rows": "aps"})


def _names(array: Array, axis: int) -> Sequence[str]:
    size = array.values.shape[axis]
    is_labelled = axis == array.values.ndim - 1 and len(array.columns) == size
    return array.columns if is_labelled else [str(place + 1) for place in range(size)]


def picks(array: Array, axis: int) -> list[Keywords]:
    """Return keywords that pick those places along an axis which could be gains by themselves."""
    lines = map(levels.sample_of, np.moveaxis(array.values.real, axis, 0)[:_MOST_QUANTITIES])
    groups: dict[tuple[bool, str], list[str]] = {}
    for name, line in zip(_names(array, axis), lines, strict=False):
        for units in levels.plausible_units(line)[:1]:
            is_odd = levels.UNITS[units].over_noise or bool(levels.doubt(line, [units]))
            groups.setdefault((is_odd, units), []).append(name)
    likely = [groups[key] for key in sorted(groups)[:1] if len(groups) > 1 or not key[0]]
    if axis == array.values.ndim - 1 and (axis == 1 or array.columns):
        return [{"columns": ",".join(f"gain={name}" for name in names)} for names in likely]
    axes = ["drop", "ap", "ue"][1 - array.values.ndim :] if array.values.ndim > 2 else ["ue"]
    return [{"axes": ",".join([*axes[:axis], names[-1], *axes[axis:]])} for names in likely]


def _unlikeness(lines: list[Floats]) -> float:
    """Return how unlike the lines are, where the links of a network stay below 1."""
    joined, ends = np.concatenate(lines), np.cumsum([len(line) for line in lines[:-1]])
    are_decibels = any(40 < line.min() < line.max() < 200 for line in lines) and joined.max() < 1e4
    decibels = np.split(joined if are_decibels else levels.in_decibels(joined), ends)
    gap = np.diff(np.sort([np.median(line) for line in decibels])).max()
    narrow, *_, wide = sorted(map(levels.spread, decibels))
    by_chance = 2 + 24 / min(map(len, lines))  # the ratio of two spreads
    is_wider = wide > max(by_chance * narrow, 1.5 * levels.WIDE_DB)
    whole = [bool((line == line.round()).all()) for line in lines if np.ptp(line)]
    has_ids = whole[:1] == [True] and not all(whole)
    is_doubtful = has_ids or (len(lines) < 4 and wide > max(2 * narrow, levels.WIDE_DB))
    return max(gap / _APART_DB, is_wider, _DOUBTFUL if is_doubtful else 0)


def _check_order(case: Case, is_settled: bool) -> None:
    """Doubt values that are ranked along an axis, or that are neighbours on a map."""
    values = case.gains.values[(slice(40),) * len(case.shape)].astype(float)
    linked = np.isfinite(values) & (values != 0) & ~levels.among(values, case.flags.no_link or ())
    values[linked], values[~linked] = levels.in_decibels(values[linked]), np.nan
    num_ranked, smooth = 0, []
    for axis, size in enumerate(values.shape):
        steps, leaps = np.diff(values, axis=axis), values - np.roll(values, size // 2, axis)
        steps, leaps = steps[np.isfinite(steps)], leaps[np.isfinite(leaps)]
        if size > 2 and min(len(steps), len(leaps)) > 2 * max(size, levels.LEAST_FOR_SHAPE):
            num_ranked += steps.min() >= 0 or steps.max() <= 0
            smooth += [axis] if steps.std() < 0.6 * leaps.std() else []
    cause = "it looks like a map: if two axes are a map's, name both of them ue in --axes"
    taken_as_links = [1, 2] if case.gains.drops_first else [0, 1]
    smooth = taken_as_links if says(" ".join(case.texts), _MAP) else smooth
    if smooth == taken_as_links and values.ndim == 3 and not is_settled:
        orders = ("ap,ue,ue", "drop,ap,ue") if smooth[0] else ("ue,ue,ap", "ap,ue,drop")
        raise QuestionError(cause, *({"axes": order} for order in orders))
    if len(smooth) > 1:
        case.record.warn(cause)
    elif num_ranked == 1:
        case.record.warn("the values are ranked along an axis, as paths or cells are: see --axes")
