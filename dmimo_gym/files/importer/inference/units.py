"""Settle the units of the gains, the transmit power behind them, and what stands for no link."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Floats
from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.inference import levels
from dmimo_gym.files.importer.inference.arrays import Array
from dmimo_gym.files.importer.inference.evidence import Clue, Record, listed, reasons, weigh
from dmimo_gym.files.importer.inference.flags import Flags
from dmimo_gym.files.importer.inference.levels import UNITS, USUAL_UNITS
from dmimo_gym.files.importer.inference.statements import Statement, transmit_powers, without_powers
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


def choose_scale(
    gains: Array, values: NDArray[Any], stated: list[Statement], flags: Flags, record: Record
) -> Scale:
    """Settle the scale of real `values`, which are those of `gains` or their squared magnitudes."""
    sample = levels.sample_of(values, flags.no_link or ())
    texts = [gains.heading, gains.own_name, without_powers(gains.caption)]
    kind = gains.quantity or quantity(texts[2])
    if kind == Quantity.POWER or (
        kind != Quantity.SNR and any(says(t, "dbm|dbw") for t in texts[:2])
    ):
        kind = Quantity.RECEIVED
    elif kind in (None, Quantity.GAIN) and says(texts[2], r"^(dbm|dbw|mw|w|watts?)$"):
        kind = Quantity.RECEIVED  # as a units attribute says
    transmit_mw = _transmit_power(gains, kind, stated, flags, record)
    plausible = levels.plausible_units(sample, transmit_mw or 1.0)
    marker = levels.suspected_marker(sample) if flags.no_link is None else None
    if marker is not None:
        without = levels.plausible_units(sample[sample != marker], transmit_mw or 1.0)
        weakest = marker < 0 if without == ["db"] else marker > 0 and without == ["path-loss-db"]
        if (
            without
            and (without != plausible and not (flags.units and weakest))
            and set(without) & _DECIBELS
        ):
            raise InputError(
                f"the value {marker:g} lies far from the others: set --no-link {marker:g} if it "
                "means no link, or --no-link none"
            )
        if weakest:
            record.warn(f"read {marker:g} as a very weak link: --no-link {marker:g} makes it none")

    units = _units(gains, sample, plausible, texts, flags, transmit_mw, record)
    if transmit_mw and units == "path-loss-db":
        raise InputError("a path loss does not depend on the power: leave out --transmit-power-mw")
    per_mw = any(says(text, _PER_MW) for text in texts) or (flags.units and kind != Quantity.SNR)
    if units in _OVER_NOISE and not transmit_mw and not per_mw:
        record.warn(
            "the values were read as SNRs at a transmit power of 1 mW, which nothing in the file "
            "states: if it was another, set --transmit-power-mw"
        )
        record.keywords["transmit_power_mw"] = 1.0
    if (
        transmit_mw
        and units == "linear"
        and not flags.units
        and not any(says(t, "mw") for t in texts)
    ):
        record.warn("the received powers were read as mW: if they are in W, set --units watts")
    return Scale(units, transmit_mw or 1.0, _no_link(values, units, flags, record))


def _transmit_power(
    gains: Array, kind: Quantity | None, stated: list[Statement], flags: Flags, record: Record
) -> float | None:
    topic = "transmit power"
    if (given := flags.transmit_power_mw) is not None:
        record.choose(
            topic, f"{given:g} mW", "flag", "--transmit-power-mw says so", transmit_power_mw=given
        )
        return given
    if kind not in (Quantity.RECEIVED, Quantity.SNR) or flags.units == "path-loss-db":
        return None
    found = dict(transmit_powers(stated, f"{gains.own_name}\n{gains.caption}"))
    if found:
        source, power_mw = next(iter(found.items()))
        if not all(
            1e-9 <= p <= 1e9 and math.isclose(p, power_mw, rel_tol=0.01) for p in found.values()
        ):
            raise InputError(f"it states {listed(list(found))}: set --transmit-power-mw")
        record.choose(
            topic, f"{power_mw:g} mW", "evidence", f"it states {source}", transmit_power_mw=power_mw
        )
        return power_mw
    if kind == Quantity.RECEIVED:
        raise InputError(
            f"{gains.title} holds received powers, which give gains only with the power that was "
            "sent: set --transmit-power-mw (100 for 20 dBm, or 1 if they are gains already)"
        )
    return None


def _units(
    gains: Array,
    sample: Floats,
    plausible: list[str],
    texts: list[str],
    flags: Flags,
    transmit_mw: float | None,
    record: Record,
) -> str:
    is_channel = gains.values.dtype.kind == "c"
    if flags.units:
        if is_channel and flags.units not in ("linear", "linear-over-noise", "watts"):
            raise InputError(
                f"channels are linear or linear-over-noise, not {flags.units}: check --units"
            )
        if flags.units in USUAL_UNITS and flags.units not in plausible and len(sample):
            like = " or ".join(plausible) or "gains in no usual units"
            record.warn(f"the values look like {like}, not {flags.units}")
        record.choose("units", flags.units, "flag", "--units says so", units=flags.units)
        return flags.units

    span = f"values from {sample.min():.3g} to {sample.max():.3g}" if len(sample) else "the values"
    remedy = f"set --units to one of {', '.join(USUAL_UNITS)}"
    fitting = [u for u in plausible if not (is_channel and u in _DECIBELS)]
    if transmit_mw and len(fitting) > 1:
        fitting = [units for units in fitting if units != "path-loss-db"]
    for rare, (pattern, usual) in _RARE.items():
        named = any(says(text, pattern) for text in texts) and not says(
            " ".join(texts), r"sq|squared?|abs 2"
        )
        factor, exponent = UNITS[rare].factor, UNITS[rare].exponent
        alike = sample + 30 if usual == "db" else sample**exponent * factor
        possible = named and not is_channel and (exponent == 1 or (sample > 0).all())
        if possible and usual in levels.plausible_units(alike, transmit_mw or 1.0):
            fitting = [rare]
    if not fitting:
        seems = levels.other_look(gains.values) if not is_channel else None
        guess = f" and seem to be {seems}" if seems else ""
        raise InputError(f"{span} fit no usual units{guess}: {remedy}")
    clues = [
        Clue(fitting, f"{span} are plausible only as {' or '.join(fitting)}"),
        *_word_clues(texts),
    ]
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
                yield Clue(
                    allowed, f"{source} is {text.strip()[:60]!r}", firm=source != "its title"
                )
    if says(" ".join(texts[:2]), "gains?"):
        yield Clue(UNITS.keys() - _OVER_NOISE, "it is named as a gain", firm=False)


def _no_link(values: NDArray[Any], units: str, flags: Flags, record: Record) -> tuple[float, ...]:
    """Return the values that stand for no link."""
    markers = flags.no_link
    if markers is not None:
        text = ",".join(f"{marker:.17g}".removesuffix(".0") for marker in markers) or "none"
        record.choose("no link", text, "flag", "--no-link says so", no_link=text)
        if 0 in markers or not markers:
            return markers
    num_zeros = values.size - np.count_nonzero(values) if units in _DECIBELS else 0
    if not num_zeros:
        return markers or ()
    if units not in _OVER_NOISE:
        pinned = ",".join(filter(None, [record.keywords.get("no_link"), "0"]))
        reason = f"no radio link has a gain of 0 dB, and {num_zeros:,} would"
        record.choose("no link", 0, "evidence", reason, no_link=pinned)
        return (*(markers or ()), 0.0)
    others = levels.sample_of(values, markers or ())
    remedy = "set --no-link 0 if they mean no link, or --no-link none"
    if len(others) and not np.allclose(others, np.round(others, 2), 0, 1e-5) and num_zeros > 1:
        raise InputError(f"{num_zeros:,} values are exactly 0 dB, unlike the others: {remedy}")
    if len(others) and (
        others.max() < -5
        or num_zeros > np.unique(others, return_counts=True)[1].max() * values.size / len(others)
    ):
        record.warn(f"read {num_zeros:,} values of 0 as SNRs of 0 dB: {remedy}")
    return markers or ()
