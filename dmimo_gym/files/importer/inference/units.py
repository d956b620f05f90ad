"""Settle the units of the gains, the transmit power behind them, and what stands for no link."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Floats
from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.inference import levels
from dmimo_gym.files.importer.inference.case import STATED_POWER, Case, transmit_powers
from dmimo_gym.files.importer.inference.evidence import Clue, Record, listed, reasons, weigh
from dmimo_gym.files.importer.inference.flags import Flags
from dmimo_gym.files.importer.inference.levels import UNITS, USUAL_UNITS
from dmimo_gym.files.importer.vocabulary import Quantity, quantity, says

_DECIBELS = {name for name, unit in UNITS.items() if unit.per_decade}
_OVER_NOISE = {name for name, unit in UNITS.items() if unit.over_noise}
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


class Scale(NamedTuple):
    """All that turns saved values into gains."""

    units: str
    transmit_mw: float
    no_link: tuple[float, ...]


def choose_scale(case: Case, values: NDArray[Any]) -> Scale:
    """Settle the scale of real `values`, which are the gains' or their squared magnitudes."""
    gains, flags, record = case.gains, case.flags, case.record
    sample = levels.sample_of(values, flags.no_link or ())
    # In a title, "20 dBm" is a power that was sent, and not the values' units.
    texts = [gains.heading, gains.own_name, STATED_POWER.sub("", gains.caption)]
    kind = gains.quantity or quantity(texts[2])
    named_dbm = kind != Quantity.SNR and any(says(text, "dbm|dbw") for text in texts[:2])
    power_attribute = kind in (None, Quantity.GAIN) and says(texts[2], r"^(dbm|dbw|mw|w|watts?)$")
    if kind == Quantity.POWER or named_dbm or power_attribute:
        kind = Quantity.RECEIVED
    transmit_mw = _transmit_power(case, kind)
    plausible = levels.plausible_units(sample, transmit_mw or 1.0)
    if flags.no_link is None and (marker := levels.suspected_marker(sample)) is not None:
        without = levels.plausible_units(sample[sample != marker], transmit_mw or 1.0)
        weakest = marker < 0 if without == ["db"] else marker > 0 and without == ["path-loss-db"]
        if without != plausible and set(without) & _DECIBELS and not (flags.units and weakest):
            raise InputError(
                f"the value {marker:g} lies far from the others: set --no-link {marker:g} if it "
                "means no link, or --no-link none"
            )
        if weakest:
            record.warn(f"read {marker:g} as a very weak link: --no-link {marker:g} makes it none")

    if units := flags.units:
        if gains.is_complex and units not in ("linear", "linear-over-noise", "watts"):
            raise InputError(
                f"channels are linear or linear-over-noise, not {units}: check --units"
            )
        if units in USUAL_UNITS and units not in plausible and len(sample):
            like = " or ".join(plausible) or "gains in no usual units"
            record.warn(f"the values look like {like}, not {units}")
        record.follow("units", units, units=units)
    else:
        units = _inferred_units(case, sample, plausible, texts, transmit_mw)
        if transmit_mw and units == "linear" and not any(says(text, "mw") for text in texts):
            record.warn("the received powers were read as mW: if they are in W, set --units watts")
    if transmit_mw and units == "path-loss-db":
        raise InputError("a path loss does not depend on the power: leave out --transmit-power-mw")
    per_mw = any(says(text, _PER_MW) for text in texts) or (flags.units and kind != Quantity.SNR)
    if units in _OVER_NOISE and not transmit_mw and not per_mw:
        record.warn(
            "the values were read as SNRs at a transmit power of 1 mW, which nothing in the file "
            "states: if it was another, set --transmit-power-mw"
        )
        record.keywords["transmit_power_mw"] = 1.0
    return Scale(units, transmit_mw or 1.0, _no_link(values, units, flags, record))


