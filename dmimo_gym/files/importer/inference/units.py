"""Settle the units of the gains, the transmit power behind them, and what stands for no link."""

import math
from collections.abc import Iterator

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.inference import levels
from dmimo_gym.files.importer.inference.case import Case, transmit_powers
from dmimo_gym.files.importer.inference.evidence import Clue, reasons, weigh
from dmimo_gym.files.importer.inference.levels import UNITS, USUAL_UNITS
from dmimo_gym.files.importer.vocabulary import OF_LINKS, Quantity, is_plain_name, quantity, says
from dmimo_gym.questions import QuestionError
from dmimo_gym.wording import listed

_DECIBELS = {name for name, unit in UNITS.items() if unit.per_decade}
_OVER_NOISE = {name for name, unit in UNITS.items() if unit.over_noise}
_SOURCES = ("its header", "its name", "its title", "the file's name")  # of `Case.texts`
_LINEAR = UNITS.keys() - _DECIBELS
_PER_MW = r"over ?noised?|to noise|per m ?w"
# Words in a name or a header, and the units that they allow. To add evidence, add a row.
_WORDS = (
    (r"db[mw]?|decibels?", _DECIBELS),
    (r"lin|linear|mw", _LINEAR),
    (rf"{_PER_MW}|snrs?", _OVER_NOISE),
    (r"dbm|mw|rsrp|rssi", UNITS.keys() - _OVER_NOISE - {"path-loss-db"}),
    (r"path ?loss(es)?|pl", UNITS.keys() - _OVER_NOISE),  # which is often saved as a gain
)
# These are read only if a word names them, and their values are judged as the usual unit's.
_RARE = {
    "dbw": (r"dbw", "db"),
    "watts": (r"watts?|(pow|power|rx|prx) w|^w$", "linear"),
    "amplitude": (r"amplitudes?|magnitudes?|abs|sqrt", "linear"),
}


def choose_scale(case: Case, values: np.ndarray) -> tuple[str, float, tuple[float, ...]]:
    """Return the units of real `values`, the power sent in mW, and what stands for no link."""
    flags, record, kind = case.flags, case.record, _kind(case)
    sample = levels.sample_of(values, flags.no_link or ())
    if not len(sample) and not np.nan_to_num(values).any() and not flags.units:
        raise InputError(f"every {'channel' if case.gains.is_channel else 'gain'} is zero")
    transmit_mw = _transmit_power(case, kind)
    plausible = levels.plausible_units(sample, transmit_mw or 1.0)
    if flags.no_link is None and (marker := levels.suspected_marker(sample)) is not None:
        without = levels.plausible_units(sample[sample != marker], transmit_mw or 1.0)
        weakest = marker < 0 if without == ["db"] else marker > 0 and without == ["path-loss-db"]
        matters = without != plausible or (not weakest and not _OVER_NOISE & set(without))
        if matters and set(without) & _DECIBELS and not (flags.units and weakest):
            raise _no_link_question(f"the value {marker:g} lies far from the others", marker)

    if units := flags.units:
        if case.gains.is_channel and units not in ("linear", "linear-over-noise", "watts"):
            cause = f"channels are linear or linear-over-noise, not {units}: check --units"
            raise QuestionError(cause, {"units": "linear"})
        if units in USUAL_UNITS and units not in plausible:
            like = " or ".join(plausible) or "gains in no usual units"
            record.warn(f"the values look like {like}, not {units}")
        record.follow("units", units, units=units)
    else:
        units = _inferred_units(case, sample, plausible, transmit_mw)
    if transmit_mw and units == "path-loss-db":
        raise InputError("a path loss does not depend on the power: leave out --transmit-power-mw")
    per_mw = any(says(t, _PER_MW) for t in case.texts) or (flags.units and kind != Quantity.SNR)
    if units in _OVER_NOISE and not transmit_mw and not per_mw:
        record.warn(
            "the values were read as SNRs at a transmit power of 1 mW, which nothing in the file "
            "states: if it was another, set --transmit-power-mw, and if they are no SNRs, --units"
        )
        record.keywords["transmit_power_mw"] = 1.0
    no_link = _no_link(case, values, units)
    _note_odd_values(case, sample, units)
    return units, transmit_mw or 1.0, no_link


