"""Load a user's gain file as networks."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from dmimo_gym.errors import InputError
from dmimo_gym.files import saved
from dmimo_gym.files.importer.formats import read_variables
from dmimo_gym.files.importer.formats.contents import Variable
from dmimo_gym.files.importer.inference import Reading, interpret
from dmimo_gym.files.importer.inference.evidence import Choice, Record, plural
from dmimo_gym.files.importer.inference.flags import Flags, Names, NoLink, checked_flags
from dmimo_gym.files.scenarios import ScenarioLike, load_scenario
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.storage import PathLike
from dmimo_gym.terminal import note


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
    axes: Names = None,
    transmit_power_mw: float | None = None,
    no_link: NoLink = None,
    skip: Names = None,
    keep: Names = None,
    trust_code: bool = False,
    **fields: Any,
) -> list[Network]:
    """Read one drop or many from a MATLAB, text, Excel, NumPy, HDF5, JSON or Parquet file.

    What is not given follows from the evidence in the file, or else from convention, and is
    logged to standard error. `dmimo inspect` gives the reasons. Nothing is ever unpickled.

    Args:
        units: "linear", "db", "path-loss-db", "linear-over-noise", "db-over-noise", "watts",
            "dbw" or "amplitude". Those over noise use the scenario's noise.
        variable: The variable, sheet or column that holds the gains. "Sheet*" takes numbered
            ones as drops.
        scenario, **fields: All settings but the numbers of APs and UEs, which the file gives.
        rows: "aps" or "ues".
        drop_axis: The axis of a 3-D array that counts the drops.
        stacked_drops: How many drops stand one below the other in a matrix.
        pilots: The variable that holds the pilots, or "assign" to ignore the file's.
        seed: For the scenario's pilot rule, where it assigns them.
        axes: A name for each axis, such as "drop,ap,antenna,ue". The gain is the mean, for complex
            channels of the squared magnitude, over those that are not drop, ap or ue.
        transmit_power_mw: The power at which the values are received powers or SNRs.
        no_link: The values that stand for no link: NaN, which covers blanks, or numbers.
        skip, keep: Labels of a table's rows or columns to leave out, or to read in any case.
        trust_code: Whether to import the functions that saved networks' scenario names.
    """
    flags = checked_flags(
        units=units,
        variable=variable,
        rows=rows,
        drop_axis=drop_axis,
        stacked_drops=stacked_drops,
        pilots=pilots,
        axes=axes,
        transmit_power_mw=transmit_power_mw,
        no_link=no_link,
        skip=skip,
        keep=keep,
        seed=seed,
        trust_code=trust_code,
        fields=fields,
    )
    reading = read_file(Path(path), flags, scenario)
    if reading.error:
        raise InputError(f"{path}: {reading.error} (`dmimo inspect` shows what the file holds)")
    note(f"{path}: {_summary(reading)} (`dmimo inspect` gives the reasons)")
    return reading.networks


def read_file(path: Path, flags: Flags, scenario: ScenarioLike) -> Reading:
    """Return the reading of any file that opens, whether or not that ends in networks."""
    settings = load_scenario(scenario, **flags.fields) if scenario else None
    try:
        variables = saved.read_saved(path) or read_variables(path)
        if saved.is_saved(variables):
            return _read_saved(variables, flags, settings)
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None
    return interpret(variables, flags, settings or load_scenario(**flags.fields))


def _read_saved(variables: dict[str, Variable], flags: Flags, scenario: Scenario | None) -> Reading:
    """Read what `save_networks` wrote, which leaves nothing to infer unless the flags differ."""
    warnings: list[str] = []
    if scenario is None:
        stored, warnings = saved.saved_scenario(variables, flags.fields, flags.trust_code)
        scenario = load_scenario(stored, **flags.fields)
    as_saved = {"units": "linear", "variable": "gain", "rows": "aps", "drop_axis": 0, "no_link": ()}
    if flags.axes:
        del as_saved["rows"], as_saved["drop_axis"]
    unsaid = Flags(seed=flags.seed, trust_code=flags.trust_code, fields=flags.fields)
    given = {name: value for name, value in vars(flags).items() if value != getattr(unsaid, name)}
    filled: dict[str, Any] = as_saved | {"pilots": "pilots", "pilots_from_zero": True} | given
    gains = {name: one for name, one in variables.items() if name in ("gain", "pilots")}
    reading = interpret(gains, replace(flags, **filled), scenario)
    if reading.error or any(
        given[name] != as_saved.get(name) for name in given.keys() - {"pilots"}
    ):
        reading.record.warn(*warnings)
        return reading
    reading.networks = saved.with_saved_details(reading.networks, variables)
    of_pilots = (choice for choice in reading.record.choices if choice.topic.startswith("pilot"))
    kept = [choice for choice in of_pilots if choice.basis != "convention"]
    whole = Choice("layout", "saved networks", "evidence", "`save_networks` wrote it")
    reading.record = Record([whole, *kept], warnings, given)
    return reading


def _summary(reading: Reading) -> str:
    """Return the size, the warnings and whatever no flag settled, on one line."""
    scenario, record = reading.networks[0].scenario, reading.record
    parts = [
        f"{scenario.num_aps} APs, {scenario.num_ues} UEs, {plural(len(reading.networks), 'drop')}",
        *(f"warning: {warning}" for warning in record.warnings),
    ]
    for topic, value, basis, reason in record.choices:
        if topic == "layout":
            if value != "a matrix":
                parts.append(f"read {value}")
            if reason.startswith(("took", "left")):
                parts.append(reason)
        elif topic == "pilots" and value.startswith("assigned"):
            parts.append(f"{scenario.pilot_length} pilots {value}")
        elif basis == "evidence":
            because = f", as {reason}" if topic == "units" else ""
            parts.append(f"inferred {topic}={value}{because}")
        elif basis == "convention" and (topic != "pilot_length" or "uses" in reason):
            parts.append(f"assumed {topic}={value} ({reason})")
    return "; ".join(parts)
