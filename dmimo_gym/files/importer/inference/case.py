"""The gains with all that is said about them, such as the numbers in variables and titles."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dmimo_gym.files.importer.inference.arrays import Array
from dmimo_gym.files.importer.inference.evidence import Record
from dmimo_gym.files.importer.inference.flags import Flags
from dmimo_gym.files.importer.vocabulary import counted_role, says

Order = tuple[str, ...]  # "ap", "ue", "drop" or "mean" for each axis

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
STATED_POWER = re.compile(rf"(?i)({_NUMBER})[ _]*(dbm|dbw|mw|w)\b")  # such as "20 dBm"
_PILOT_LENGTH = (
    r"^(tau ?p|tau (cf|up|pilot)|l ?p|pilots? ?(len|length)|"
    r"(n|num|nbr|number) ?(of )?pilots?)$"
)
_TRANSMIT = r"(tx|transmit(ted)?|ue|ul|uplink|data) ?(pow(er)?|pwr)|p ?(tx|t|u|ul|max)|eirp"


class Statement(NamedTuple):
    """A named number."""

    name: str
    value: float

    @property
    def is_count(self) -> bool:
        """Whether it could count something."""
        return self.value >= 1 and self.value.is_integer()

    def __str__(self) -> str:
        return f"{self.name} = {self.value:g}"


@dataclass
class Case:
    """All that a step of the inference may weigh, and the record in which it notes its choice."""

    gains: Array
    others: dict[str, Array]  # that may describe the gains
    stated: list[Statement]
    flags: Flags
    record: Record

    @property
    def shape(self) -> tuple[int, ...]:
        """The gains' shape."""
        return self.gains.values.shape

    @cached_property
    def orders(self) -> list[Order]:
        """Every order that the gains' axes could have."""
        orders, axes = [], range(len(self.shape))
        for roles in (("ap", "ue"), ("ap", "ue", "drop")):
            for chosen in itertools.permutations(axes, len(roles)):
                named = dict(zip(chosen, roles, strict=True))
                orders.append(tuple(named.get(axis, "mean") for axis in axes))
        return orders

    def size(self, order: Order, role: str) -> int:
        """Return how many APs, UEs or drops an order gives."""
        return self.shape[order.index(role)] if role in order else 1

    def giving(self, axis: int, role: str) -> set[Order]:
        """Return the orders that give an axis this role."""
        return {order for order in self.orders if order[axis] == role}

    def axis_name(self, axis: int) -> str:
        """Return what messages call an axis."""
        ndim = len(self.shape)
        is_matrix = ndim == 2 or self.gains.layout == "a matrix"
        if is_matrix and self.gains.has_habit and axis >= ndim - 2:
            return ("the rows", "the columns")[axis - ndim + 2]
        return f"axis {axis}"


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
    return [s for s in stated if counted_role(s.name) == role and s.is_count]


def pilot_lengths(stated: Iterable[Statement], coherence_length: int) -> list[Statement]:
    """Return the statements of the pilots' length. A bare `tau` may be the coherence length."""
    whole = [s for s in stated if s.is_count]
    bare = [s for s in whole if s.name.lower() == "tau" and s.value < coherence_length / 2]
    return [s for s in whole if says(s.name, _PILOT_LENGTH)] or bare


def transmit_powers(stated: Iterable[Statement], text: str) -> Iterator[tuple[str, float]]:
    """Yield where a transmit power is stated with its unit, and the power in mW."""
    for statement in stated:
        unit = next((u for u in ("dbm", "dbw", "mw", "w") if says(statement.name, u)), None)
        if unit and says(statement.name, _TRANSMIT):
            yield str(statement), _in_mw(statement.value, unit)
    for match in STATED_POWER.finditer(text):
        before = text[max(match.start() - 24, 0) : match.start()]
        if says(before, rf"({_TRANSMIT}|at)( of| is)?$") and not says(before, "noise|floor"):
            yield f"{match[0]!r} in its text", _in_mw(float(match[1]), match[2].lower())


def is_stated_number(name: str) -> bool:
    """Return whether a label, in a sheet of settings, is one of the names that are read here."""
    if len(name) == 1:
        return name in ("M", "K")
    return bool(counted_role(name) or says(name, f"{_PILOT_LENGTH}|{_TRANSMIT}"))


def _in_mw(value: float, unit: str) -> float:
    linear = 10 ** (min(value, 300) / 10) if unit.startswith("db") else value
    return linear * (1000 if unit in ("w", "dbw") else 1)
