"""A file's arrays with all that is said about them, such as the numbers in variables and titles."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.contents import Variable
from dmimo_gym.files.importer.inference.evidence import Record
from dmimo_gym.files.importer.inference.flags import Flags
from dmimo_gym.files.importer.vocabulary import Quantity, counted_role, quantity, says
from dmimo_gym.questions import Keywords
from dmimo_gym.wording import listed

Index = tuple[int, ...]
Order = tuple[str, ...]  # "ap", "ue", "drop" or "mean" for each axis

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
STATED_POWER = re.compile(rf"(?i)({_NUMBER})[ _]*(dbm|dbw|mw|w)\b")  # such as "20 dBm"
_PILOT_LENGTH = (
    r"^(tau ?p|tau (cf|up|pilot)|l ?p|pilots? ?(len|length)|"
    r"(n|num|nbr|number) ?(of )?pilots?)$"
)
_TRANSMIT = r"(tx|transmit(ted)?|ue|ul|uplink|data) ?(pow(er)?|pwr)|p ?(tx|t|u|ul|max)|eirp"


@dataclass
class Array(Variable):
    """A variable whose values are free of labels, ids and other columns."""

    name: str = ""
    file_name: str = ""  # as words, without its suffix
    heading: str = ""  # what the labels of its columns share, such as "UE0 RSRP (dBm)"
    locate: Callable[[Index], str] | None = None  # says where a value is, and what is there
    layout: str = ""  # how a table held it
    notes: tuple[str, ...] = ()  # what of that table is not values
    skipped: tuple[str, ...] = ()  # the rows and columns left out, as --skip names them
    columns: tuple[str, ...] = ()  # those of a matrix, as --columns names them
    only_other: str = ""  # what the header says that it holds, if no column holds gains
    answers: tuple[Keywords, ...] = ()  # that would settle that, or its problem
    is_given: bool = False  # as the gains, by --columns
    roles: tuple[str, ...] = ()  # of its axes, if --columns gives them all
    has_parts: bool = False  # whether an axis holds the real and the imaginary part
    has_habit: bool = True  # whether a convention orders its axes, as none does for a list
    ue_axis: int | None = None  # along which the table gave pilots
    drop_rows: int | None = None  # rows in a drop, where titles or labels show several
    part_of: str = ""  # the array in which it is one drop

    @property
    def is_channel(self) -> bool:
        """Whether its values are complex, in one way or the other."""
        return self.values.dtype.kind == "c" or self.has_parts

    @property
    def title(self) -> str:
        """What messages call it."""
        return self.name or ("the table" if self.layout else "the array")

    @property
    def own_name(self) -> str:
        """Its name without those of the structs, groups or sheet around it."""
        return self.name.rpartition(".")[2]

    @property
    def parent(self) -> str:
        """The name of the struct, group or sheet around it."""
        return self.name.rpartition(".")[0]

    @property
    def quantity(self) -> Quantity | None:
        """What its header, or else its name, says that it holds."""
        # Alone, X and Y are what machine learning calls its inputs and targets.
        names = [self.heading, *(n for n in self.name.split(".")[::-1] if n.upper() not in "XYZ")]
        return next(filter(None, map(quantity, names)), None)

    def describe(self, index: Index) -> str:
        """Return where a value stands in the file, and what is there."""
        place = tuple(i + 1 for i in index)
        where = "row {}, column {}".format(*place) if len(place) == 2 else f"place {place}"
        content = str(self.values[index]).replace("nan", "NaN")
        return self.locate(index) if self.locate else f"{where} is {content}"

    def failed(self, error: InputError) -> "Array":
        """Return it as one that could not be read."""
        return replace(self, problem=str(error), faulty=True, answers=getattr(error, "answers", ()))

    def leave_out(self, labels: list[str], reason: str) -> None:
        """Note rows or columns of its table that are not part of it."""
        self.skipped += tuple(labels)
        self.notes += (f"left out {listed([*map(repr, labels)], 6)} ({reason})",) if labels else ()


class Statement(NamedTuple):
    """A named number."""

    name: str
    value: float

    @property
    def is_ambiguous(self) -> bool:
        """Whether its name, such as `M` or `N_AP`, is also used for the number of antennas."""
        return len(self.name) == 1 or says(self.name, r"^n (ap|bs|ue|ms)$")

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

    @property
    def texts(self) -> list[str]:
        """The gains' header, name, title and file's name, without powers such as "20 dBm"."""
        titles = (STATED_POWER.sub("", text) for text in (self.gains.caption, self.gains.file_name))
        return [self.gains.heading, self.gains.own_name, *titles]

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
    return [
        s for s in stated if counted_role(s.name) == role and s.value > 0 and s.value.is_integer()
    ]


def pilot_lengths(stated: Iterable[Statement], coherence_length: int) -> list[Statement]:
    """Return the statements of the pilots' length. A bare `tau` may be the coherence length."""
    whole = [s for s in stated if s.value > 0 and s.value.is_integer()]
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
    is_known = bool(counted_role(name) or says(name, f"{_PILOT_LENGTH}|{_TRANSMIT}"))
    return is_known and name not in ("L", "U")  # which may as well be a row's label


def _in_mw(value: float, unit: str) -> float:
    linear = 10 ** (min(value, 300) / 10) if unit.startswith("db") else value
    return linear * (1000 if unit in ("w", "dbw") else 1)
