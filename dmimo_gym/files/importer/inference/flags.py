"""What the user says about a file, which comes before anything that the file says."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from dmimo_gym.errors import InputError, check_choices, check_flag, check_integer, check_number
from dmimo_gym.files.importer.inference.levels import UNITS

MAX_DROPS = 1_000_000
Names = str | Sequence[str] | None
NoLink = str | float | Sequence[str | float] | None
Columns = str | Mapping[str, str | int | Sequence[str | int]] | None
ROLES = ("drop", "ap", "ue")
# The names of axes along which powers add up. Along any other, they are averaged.
PARTS = ("re_im", "complex", "re-im", "reim", "real-imag", "iq")
SUMMED = (*PARTS, "path", "paths", "tap", "taps", "delay", "ray", "rays", "cluster", "clusters")
ID_COLUMNS = (*ROLES, "antenna", "ue_antenna", "subcarrier", "time", "sample", "path")
_NAN_WORDS = ("nan", "blank", "blanks", "empty", "")


@dataclass(frozen=True)
class Flags:
    """The checked keywords of `load_networks`, which says what each means."""

    units: str | None = None
    variable: str | None = None
    rows: str | None = None
    drop_axis: int | None = None
    stacked_drops: int | None = None
    pilots: str | None = None
    axes: tuple[str, ...] = ()
    columns: tuple[tuple[str, str], ...] = ()  # what each is, and its name or number
    transmit_power_mw: float | None = None
    no_link: tuple[float, ...] | None = None  # () says that every value is a link
    skip: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    seed: int = 0
    trust_code: bool = False
    fields: Mapping[str, Any] = field(default_factory=dict)  # what the user set in the scenario
    pilots_from_zero: bool = False  # as in saved networks, even if no UE has pilot 0

    def __post_init__(self) -> None:
        check_choices("units", filter(None, [self.units]), UNITS)
        check_choices("rows", filter(None, [self.rows]), ["aps", "ues"])
        check_integer("drop_axis", self.drop_axis or 0, -3, 2)
        if self.stacked_drops is not None:
            check_integer("stacked_drops", self.stacked_drops, 1, MAX_DROPS)
        if self.transmit_power_mw is not None:
            check_number("transmit_power_mw", self.transmit_power_mw, 1e-9, 1e9)
        check_integer("seed", self.seed, 0, 2**128)
        check_flag("trust_code", self.trust_code)


def checked_flags(keywords: Mapping[str, Any]) -> Flags:
    """Return flags from keywords, in which a list may also be text with commas."""
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in given.keys() & _PARSERS:
        given[name] = _PARSERS[name](given[name])
    return Flags(**given)


def matches(patterns: Sequence[str], *names: str) -> bool:
    """Return whether a flag means a row or column that has these names."""
    return any(p == name or fnmatchcase(name, p) for p in patterns for name in names if name)


def _items(given: Any) -> tuple[str, ...]:
    if isinstance(given, str):
        given = given.split(",")
    items = given if isinstance(given, Sequence) else [given]
    return tuple(str(item).strip() for item in items)


def _axes(given: Any) -> tuple[str, ...]:
    axes = [re.sub(r"\b(ap|ue|drop)s\b", r"\1", name.lower()) for name in _items(given)]
    names = [part.strip() for name in axes for part in name.split("*")]
    # Without ap or ue there is one of them, unless a slip such as "bs" would be averaged.
    unknown = [name for name in names if name not in ID_COLUMNS + SUMMED and not name.isdecimal()]
    if "" in names or len({"ap", "ue"}.intersection(names)) < (2 if unknown else 1):
        raise InputError(f"axes names every axis, with ap and ue among them: not {given!r}")
    for name in difflib.get_close_matches("drop", unknown, cutoff=0.75):
        raise InputError(f"axes has {name!r}, which would be averaged: did you mean 'drop'?")
    return tuple(name.replace(" ", "") for name in axes)


def _columns(given: Any) -> tuple[tuple[str, str], ...]:
    if isinstance(given, Mapping):
        lists = {role: v if isinstance(v, list | tuple) else [v] for role, v in given.items()}
        pairs = [(str(role), str(name)) for role, names in lists.items() for name in names]
    else:  # a label may hold a comma too
        pairs = [item.partition("=")[::2] for item in re.split(r",(?=\s*\w+\s*=)", str(given))]
    pairs = [(role.strip().lower(), name.strip()) for role, name in pairs]
    if not pairs or not all(name for _, name in pairs):
        raise InputError(f"columns takes names or numbers, as in ap=1,ue=2,gain=rss: not {given!r}")
    check_choices("kind of column", dict(pairs), [*ID_COLUMNS, "gain", "re", "im", "pilot"])
    return tuple(pairs)


def _no_link(given: Any) -> tuple[float, ...]:
    items = [item.lower().replace("\N{MINUS SIGN}", "-") for item in _items(given)]
    try:
        return tuple(math.nan if i in _NAN_WORDS else float(i) for i in items if i != "none")
    except ValueError:
        allowed = "nan (which covers blanks), numbers such as -200, or none"
        raise InputError(f"no_link must be {allowed}: not {given!r}") from None


_PARSERS = {"axes": _axes, "columns": _columns, "no_link": _no_link, "skip": _items, "keep": _items}