def _kind(case: Case) -> Quantity | None:
    """Return what the values are by their own names, or else by their title or the file's name."""
    heading, name, title, file_name = case.texts
    kind = case.gains.quantity or quantity(title)
    named_dbm = kind != Quantity.SNR and says(f"{heading} {name}", "dbm|dbw")
    power_attribute = kind in (None, Quantity.GAIN) and says(title, r"^(dbm|dbw|mw|w|watts?)$")
    of_file = quantity(file_name) if kind not in OF_LINKS else None
    in_power_file = of_file == Quantity.POWER and is_plain_name(file_name)
    is_received = kind == Quantity.POWER or of_file == Quantity.RECEIVED or in_power_file
    return Quantity.RECEIVED if is_received or named_dbm or power_attribute else kind


def _transmit_power(case: Case, kind: Quantity | None) -> float | None:
    gains, topic = case.gains, "transmit power"
    if (given := case.flags.transmit_power_mw) is not None:
        case.record.follow(topic, f"{given:g} mW", transmit_power_mw=given)
        return given
    if kind not in (Quantity.RECEIVED, Quantity.SNR) or case.flags.units == "path-loss-db":
        return None
    text = "\n".join([gains.own_name, gains.caption, gains.file_name])
    found = dict(transmit_powers(case.stated, text))
    mw, reason = next(iter(found.values()), 0.0), f"it states {listed(list(found))}"
    if 1e-9 <= mw <= 1e9 and all(math.isclose(p, mw, rel_tol=0.01) for p in found.values()):
        case.record.choose(topic, f"{mw:g} mW", "evidence", reason, transmit_power_mw=mw)
        return mw
    if found or kind == Quantity.RECEIVED:
        source = "the file's name" if not gains.quantity and not gains.caption else "its labels"
        cause = reason if found else f"{gains.title} holds received powers, by {source}"
        cause += ": set --transmit-power-mw to what was sent (100 for 20 dBm, or 1 for gains)"
        raise QuestionError(cause, *({"transmit_power_mw": p} for p in found.values() or (100, 1)))
    return None


def _inferred_units(
    case: Case, sample: Floats, plausible: list[str], transmit_mw: float | None
) -> str:
    is_channel, record, texts = case.gains.is_channel, case.record, case.texts
    span = f"values from {sample.min():.3g} to {sample.max():.3g}" if len(sample) else "the values"

    def ask(cause: str, likely: list[str]) -> QuestionError:
        cause += f": set --units to one of {', '.join(UNITS)}"
        return QuestionError(cause, *({"units": units} for units in likely))

    fitting = [u for u in plausible if not (is_channel and u in _DECIBELS)]
    if transmit_mw and len(fitting) > 1:
        fitting = [units for units in fitting if units != "path-loss-db"]
    is_squared = is_channel or says(" ".join(texts), r"sq|squared?|abs 2")
    for rare, (pattern, usual) in _RARE.items():
        named = [not is_squared and says(t, pattern) for t in (*texts[:3], f"file {texts[3]}")]
        factor, exponent = UNITS[rare].factor, UNITS[rare].exponent
        alike = sample + 30 if usual == "db" else sample**exponent * factor
        possible = any(named) and (exponent == 1 or (sample > 0).all())
        if possible and usual in levels.plausible_units(alike, transmit_mw or 1.0):
            fitting = [rare] if any(named[:3]) else [rare, *fitting]
    if not fitting:
        median = np.median(sample) if len(sample) else 1
        likely = ["db"] if median < 0 else ["linear"] if median < 1 else []
        raise ask(f"{span} fit no usual units", likely)
    by_values = Clue(fitting, f"{span} are plausible only as {' or '.join(fitting)}")
    clues = [by_values, *_word_clues(texts)]
    left, told = weigh(list(UNITS), clues, ask, record)
    if len(left) > 1:
        raise ask(f"{span} could be {' or '.join(left)}", left)
    for clue in clues:
        if left[0] not in clue.allowed and clue.reason.startswith(_SOURCES[2:]):
            record.warn(f"read the values as {left[0]}, although {clue.reason}: see --units")
    if left == ["linear"] and transmit_mw and not says(" ".join(texts), "mw"):
        record.warn("the received powers were read as mW: if they are in W, set --units watts")
    record.choose("units", left[0], "evidence", reasons(told), units=left[0])
    return left[0]


