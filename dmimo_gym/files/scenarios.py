"""Find a scenario by its name, or read it from TOML."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmimo_gym.errors import InputError, check_choices, unknown_choice
from dmimo_gym.files.text import check_file, read_text
from dmimo_gym.model.scenario import NAMED_SCENARIOS, SCENARIO_FIELDS, Scenario
from dmimo_gym.storage import PathLike, check_version

FORMAT_VERSION = 1
_MAX_BYTES = 1_000_000

ScenarioLike = Scenario | Mapping[str, Any] | PathLike | None


def load_scenario(scenario: ScenarioLike = None, **fields: Any) -> Scenario:
    """Return a scenario given by name, TOML path or value (default `paper`), with `fields` set."""
    if scenario is None:
        scenario = "paper"
    if isinstance(scenario, str) and scenario in NAMED_SCENARIOS:
        scenario = NAMED_SCENARIOS[scenario]
    if isinstance(scenario, Mapping):
        scenario = Scenario(**scenario)
    if not isinstance(scenario, Scenario):
        if not isinstance(scenario, str | os.PathLike) or not _looks_like_file(Path(scenario)):
            raise unknown_choice("scenario", scenario, [*NAMED_SCENARIOS, "or a .toml file"])
        try:
            scenario = _read_toml(Path(scenario))
        except (InputError, OSError) as error:
            raise InputError(f"{scenario}: {error}") from None
    return scenario.replace(**fields) if fields else scenario


def _looks_like_file(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or os.path.isfile(path)


def _read_toml(path: Path) -> Scenario:
    check_file(path, _MAX_BYTES)
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    if not content:
        raise InputError('it sets nothing: for the defaults, write base = "paper"')
    check_version("the file", content.pop("format_version", 1), FORMAT_VERSION)
    check_choices("scenario field", content, [*SCENARIO_FIELDS, "base", "format_version"])
    base = content.pop("base", "paper")
    check_choices("base scenario", [base], NAMED_SCENARIOS)
    return NAMED_SCENARIOS[base].replace(**content)
