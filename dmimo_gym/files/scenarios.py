"""Find a scenario by its name, or read it from TOML."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmimo_gym.errors import InputError, check_choices, unknown_choice
from dmimo_gym.files.positions import read_positions_m
from dmimo_gym.files.text import check_file, decode
from dmimo_gym.model.scenario import NAMED_SCENARIOS, SCENARIO_FIELDS, Scenario
from dmimo_gym.storage import PathLike, check_version

FORMAT_VERSION = 1
_MAX_BYTES = 1_000_000
# TOML has no None, so these take "none".
_OPTIONAL_FIELDS = ("fixed_aps", "max_ues_per_ap", "area_side_m", "reported_aps")
_AREA_FIELDS = ("area_side_m", "wrap_around")

ScenarioLike = Scenario | Mapping[str, Any] | PathLike | None


def load_scenario(scenario: ScenarioLike = None, **fields: Any) -> Scenario:
    """Return a scenario with `fields` set.

    Args:
        scenario: A name (by default "paper"), a TOML path, a `Scenario` or its `to_dict()`.
        **fields: Any `Scenario` field. `fixed_aps` may also be a file of positions, or
            `file:variable`. In a TOML file that path starts from the file's own folder.

    Returns:
        The scenario.

    Raises:
        InputError: If a name or a value is unknown or out of range, or a file is unreadable.

    Examples:
        >>> dmimo_gym.load_scenario("small", num_ues=4).num_ues
        4
    """
    fields = _resolved(fields, Path())
    if scenario is None:
        scenario = "paper"
    if isinstance(scenario, str) and scenario in NAMED_SCENARIOS:
        scenario = NAMED_SCENARIOS[scenario]
    if isinstance(scenario, Mapping):
        scenario = Scenario(**_resolved(scenario, Path()))
    if not isinstance(scenario, Scenario):
        name = os.fspath(scenario) if isinstance(scenario, str | os.PathLike) else ""
        if not (name.lower().endswith(".toml") or os.path.isfile(name)):
            raise unknown_choice("scenario", scenario, [*NAMED_SCENARIOS, "or a .toml file"])
        try:
            base, stated = _read_toml(Path(name))
            scenario = base.replace(**stated)
        except (InputError, OSError) as error:
            raise InputError(f"{scenario}: {error}") from None
        # An area that the file states counts as given, also beside positions from `fields`.
        fields = {name: stated[name] for name in _AREA_FIELDS if name in stated} | fields
    return scenario.replace(**fields) if fields else scenario


def _resolved(fields: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return `fields` with None for "none", and positions for the name of their file."""
    values = dict(fields)
    for name in _OPTIONAL_FIELDS:
        if isinstance(values.get(name), str) and values[name].lower() == "none":
            values[name] = None
    if isinstance(values.get("fixed_aps"), str | os.PathLike):
        values["fixed_aps"] = read_positions_m(folder / os.path.expanduser(values["fixed_aps"]))
    return values


def _read_toml(path: Path) -> tuple[Scenario, dict[str, Any]]:
    """Return the named scenario on which a file builds, and the fields that it states."""
    check_file(path, _MAX_BYTES)
    try:
        content = tomllib.loads(decode(path)[0])
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    if not content:
        raise InputError('it sets nothing: for the defaults, write base = "paper"')
    check_version("the file", content.pop("format_version", 1), FORMAT_VERSION)
    check_choices("scenario field", content, [*SCENARIO_FIELDS, "base", "format_version"])
    base = content.pop("base", "paper")
    check_choices("base scenario", [base], NAMED_SCENARIOS)
    return NAMED_SCENARIOS[base], _resolved(content, path.parent)
