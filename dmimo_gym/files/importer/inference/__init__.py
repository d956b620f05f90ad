"""Weigh what a file offers, and give its networks with the reason for each choice."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dmimo_gym.errors import InputError, check_integer
from dmimo_gym.files.importer.formats.contents import Variable
from dmimo_gym.files.importer.inference import levels
from dmimo_gym.files.importer.inference.axes import arrange
from dmimo_gym.files.importer.inference.case import Array, Case, statements
from dmimo_gym.files.importer.inference.evidence import Record
from dmimo_gym.files.importer.inference.flags import MAX_DROPS, Flags, matches
from dmimo_gym.files.importer.inference.gather import gather
from dmimo_gym.files.importer.inference.pilots import choose_pilots
from dmimo_gym.files.importer.inference.reshaping import Arranged
from dmimo_gym.files.importer.inference.units import choose_scale
from dmimo_gym.files.importer.inference.variables import Look, choose_variable, look_at
from dmimo_gym.files.importer.vocabulary import Quantity
from dmimo_gym.model.network import MAX_SNR_DB, Network
from dmimo_gym.model.scenario import MAX_APS, Scenario
from dmimo_gym.questions import Keywords, Offer, QuestionError
from dmimo_gym.wording import plural


@dataclass
class Reading:
    """What a file holds, and how it was read, as far as that got."""

    arrays: dict[str, Array] = field(default_factory=dict)
    looks: dict[str, Look] = field(default_factory=dict)
    record: Record = field(default_factory=Record)
    networks: list[Network] = field(default_factory=list)
    error: str | None = None  # why there are no networks
    answers: Sequence[Keywords] = ()  # if that is a question
    offers: Sequence[Offer] = ()

    @property
    def size(self) -> str:
        """How many APs, UEs and drops it gives."""
        num_aps, num_ues = self.networks[0].gain.shape
        return ", ".join(map(plural, (num_aps, num_ues, len(self.networks)), ("AP", "UE", "drop")))


def interpret(
    variables: dict[str, Variable], flags: Flags, scenario: Scenario, file_name: str = ""
) -> Reading:
    """Read a file's variables as networks."""
    arrays = gather(variables, flags, file_name)
    reading = Reading(arrays, {name: look_at(array, flags) for name, array in arrays.items()})
    try:
        reading.networks = _networks(reading, flags, scenario)
    except InputError as error:
        reading.error, reading.answers = str(error), getattr(error, "answers", ())
    return reading


def _networks(reading: Reading, flags: Flags, scenario: Scenario) -> list[Network]:
    record = reading.record
    gains = choose_variable(reading.arrays, reading.looks, flags, record)
    _record_layout(gains, flags, record)
    others = _beside(gains, reading.arrays)
    case = Case(gains, others, statements(others.values(), gains.caption), flags, record)
    arranged = arrange(case)
    case = replace(case, gains=arranged.array)
    if not np.isnan(flags.no_link or ()).any():
        missing = arranged.by_role(np.isnan(case.gains.values))
        _check(arranged, missing, ": if that means no link, set --no-link nan", flags)
    values = _real_values(case, arranged)
    units, transmit_mw, no_link = choose_scale(case, values)
    scenario = _sized(scenario, values, flags)
    gain = levels.linear_gain(values, units, scenario.noise_power_mw, transmit_mw)
    gain[levels.among(values, no_link)] = 0.0
    invalid = (gain < 0) | (gain > 10 ** (MAX_SNR_DB / 10) / scenario.data_snr)
    _check(arranged, invalid, f", which is no gain as {units}: check --units and --no-link", flags)
    gain = gain.mean(axis=-1) * (1 if case.gains.is_channel else arranged.num_summed)

    pool = reading.arrays | others if flags.pilots else others
    pool = {name: _per_ue(array, gains, arranged) for name, array in pool.items()}
    scenario, pilots = choose_pilots(case, pool, gain, arranged.drops_first, scenario)
    labels: dict[str, Any] = {f"{role}_labels": arranged.labels(role) for role in ("ap", "ue")}
    if any(len(set(names or ())) < len(names or ()) for names in labels.values()):
        record.warn("APs or UEs share a label: if each row is a link, name its ids with --columns")
    return [Network(*drop, scenario, **labels) for drop in zip(gain, pilots, strict=True)]


