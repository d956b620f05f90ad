"""The numbers that a file states beside its gains, in variables or in titles."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dmimo_gym.files.importer.inference.arrays import Array
from dmimo_gym.files.importer.inference.evidence import is_whole
from dmimo_gym.files.importer.vocabulary import counted_role, says

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_POWER = re.compile(rf"(?i)({_NUMBER})[ _]*(dbm|dbw|mw|w)\b")
_PILOT_LENGTH = (
    r"^(tau ?p|tau (cf|up|pilot)|l ?p|pilots? ?(len|length)|"
    r"(n|num|nbr|number) ?(of )?pilots?)$"
)
_TRANSMIT = r"(tx|transmit(ted)?|ue|ul|uplink|data) ?(pow(er)?|pwr)|p ?(tx|t|u|ul|max)|eirp"


class Statement(NamedTuple):
    """A named number."""

    name: str
    value: float

    def __str__(self) -> str:
        return f"{self.name} = {self.value:g}"


def statements(arrays: Iterable[Array], caption: str) -> list[Statement]:
    """Return the scalars, and what a caption gives as `M = 100` or `100 APs`."""
    found = []
    for array in arrays:
        values = array.values
        # A struct array repeats a scalar once for each of its items.
        one = values.size == 1 or (array.axes and max(values.shape, default=0) == values.size > 0)
        if one and values.dtype.kind in "iuf" and values.min() == values.max():
            found.append(Statement(array.own_name, float(values.flat[0])))
    for name, value in re.findall(rf"\b([^\W\d]\w*)(?: ?[=:] ?| )({_NUMBER})\b", caption):
        if len(name) > 1 or f"{name} {value}" not in caption:
            found.append(Statement(name, float(value)))
    for value, name in re.findall(r"(?i)\b(\d+) (aps|ues|users|pilots)\b", caption):
        found.append(Statement(f"number of {name}", float(value)))
    return found


def counts(stated: Iterable[Statement], role: str) -> list[Statement]:
    """Return the counts of "ap", "ue", "drop" or "mean", which stands for antennas."""
    return [s for s in stated if counted_role(s.name) == role and is_whole(s.value, 1)]


def pilot_lengths(stated: Iterable[Statement], coherence_length: int) -> list[Statement]:
    """Return the statements of the pilots' length. A bare `tau` may be the coherence length."""
    whole = [s for s in stated if is_whole(s.value, 1)]
    bare = [s for s in whole if s.name.lower() == "tau" and s.value < coherence_length / 2]
    return [s for s in whole if says(s.name, _PILOT_LENGTH)] or bare


def transmit_powers(stated: Iterable[Statement], text: str) -> Iterator[tuple[str, float]]:
    """Yield where a transmit power is stated with its unit, and the power in mW."""
    for statement in stated:
        unit = next((u for u in ("dbm", "dbw", "mw", "w") if says(statement.name, u)), None)
        if unit and says(statement.name, _TRANSMIT):
            yield str(statement), _in_mw(statement.value, unit)
    for match in _POWER.finditer(text):
        before = text[max(match.start() - 24, 0) : match.start()]
        if says(before, rf"({_TRANSMIT}|at)( of| is)?$") and not says(before, "noise|floor"):
            yield f"{match[0]!r} in its text", _in_mw(float(match[1]), match[2].lower())


def without_powers(text: str) -> str:
    """Return a text without such words as "20 dBm", which are not the values' units."""
    return _POWER.sub("", text)


def is_stated_number(name: str) -> bool:
    """Return whether a label, in a sheet of settings, is one of the names that are read here."""
    if len(name) == 1:
        return name in ("M", "K")
    return bool(counted_role(name) or says(name, f"{_PILOT_LENGTH}|{_TRANSMIT}"))


def _in_mw(value: float, unit: str) -> float:
    linear = 10 ** (min(value, 300) / 10) if unit.startswith("db") else value
    return linear * (1000 if unit in ("w", "dbw") else 1)