def _transmit_power(case: Case, kind: Quantity | None) -> float | None:
    gains, topic = case.gains, "transmit power"
    if (given := case.flags.transmit_power_mw) is not None:
        case.record.follow(topic, f"{given:g} mW", transmit_power_mw=given)
        return given
    if kind not in (Quantity.RECEIVED, Quantity.SNR) or case.flags.units == "path-loss-db":
        return None
    if found := dict(transmit_powers(case.stated, f"{gains.own_name}\n{gains.caption}")):
        source, mw = next(iter(found.items()))
        if not all(1e-9 <= p <= 1e9 and math.isclose(p, mw, rel_tol=0.01) for p in found.values()):
            raise InputError(f"it states {listed(list(found))}: set --transmit-power-mw")
        reason = f"it states {source}"
        case.record.choose(topic, f"{mw:g} mW", "evidence", reason, transmit_power_mw=mw)
        return mw
    if kind == Quantity.RECEIVED:
        raise InputError(
            f"{gains.title} holds received powers, which give gains only with the power that was "
            "sent: set --transmit-power-mw (100 for 20 dBm, or 1 if they are gains already)"
        )
    return None


def _inferred_units(
    case: Case, sample: Floats, plausible: list[str], texts: list[str], transmit_mw: float | None
) -> str:
    is_channel, record = case.gains.is_complex, case.record
    span = f"values from {sample.min():.3g} to {sample.max():.3g}" if len(sample) else "the values"
    remedy = f"set --units to one of {', '.join(USUAL_UNITS)}"
    fitting = [u for u in plausible if not (is_channel and u in _DECIBELS)]
    if transmit_mw and len(fitting) > 1:
        fitting = [units for units in fitting if units != "path-loss-db"]
    is_squared = is_channel or says(" ".join(texts), r"sq|squared?|abs 2")
    for rare, (pattern, usual) in _RARE.items():
        named = not is_squared and any(says(text, pattern) for text in texts)
        factor, exponent = UNITS[rare].factor, UNITS[rare].exponent
        alike = sample + 30 if usual == "db" else sample**exponent * factor
        possible = named and (exponent == 1 or (sample > 0).all())
        if possible and usual in levels.plausible_units(alike, transmit_mw or 1.0):
            fitting = [rare]
    if not fitting:
        seems = levels.other_look(case.gains.values) if not is_channel else None
        guess = f" and seem to be {seems}" if seems else ""
        raise InputError(f"{span} fit no usual units{guess}: {remedy}")
    by_values = Clue(fitting, f"{span} are plausible only as {' or '.join(fitting)}")
    clues = [by_values, *_word_clues(texts)]
    left, told = weigh(list(UNITS), clues, remedy, record)
    if len(left) > 1:
        raise InputError(f"{span} could be {' or '.join(left)}: {remedy}")
    for clue in clues:
        if left[0] not in clue.allowed and clue.reason.startswith("its title"):
            record.warn(f"read the values as {left[0]}, although {clue.reason}: see --units")
    record.choose("units", left[0], "evidence", reasons(told), units=left[0])
    return left[0]


def _word_clues(texts: list[str]) -> Iterator[Clue]:
    for source, text in zip(("its header", "its name", "its title"), texts, strict=True):
        over_noise = says(text, rf"{_PER_MW}|snrs?")
        for pattern, allowed in _WORDS:
            # "SNR per mW" and "path loss over noise" are over noise, whatever else they say.
            overruled = over_noise and ("mw" in pattern or not allowed & _OVER_NOISE)
            if says(text, pattern) and (allowed is _OVER_NOISE or not overruled):
                yield Clue(allowed, f"{source} is {text.strip()[:60]!r}", source != "its title")
    if says(" ".join(texts[:2]), "gains?"):
        yield Clue(UNITS.keys() - _OVER_NOISE, "it is named as a gain", firm=False)


def _no_link(values: NDArray[Any], units: str, flags: Flags, record: Record) -> tuple[float, ...]:
    """Return the values that stand for no link."""
    markers = flags.no_link or ()
    if flags.no_link is not None:
        text = ",".join(f"{marker:.17g}".removesuffix(".0") for marker in markers) or "none"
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
        remedy = "set --no-link 0 if they mean no link, or --no-link none"
        if num_zeros > 1 and not np.allclose(others, np.round(others, 2), 0, 1e-5):
            raise InputError(f"{num_zeros:,} values are exactly 0 dB, unlike the others: {remedy}")
        commonest = np.unique(others, return_counts=True)[1].max() * values.size / len(others)
        if others.max() < -5 or num_zeros > commonest:
            record.warn(f"read {num_zeros:,} values of 0 as SNRs of 0 dB: {remedy}")
    return markers