def _word_clues(texts: list[str]) -> Iterator[Clue]:
    for source, text in zip(_SOURCES, texts, strict=True):
        over_noise = says(text, rf"{_PER_MW}|snrs?")
        for pattern, allowed in _WORDS:
            # "SNR per mW" and "path loss over noise" are over noise, whatever else they say.
            overruled = over_noise and ("mw" in pattern or not allowed & _OVER_NOISE)
            if says(text, pattern) and (allowed is _OVER_NOISE or not overruled):
                yield Clue(allowed, f"{source} is {text.strip()[:60]!r}", source in _SOURCES[:2])
    if says(" ".join(texts[:2]), "gains?"):
        yield Clue(UNITS.keys() - _OVER_NOISE, "it is named as a gain", firm=False)


def _no_link_question(cause: str, marker: float) -> QuestionError:
    cause += f": set --no-link {marker:g} if that means no link, or --no-link none"
    return QuestionError(cause, {"no_link": f"{marker:g}"}, {"no_link": "none"})


def _no_link(case: Case, values: np.ndarray, units: str) -> tuple[float, ...]:
    """Return the values that stand for no link."""
    markers, record = case.flags.no_link or (), case.record
    if case.flags.no_link is not None:
        text = ",".join(repr(marker).removesuffix(".0") for marker in markers) or "none"
        record.follow("no link", text, no_link=text)
        if 0 in markers or not markers:
            return markers
    num_zeros = values.size - np.count_nonzero(values) if units in _DECIBELS else 0
    if num_zeros and units not in _OVER_NOISE:
        pinned = ",".join(filter(None, [record.keywords.get("no_link"), "0"]))
        reason = f"no radio link has a gain of 0 dB, and {num_zeros:,} would"
        record.choose("no link", 0, "evidence", reason, no_link=pinned)
        return (*markers, 0.0)
    if num_zeros and len(others := levels.sample_of(values, markers)):
        question = _no_link_question(f"{num_zeros:,} SNRs are exactly 0 dB", 0)
        if num_zeros > 1 and not np.allclose(others, np.round(others, 2), 0, 1e-5):
            raise question
        commonest = np.unique(others, return_counts=True)[1].max() * values.size / len(others)
        if others.max() < -5 or num_zeros > commonest:
            record.warn(str(question))
    return markers


def _note_odd_values(case: Case, sample: Floats, units: str) -> None:
    """Name a floor that many links share, and outliers that are stronger than all the others."""
    sign = -1 if units == "path-loss-db" else 1
    distinct, repeats = np.unique(sign * sample, return_counts=True)
    if len(distinct) < 2 or case.flags.no_link == ():
        return
    floor, is_odd = sign * distinct[0], levels.outliers(sample)
    if repeats[0] > 3 * repeats[1:].max() or floor == levels.suspected_marker(sample):
        share, text = repeats[0] / len(sample), str(floor).removesuffix(".0")
        case.record.warn(f"{share:.0%} of links are at a floor: --no-link {text} makes them none")
    strong = sample[is_odd & (sign * sample > sign * np.median(sample))]
    if len(strong):
        far = listed([f"{value:.3g}" for value in strong], 3)
        case.record.warn(f"read outliers as they are, far stronger than all other links: {far}")
