"""Load a user's gain file as networks."""

from pathlib import Path
from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.errors import InputError, check_choices, check_integer
from dmimo_gym.files.formats import read_variables
from dmimo_gym.files.gains import Gains, Tell, arrange, choose_units, choose_variable
from dmimo_gym.files.numpy_files import save_networks as save_networks
from dmimo_gym.files.numpy_files import saved_scenario
from dmimo_gym.files.pilots import counted_from_zero, find_pilots, stated_pilot_length
from dmimo_gym.files.scenarios import ScenarioLike, load_scenario
from dmimo_gym.files.units import UNITS, linear_gain, plausible_units
from dmimo_gym.model.network import MAX_SNR_DB, Network
from dmimo_gym.model.pilots import assign_pilots
from dmimo_gym.model.scenario import MAX_APS, Scenario
from dmimo_gym.storage import PathLike
from dmimo_gym.terminal import note

MAX_DROPS = 1_000_000


def load_networks(
    path: PathLike,
    units: str | None = None,
    variable: str | None = None,
    scenario: ScenarioLike = None,
    *,
    rows: str | None = None,
    drop_axis: int | None = None,
    stacked_drops: int | None = None,
    pilots: str | None = None,
    seed: int = 0,
    **fields: Any,
) -> list[Network]:
    """Read one drop or many from a `.mat`, CSV, TSV, text, `.xlsx`, `.npy` or `.npz` file.

    What is not given is inferred only where one reading is plausible, and is then logged to
    standard error. Nothing is ever unpickled.

    Args:
        units: "linear", "db", "path-loss-db", "linear-over-noise" or "db-over-noise". The last
            two are per mW, and use the scenario's noise.
        variable: The variable or sheet that holds the gains.
        scenario, **fields: All settings but the numbers of APs and UEs, which the file gives.
        rows: "aps" or "ues". By default APs, unless the labels say otherwise.
        drop_axis: Of a 3-D array. By default the last in `.mat`, and the first in NumPy files.
        stacked_drops: How many drops stand one below the other in a matrix.
        pilots: The variable that holds the pilots, or "assign" to ignore the file's.
        seed: For the scenario's pilot rule, where it assigns them.
    """
    check_choices("units", [units or UNITS[0]], UNITS)
    check_choices("rows", [rows or "aps"], ["aps", "ues"])
    check_integer("drop_axis", drop_axis or 0, -3, 2)
    check_integer("stacked_drops", 1 if stacked_drops is None else stacked_drops, 1, MAX_DROPS)
    rng = np.random.default_rng(check_integer("seed", seed, 0, 2**128))
    settings = load_scenario(scenario, **fields)
    notes: list[str] = []
    try:
        variables = read_variables(Path(path), variable)
        if saved := saved_scenario(variables):
            settings = settings if scenario else saved.replace(**fields)
            units, variable, drop_axis = units or "linear", variable or "gain", drop_axis or 0
        name = choose_variable(variables, variable, units, notes.append)
        gains = arrange(variables[name], rows, drop_axis, stacked_drops, notes.append)
        check_integer("the number of drops", len(gains.values), 1, MAX_DROPS)
        _check_values(gains, ~np.isnan(gains.values), "is NaN")
        units = _units(gains, units, notes.append)
        settings = _sized(settings, gains, fields)

        indices = (
            None if pilots == "assign" else find_pilots(variables, gains, pilots, notes.append)
        )
        if indices is None:
            rule = settings.to_dict()["pilot_assignment"]
            notes.append(f"assigned {settings.pilot_length} pilots by the rule {rule}, seed {seed}")
        else:
            indices = indices if saved else counted_from_zero(indices, notes.append)
            stated = stated_pilot_length(variables)
            settings = _with_pilots(settings, int(indices.max()) + 1, stated, fields, notes.append)

        networks = []
        for drop in range(len(gains.values)):
            gain = _linear(gains, drop, units, settings)
            given = assign_pilots(gain, settings, rng) if indices is None else indices[drop]
            networks.append(
                Network(gain, given, settings, ap_labels=gains.ap_labels, ue_labels=gains.ue_labels)
            )
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None
    size = f"{settings.num_aps} APs, {settings.num_ues} UEs, {len(networks)} drop"
    note(f"{path}: {'; '.join([size + 's' * (len(networks) > 1), *notes])}")
    return networks


def _units(gains: Gains, given: str | None, tell: Tell) -> str:
    if given is None:
        return choose_units(gains.values, tell)
    plausible = plausible_units(gains.values)
    if plausible and given not in plausible:
        tell(f"warning: the values look like {' or '.join(plausible)}, not {given}")
    return given


def _sized(settings: Scenario, gains: Gains, fields: dict[str, Any]) -> Scenario:
    size = dict(zip(("num_aps", "num_ues"), gains.values.shape[1:], strict=True))
    if size["num_aps"] > MAX_APS:
        raise InputError(
            f"{size['num_aps']:,} APs are past the limit of {MAX_APS:,}: if the rows hold several "
            "drops, set --stacked-drops"
        )
    for name, value in size.items():
        if fields.get(name, value) != value:
            raise InputError(f"{name} is set to {fields[name]}, but the file has {value}")
    return settings.replace(**size)


def _with_pilots(
    settings: Scenario,
    used: int,
    stated: tuple[str, int] | None,
    fields: dict[str, Any],
    tell: Tell,
) -> Scenario:
    """Return the scenario with room for the `used` pilots of the file."""
    if "pilot_length" in fields:
        if used > settings.pilot_length:
            raise InputError(
                f"it uses {used} pilots, but pilot_length is set to {settings.pilot_length}: "
                "raise that, or set --pilots assign"
            )
    elif stated and stated[1] >= used:
        tell(f"set pilot_length={stated[1]} from {stated[0]}")
        return settings.replace(pilot_length=stated[1])
    elif used > settings.pilot_length:
        tell(f"set pilot_length={used}, since it uses that many")
        return settings.replace(pilot_length=used)
    if used < settings.pilot_length:
        tell(f"it uses {used} of the scenario's {settings.pilot_length} pilots (pilot_length)")
    return settings


def _linear(gains: Gains, drop: int, units: str, settings: Scenario) -> Floats:
    gain = linear_gain(gains.values[drop], units, settings)
    _check_values(gains, gain[None] >= 0, f"is negative, which {units} gains never are", drop)
    strong = f"would as {units} give an SNR above {MAX_SNR_DB:g} dB: check --units"
    _check_values(gains, gain[None] <= 10 ** (MAX_SNR_DB / 10) / settings.data_snr, strong, drop)
    return gain


def _check_values(gains: Gains, valid: Any, fault: str, first_drop: int = 0) -> None:
    if not valid.all():
        drop, ap, ue = np.argwhere(~valid)[0]
        raise InputError(f"the value in {gains.position(first_drop + drop, ap, ue)} {fault}")
