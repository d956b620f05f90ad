"""Weigh what a file offers, and give its networks with the reason for each choice."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Floats
from dmimo_gym.errors import InputError, check_integer
from dmimo_gym.files.importer.formats.contents import Variable
from dmimo_gym.files.importer.inference import levels
from dmimo_gym.files.importer.inference.arrays import Array
from dmimo_gym.files.importer.inference.axes import Arranged, arrange
from dmimo_gym.files.importer.inference.case import Case, pilot_lengths, statements
from dmimo_gym.files.importer.inference.evidence import Record
from dmimo_gym.files.importer.inference.flags import MAX_DROPS, Flags, matches
from dmimo_gym.files.importer.inference.gather import gather
from dmimo_gym.files.importer.inference.pilots import Size, choose_length, find_pilots
from dmimo_gym.files.importer.inference.units import Scale, choose_scale
from dmimo_gym.files.importer.inference.variables import Look, choose_variable, look_at
from dmimo_gym.files.importer.vocabulary import Quantity
from dmimo_gym.model.channel.pilots import assign_pilots
from dmimo_gym.model.network import MAX_SNR_DB, Network
from dmimo_gym.model.scenario import MAX_APS, Scenario


@dataclass
class Reading:
    """What a file holds, and how it was read, as far as that got."""

    arrays: dict[str, Array] = field(default_factory=dict)
    looks: dict[str, Look] = field(default_factory=dict)
    record: Record = field(default_factory=Record)
    networks: list[Network] = field(default_factory=list)
    error: str | None = None  # why there are no networks


def interpret(variables: dict[str, Variable], flags: Flags, scenario: Scenario) -> Reading:
    """Read a file's variables as networks."""
    arrays = gather(variables, flags)
    reading = Reading(arrays, {name: look_at(array, flags) for name, array in arrays.items()})
    try:
        reading.networks = _networks(reading, flags, scenario)
    except InputError as error:
        reading.error = str(error)
    return reading


def _networks(reading: Reading, flags: Flags, scenario: Scenario) -> list[Network]:
    record = reading.record
    gains = choose_variable(reading.arrays, reading.looks, flags, record)
    _record_layout(gains, flags, record)
    others = _beside(gains, reading.arrays)
    case = Case(gains, others, statements(others.values(), gains.caption), flags, record)
    arranged = arrange(case)
    values = _real_values(arranged)
    check_integer("the number of drops", len(values), 1, MAX_DROPS)
    if not np.isnan(flags.no_link or ()).any():
        _check(arranged, ~np.isnan(values), "{}: if that means no link, set --no-link nan")
    scale = choose_scale(replace(case, gains=arranged.array), values)
    scenario = _sized(scenario, values, flags)

    lengths, given = pilot_lengths(case.stated, scenario.coherence_length), None
    if flags.pilots != "assign":
        size = Size(len(values), scenario.num_ues, arranged.drops_first, flags.pilots_from_zero)
        pool = reading.arrays | others if flags.pilots else others
        pool = {name: _per_ue(array, gains, arranged) for name, array in pool.items()}
        given = find_pilots(case, pool, size, lengths)
    length = choose_length(case, given, lengths, scenario.pilot_length)
    scenario = scenario.replace(pilot_length=length)
    if given is None:
        rule = f"assigned by the rule {scenario.to_dict()['pilot_assignment']}, seed {flags.seed}"
        if flags.pilots:
            record.follow("pilots", rule, pilots="assign")
        else:
            record.choose("pilots", rule, "convention", "the file gives none", pilots="assign")

    rng, networks = np.random.default_rng(flags.seed), []
    ap_labels, ue_labels = arranged.labels("ap"), arranged.labels("ue")
    for drop in range(len(values)):
        gain = _linear(arranged, values[drop], drop, scale, scenario)
        indices = given.indices[drop] if given else assign_pilots(gain, scenario, rng)
        networks.append(Network(gain, indices, scenario, ap_labels=ap_labels, ue_labels=ue_labels))
    return networks


def _record_layout(gains: Array, flags: Flags, record: Record) -> None:
    for pattern in flags.skip:
        if not matches([pattern], *gains.skipped):
            raise InputError(f"--skip names {pattern!r}, which is no row or column of the gains")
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
    by_link = arranged.by_role(array.values.real.reshape(arranged.array.values.shape))
    low, high = (extreme.reduce(by_link, axis=(1, 3)) for extreme in (np.fmin, np.fmax))
    if not np.array_equal(low, high, equal_nan=True):
        return Array(name=array.name, problem="it gives a UE several pilots", faulty=True)
    return replace(array, values=low if arranged.drops_first else low.T)


def _real_values(arranged: Arranged) -> NDArray[Any]:
    """Return (drops, M, T, samples), where a channel's one sample is its mean squared magnitude."""
    values = arranged.array.values
    if not arranged.array.is_complex:
        return arranged.by_role(values)
    power = np.square(values.real, dtype=np.float64)
    power += np.square(values.imag, dtype=np.float64)
    means = tuple(axis for axis, role in enumerate(arranged.order) if role == "mean")
    return arranged.by_role(power.mean(axis=means, keepdims=True))


def _sized(scenario: Scenario, values: NDArray[Any], flags: Flags) -> Scenario:
    size = {"num_aps": values.shape[1], "num_ues": values.shape[2]}
    if size["num_aps"] > MAX_APS:
        raise InputError(
            f"{size['num_aps']:,} APs are past the limit of {MAX_APS:,}: if the rows hold several "
            "drops, set --stacked-drops"
        )
    for name, value in size.items():
        if flags.fields.get(name, value) != value:
            raise InputError(f"{name} is set to {flags.fields[name]}, but the file has {value}")
    return scenario.replace(**size)


def _linear(
    arranged: Arranged, values: NDArray[Any], drop: int, scale: Scale, scenario: Scenario
) -> Floats:
    gain = levels.linear_gain(values, scale.units, scenario.noise_power_mw, scale.transmit_mw)
    gain[levels.among(values, scale.no_link)] = 0.0
    units, remedy = scale.units, "check --units and --no-link"
    _check(arranged, gain[None] >= 0, f"is negative, which {units} gains never are: {remedy}", drop)
    strong = f"would as {units} give an SNR above {MAX_SNR_DB:g} dB: {remedy}"
    _check(arranged, gain[None] <= 10 ** (MAX_SNR_DB / 10) / scenario.data_snr, strong, drop)
    return gain.mean(axis=-1)


def _check(arranged: Arranged, valid: Any, fault: str, first_drop: int = 0) -> None:
    """Refuse the first value that is not valid. In `fault`, {} stands for what its cell holds."""
    if not valid.all():
        drop, *rest = np.unravel_index(valid.argmin(), valid.shape)
        place, content = arranged.locate(tuple(map(int, (first_drop + drop, *rest))))
        within = arranged.array.name and arranged.array.layout and "*" not in arranged.array.name
        place = f"in {arranged.array.name!r}, {place}" if within else place
        raise InputError(f"{place} {fault.format(content)}")
