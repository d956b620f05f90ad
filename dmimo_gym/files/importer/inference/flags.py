"""What the user says about a file, which comes before anything that the file says."""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from dmimo_gym.errors import InputError, check_choices, check_flag, check_integer, check_number
from dmimo_gym.files.importer.inference.levels import UNITS

MAX_DROPS = 1_000_000
Names = str | Sequence[str] | None
NoLink = str | float | Sequence[str | float] | None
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
    axes: tuple[str, ...] | None = None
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


def checked_flags(
    axes: Names = None, no_link: NoLink = None, skip: Names = None, keep: Names = None, **rest: Any
) -> Flags:
    """Return flags from keywords, in which a list may also be text with commas."""
    return Flags(
        axes=None if axes is None else _axes(axes),
        no_link=None if no_link is None else _no_link(no_link),
        skip=_items(skip),
        keep=_items(keep),
        **rest,
    )


def matches(patterns: Sequence[str], *names: str) -> bool:
    """Return whether `--skip` or `--keep` means a row or column that has these names."""
    return any(p == name or fnmatchcase(name, p) for p in patterns for name in names if name)


def _items(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    if isinstance(given, str):
        given = given.split(",")
    items = given if isinstance(given, Sequence) else [given]
    return tuple(str(item).strip() for item in items)


def _axes(given: Any) -> tuple[str, ...]:
    plurals = {"aps": "ap", "ues": "ue", "drops": "drop"}
    axes = [[part.strip() for part in name.lower().split("*")] for name in _items(given)]
    axes = [[plurals.get(part, part) for part in parts] for parts in axes]
    names = [part for parts in axes for part in parts]
    if (names.count("ap"), names.count("ue")) != (1, 1) or names.count("drop") > 1 or "" in names:
        raise InputError(
            f"axes must name every axis, with ap and ue once and drop at most once, as in "
            f"drop,ap,antenna,ue: not {given!r}"
        )
    for name in difflib.get_close_matches("drop", names, cutoff=0.75):
        if "drop" not in names:  # a slip here would average all the drops into one
            raise InputError(f"axes has {name!r}, which would be averaged: did you mean 'drop'?")
    return tuple(map("*".join, axes))


def _no_link(given: Any) -> tuple[float, ...]:
    items = [item.lower().replace("\N{MINUS SIGN}", "-") for item in _items(given)]
    try:
        return tuple(math.nan if i in _NAN_WORDS else float(i) for i in items if i != "none")
    except ValueError:
        raise InputError(
            f"no_link must be nan (which covers blanks), a number such as -200, several with "
            f"commas, or none: not {given!r}"
        ) from None