def _record_layout(gains: Array, flags: Flags, record: Record) -> None:
    for pattern in flags.skip:
        if not matches([pattern], *gains.skipped):
            raise InputError(f"--skip names {pattern!r}, which is no row or column of the gains")
    if flags.columns and not gains.layout:
        raise InputError(f"--columns is for a table or a matrix, and {gains.title} is neither")
    if gains.layout:
        reason = "; ".join(gains.notes) or "every cell is a value"
        record.choose("layout", gains.layout, "evidence", reason)
    skipped = [label for label in gains.skipped if "," not in label]
    lists = {"skip": ",".join(dict.fromkeys([*flags.skip, *skipped])), "keep": ",".join(flags.keep)}
    record.keywords |= {name: text for name, text in lists.items() if text}


def _beside(gains: Array, arrays: dict[str, Array]) -> dict[str, Array]:
    """Return the arrays that may describe the gains: not those of another table or struct."""
    scopes = {gains.name, gains.parent}
    near = {array.own_name for array in arrays.values() if array.parent in scopes}
    return {
        name: replace(array, part_of="") if gains.part_of else array
        for name, array in arrays.items()
        if array is not gains
        and (not array.part_of or (gains.part_of and array.parent in scopes and array.parent))
        and (array.parent in scopes or not (array.own_name in near or array.parent in arrays))
        and not (gains.part_of and "*" in name)
    }


def _per_ue(array: Array, gains: Array, arranged: Arranged) -> Array:
    """Return a column of pilots in a list of links with one value for each drop and UE."""
    if array.has_habit or array.axes != gains.axes or array.quantity != Quantity.PILOT:
        return array
    by_link = arranged.by_role(array.values.real)
    low, high = (extreme.reduce(by_link, axis=(1, 3)) for extreme in (np.fmin, np.fmax))
    if not np.array_equal(low, high, equal_nan=True):
        return Array(name=array.name, problem="it gives a UE several pilots", faulty=True)
    return replace(array, values=low if arranged.drops_first else low.T)


def _real_values(case: Case, arranged: Arranged) -> np.ndarray:
    """Return (drops, M, T, samples), where a channel's one sample is its power."""
    values, is_channel = arranged.by_role(case.gains.values), case.gains.is_channel
    num_averaged = values.shape[-1] // arranged.num_summed
    if values.shape[-1] > 1 or is_channel:
        what = "squared magnitude" if is_channel else "linear gain"
        summed = f", each a sum of {arranged.num_summed}" if arranged.num_summed > 1 else ""
        mean = f"the mean {what} of {plural(num_averaged, 'sample')}{summed}"
        case.record.choose("gain", mean, "flag" if case.flags.axes else "evidence", "see its axes")
    if not is_channel:
        return values
    if num_averaged == 1:
        case.record.warn("a gain from one sample of a channel includes small-scale fading")
    power = np.square(values.real, dtype=np.float64) + np.square(values.imag, dtype=np.float64)
    return np.nansum(power, axis=-1, keepdims=True) / num_averaged  # NaN is known to be no link


def _sized(scenario: Scenario, values: np.ndarray, flags: Flags) -> Scenario:
    size = {"num_aps": values.shape[1], "num_ues": values.shape[2]}
    check_integer("the number of drops", len(values), 1, MAX_DROPS)
    check_integer("the number of APs (see --stacked-drops and --axes)", values.shape[1], 1, MAX_APS)
    for name, value in size.items():
        if flags.fields.get(name, value) != value:
            raise InputError(f"{name} is set to {flags.fields[name]}, but the file has {value}")
    return scenario.replace(**size)


def _check(arranged: Arranged, invalid: np.ndarray, fault: str, flags: Flags) -> None:
    """Ask about the first value that is invalid, which may mean no link if it is a round one."""
    if invalid.any():
        index = tuple(map(int, np.unravel_index(invalid.argmax(), invalid.shape)))
        value = arranged.by_role(arranged.array.values)[index].real
        markers = ",".join(f"{marker:g}" for marker in (*(flags.no_link or ()), value))
        answers = [] if np.modf(np.nan_to_num(value))[0] else [{"no_link": markers}]
        raise QuestionError(arranged.describe(index) + fault, *answers)
