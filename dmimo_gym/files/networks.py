"""Load a user's gain file as networks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmimo_gym.errors import InputError
from dmimo_gym.files import saved
from dmimo_gym.files.importer.formats import read_variables
from dmimo_gym.files.importer.formats.contents import Variable
from dmimo_gym.files.importer.inference import Reading, interpret
from dmimo_gym.files.importer.inference.evidence import Choice, Record
from dmimo_gym.files.importer.inference.flags import Columns, Flags, Names, NoLink, checked_flags
from dmimo_gym.files.scenarios import ScenarioLike, load_scenario
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.questions import Keywords, UnsettledError, find_offers, solve_words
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
    columns: Columns = None,
    transmit_power_mw: float | None = None,
    no_link: NoLink = None,
    skip: Names = None,
    keep: Names = None,
    trust_code: bool = False,
    **fields: Any,
) -> list[Network]:
    """Read one drop or many from a MATLAB, text, Excel, NumPy, HDF5, JSON or Parquet file.

    Units and axes come from the keywords. Without them they are inferred from names and values,
    and one line on standard error says how. Nothing is ever unpickled.

    Args:
        path: The file.
        units: "linear", "db", "path-loss-db", "linear-over-noise", "db-over-noise", "watts",
            "dbw" or "amplitude". Those over noise use the scenario's noise.
        variable: The variable, sheet or column of the gains. "Sheet*" takes numbered ones as drops.
        scenario: All settings but the numbers of APs and UEs, which the file gives.
        rows: "aps" or "ues".
        drop_axis: The axis of a 3-D array that counts the drops.
        stacked_drops: How many drops stand one below the other in a matrix.
        pilots: The variable that holds the pilots, or "assign" to ignore the file's.
        seed: For the scenario's pilot rule, where it assigns them.
        axes: A name for each axis, such as "drop,ap,antenna,ue". Axes of one name are merged.
            Powers add up along "path" and "re_im", and are averaged along any other but "drop",
            "ap" and "ue". A number picks that place along its axis, from 1.
        columns: A table's columns by name or by number from 1, as "ap=1,ue=imsi,gain=rss" or as
            a dict. Others are "drop", "pilot", "re", "im", "antenna", "subcarrier" and "path".
        transmit_power_mw: The power at which the values are received powers or SNRs.
        no_link: The values that stand for no link: NaN, which covers blanks, or numbers.
        skip: Labels of a table's rows or columns to leave out.
        keep: Labels of those to read in any case.
        trust_code: Whether to import the functions that saved networks' scenario names.
        **fields: Any `Scenario` field.

    Returns:
        A network for each drop, with linear gains (M, T).

    Raises:
        InputError: If the file is unreadable, or leaves a question open. The message then ends in
            commands that would settle it, whose flags are these keywords.

    Examples:
        >>> np.save("map.npy", np.full((3, 4, 5), -90.0))  # 3 APs, and a map of 4 x 5 cells
        >>> dmimo_gym.load_networks("map.npy", units="db", axes="ap,ue,ue")[0].gain.shape
        (3, 20)
    """
    keywords = {name: value for name, value in locals().items() if name in Flags.__annotations__}
    reading = read_file(Path(path), keywords, scenario)
    if reading.error:
        cause = f"{path}: {reading.error} (`dmimo inspect` shows what the file holds)"
        raise UnsettledError(cause, reading.offers, solve_words(path, keywords, scenario))
    note(f"{path}: {_summary(reading)} (`dmimo inspect` gives the reasons)")
    return reading.networks


def read_file(path: Path, keywords: Keywords, scenario: ScenarioLike) -> Reading:
    """Return the reading of any file that opens, whether or not that ends in networks."""
    flags = checked_flags(keywords)
    settings = load_scenario(scenario, **flags.fields) if scenario else None
    try:
        variables = (path.is_file() and saved.read_saved(path)) or read_variables(path)
        if saved.is_saved(variables):
            return _read_saved(variables, flags, settings)
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None
    resolved, name = settings or load_scenario(**flags.fields), re.sub(r"[_.]", " ", path.stem)

    def outcome(more: Keywords) -> str | Sequence[Keywords]:
        tried = interpret(variables, checked_flags(keywords | more), resolved, name)
        pinned = tried.record.keywords
        sent = f", sent at {mw:g} mW" if (mw := pinned.get("transmit_power_mw")) else ""
        if tried.error:
            return tried.answers
        return tried.record.doubtful or f"{tried.size}, in {pinned['units']}{sent}"

    reading = interpret(variables, flags, resolved, name)
    return replace(reading, offers=find_offers(outcome, reading.answers))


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
    is_changed = any(given[name] != as_saved.get(name) for name in given.keys() - {"pilots"})
    if reading.error or is_changed:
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
    parts = [reading.size, *(f"warning: {warning}" for warning in record.warnings)]
    for topic, value, basis, reason in record.choices:
        if topic == "layout":
            parts += [f"read {value}"] if value != "a matrix" else []
            parts += [reason] if reason.startswith(("took", "left")) else []
        elif topic == "pilots" and value.startswith("assigned"):
            parts.append(f"{scenario.pilot_length} pilots {value}")
        elif basis == "evidence":
            because = f", as {reason}" if topic == "units" else ""
            parts.append(f"inferred {topic}={value}{because}")
        elif basis == "convention" and (topic != "pilot_length" or "uses" in reason):
            parts.append(f"assumed {topic}={value} ({reason})")
    return "; ".join(parts)
