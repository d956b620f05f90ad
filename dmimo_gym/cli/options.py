"""The options that commands share, and the task that they describe."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dmimo_gym.envs.ids import ENV_TYPES
from dmimo_gym.envs.task import Task, resolve_task
from dmimo_gym.errors import InputError, check_choices
from dmimo_gym.files.importer.inference.levels import UNITS
from dmimo_gym.model.scenario import NAMED_SCENARIOS, SCENARIO_FIELDS
from dmimo_gym.policies.options import parse_value
from dmimo_gym.questions import flag_words

ScenarioOption = Annotated[
    str | None, Option("--scenario", help=f"{', '.join(NAMED_SCENARIOS)}, or a TOML file.")
]
SetOption = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="FIELD=VALUE",
        help="Change a setting, as in num_aps=50. You can repeat it.",
    ),
]
EnvOption = Annotated[str, Option("--env", help=f"One of {', '.join(ENV_TYPES)}.")]
SeedOption = Annotated[int, Option("--seed", help="The seed of all random numbers.")]
JobsOption = Annotated[int, Option("--jobs", help="Processes to use. It changes only times.")]
JsonOption = Annotated[bool, Option("--json", help="Print the results as JSON.")]
ResumeOption = Annotated[bool, Option("--resume", help="Continue the stopped run in --out.")]
NetworksOption = Annotated[
    Path | None, Option("--networks", help="A gain file to play, instead of drawn networks.")
]


@dataclass(frozen=True)
class GainFile:
    """A gain file, if one was named. Each other field is a flag, and a `load_networks` keyword."""

    path: Path | None = None
    units: Annotated[str | None, Option(help=f"Of the gains: {', '.join(UNITS)}.")] = None
    variable: Annotated[str | None, Option(help="The variable or sheet that holds the gains.")] = (
        None
    )
    rows: Annotated[str | None, Option(help="What the file's rows are: aps or ues.")] = None
    drop_axis: Annotated[
        int | None, Option(help="The axis of a 3-D array that counts drops, from 0.")
    ] = None
    stacked_drops: Annotated[
        int | None, Option(help="How many drops stand one below the other.")
    ] = None
    pilots: Annotated[
        str | None,
        Option(help="The variable that holds the pilots, or 'assign' to ignore the file's."),
    ] = None
    axes: Annotated[
        str | None,
        Option(
            help="Each axis, as in drop,ap,antenna,ue. Axes of one name are merged, path and "
            "re_im are summed, a number picks that place, and any other is averaged."
        ),
    ] = None
    columns: Annotated[
        str | None,
        Option(help="A table's columns by name or number, as in ap=1,ue=imsi,gain=rss,drop=time."),
    ] = None
    transmit_power_mw: Annotated[
        float | None, Option(help="The power at which the values are received powers or SNRs.")
    ] = None
    no_link: Annotated[
        str | None,
        Option(metavar="VALUE", help="What stands for no link: nan (also blanks), 0, -200, none."),
    ] = None
    skip: Annotated[
        str | None, Option(metavar="LABELS", help="A table's rows or columns to leave out.")
    ] = None
    keep: Annotated[
        str | None, Option(metavar="LABELS", help="Those to read, whatever their labels say.")
    ] = None
    trust_code: Annotated[
        bool, Option("--trust-code", help="Import the functions that saved networks name.")
    ] = False

    def options(self) -> dict[str, Any]:
        """Return the options that were given."""
        given = vars(self).items()
        return {k: value for k, value in given if value is not getattr(GainFile, k) and k != "path"}

    def flags(self) -> list[str]:
        """Return the flags that give this file again."""
        return flag_words({"networks": self.path, **self.options()}) if self.path else []


def with_gain_file(path_parameter: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a command the flags of `GainFile`, which reach it as its keyword `gain_file`."""
    flags = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for flag in inspect.signature(GainFile).parameters.values()
        if flag.name != "path"
    ]

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def run(**given: Any) -> Any:
            options = {flag.name: given.pop(flag.name) for flag in flags}
            return command(**given, gain_file=GainFile(given[path_parameter], **options))

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "gain_file"]
        run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in own + flags}
        return run

    return decorate


def parse_fields(assignments: list[str] | None) -> dict[str, Any]:
    """Read `--set field=value` options."""
    fields = {}
    for assignment in assignments or []:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes field=value, such as num_aps=150, not {assignment!r}")
        fields[name.strip()] = parse_value(value)
    return fields


def build_task(
    env: str, scenario: str | None, fields: dict[str, Any], file: GainFile, seed: int = 0
) -> Task:
    """Return the task that the options describe."""
    of_parts = {name for name in fields if any(one.takes(name) for one in ENV_TYPES.values())}
    own = ENV_TYPES[env].keywords.values() if env in ENV_TYPES else []
    check_choices("setting", fields.keys() - of_parts, [*SCENARIO_FIELDS, *chain(*own)])
    if file.path is None:
        for name in file.options():
            raise InputError(f"--{name.replace('_', '-')} describes a file: add --networks FILE")
    return resolve_task(env, scenario, file.path, fields, seed=seed, **file.options())
