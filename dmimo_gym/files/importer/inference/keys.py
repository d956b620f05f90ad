"""The ids in a table's first columns and in its header, and the axes that they span."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.files.importer.formats.cells import BLANK, number_label
from dmimo_gym.files.importer.formats.contents import LEVEL_MARK, Table
from dmimo_gym.files.importer.vocabulary import OF_LINKS, axis_role, form, quantity, roles_in, says
from dmimo_gym.wording import listed


class Key(NamedTuple):
    """Ids that place each row, or each column, along one axis."""

    name: str
    places: np.ndarray  # of each row, an index into `labels`
    labels: tuple[str, ...]

    @property
    def cells(self) -> list[str]:
        """The label of each row."""
        return [self.labels[place] for place in self.places]

    @property
    def role(self) -> str | None:
        """What its name, or else its first label, says that it counts."""
        return axis_role(self.name) or axis_role(self.labels[0], loose=False)

    @property
    def is_unique(self) -> bool:
        """Whether it tells every row apart by itself."""
        return len(self.labels) == len(self.places)

    @property
    def occurrences(self) -> np.ndarray:
        """How often each row's id has come before."""
        order = np.argsort(self.places, kind="stable")
        ranks = np.arange(len(order)) - np.searchsorted(self.places[order], self.places[order])
        return ranks[np.argsort(order)]

    def only(self, rows: np.ndarray) -> "Key":
        """Return the key of some of the rows."""
        kept, places = np.unique(self.places[rows], return_inverse=True)
        return Key(self.name, places, tuple(self.labels[place] for place in kept))


def key_of(cells: np.ndarray, table: Table, column: int, is_last: bool) -> Key:
    """Return a column as ids, in their order of appearance."""
    codes, numbers = table.codes[:, column], cells[:, column].real
    rows = np.arange(len(codes))
    if not is_last or axis_role(table.header[column]) == "drop":  # a blank repeats the id above
        rows = np.maximum.accumulate(np.where(codes == BLANK, 0, rows))
    ids = np.unique(np.nan_to_num(numbers), return_inverse=True)[1]
    places, firsts = _in_order(np.where(codes == 0, -1 - ids, codes)[rows])
    labels = [table.words[codes[r]] if codes[r] else number_label(numbers[r]) for r in rows[firsts]]
    return Key(table.header[column], places, tuple(labels))


def _in_order(ids: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return each item's rank by first appearance, and where each rank first appears."""
    _, firsts, inverse = np.unique(ids, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[inverse], np.sort(firsts)


def merged(name: str, keys: list[Key]) -> Key:
    """Return the key that several give together, as x and y give a point."""
    if len(keys) == 1:
        return in_natural_order(keys[0])._replace(name=name)
    places, firsts = _in_order(_joint(keys))
    labels = (", ".join(key.labels[key.places[row]] for key in keys) for row in firsts)
    return Key(name, places, tuple(f"({label})" for label in labels))


def fewest(kept: list[Key], spare: list[Key]) -> list[Key]:
    """Return those of the `spare` keys that the `kept` ones need to tell all rows apart."""
    for key in sorted(spare, key=lambda key: -len(key.labels)):
        rest = [other for other in spare if other is not key]
        spare = rest if kept + rest and not first_repeat(kept + rest) else spare
    return spare


def in_natural_order(key: Key) -> Key:
    """Return numbered ids in their natural order, since a list's rows can come in any."""
    if len(set(map(form, key.labels))) > 1 or key.labels[0].startswith("("):
        return key
    order = sorted(range(len(key.labels)), key=lambda place: numbers_in(key.labels[place]))
    return Key(key.name, np.argsort(order)[key.places], tuple(key.labels[i] for i in order))


def numbers_in(label: str) -> list[int]:
    """Return a label's numbers, by which `AP 2` sorts before `AP 10`."""
    return [int(digits[:100]) for digits in re.findall(r"\d+", label)]


def header_keys(labels: list[str], level_names: tuple[str, ...], row_roles: set[Any]) -> list[Key]:
    """Return the axes that a header spans, which are several for labels such as `AP0_UE3`."""
    whole = Key("".join(level_names[-1:]), np.arange(len(labels)), tuple(labels))
    if len({label.count(LEVEL_MARK) for label in labels}) == 1 and LEVEL_MARK in labels[0]:
        parts = [label.split(LEVEL_MARK) for label in labels]
        names = level_names if len(level_names) == len(parts[0]) else [""] * len(parts[0])
    elif len(set(map(form, labels))) == 1 and len(numbers_in(labels[0])) > 1:
        parts = [[part.lstrip(" _-,") for part in re.findall(r"\D*\d+", x)] for x in labels]
        names = [part.rstrip("0123456789") for part in parts[0]]
    else:
        return [whole]
    keys = []
    for name, level in zip(names, zip(*parts, strict=True), strict=True):
        places, firsts = _in_order(level)
        keys.append(Key(name, places, tuple(level[first] for first in firsts)))
    roles = {key.role for key in keys}
    if roles >= {"ap", "ue"} and not row_roles & {"ap", "ue"}:
        return [key for key in keys if key.role or len(key.labels) > 1]
    keys = [key for key in keys if len(key.labels) > 1]
    if len(keys) < 2 or any(key.is_unique for key in keys):
        alone = [key for key in keys if key.is_unique and LEVEL_MARK in labels[0]]
        return alone[-1:] or [whole]
    of_links = quantity(labels[0]) in OF_LINKS and not roles_in(labels[0])
    spans_axes = roles & {"drop", "mean"} or (of_links and not row_roles & {"ap", "ue"})
    return keys if spans_axes or LEVEL_MARK in labels[0] else [whole]


def is_list(keys: list[Key], labels: list[str]) -> bool:
    """Return whether each row is one link, given the ids and the labels of the other columns."""
    if len(set(map(form, labels))) < len(labels) and any(map(numbers_in, labels)):
        return False
    if {key.role for key in keys} >= {"ap", "ue"}:
        return True
    repeating = [key for key in keys if 1 < len(key.labels) < len(key.places)]
    named = any(quantity(label) in OF_LINKS or says(label, "re|real") for label in labels)
    return len(repeating) > 1 and (len(labels) == 1 or named)


def link_keys(keys: list[Key]) -> list[Key]:
    """Return the keys that span the axes of a list of links."""
    keys = [k for k in keys if k.role in ("ap", "ue") or (not k.is_unique and len(k.labels) > 1)]
    keys = list(map(in_natural_order, keys))
    for role in ("ap", "ue"):  # a name beside an id is no second axis
        best = max((k for k in keys if k.role == role), key=lambda k: len(k.labels), default=None)
        keys = [key for key in keys if key.role != role or key is best]
    named = [key for key in keys if key.role]
    suffice = {key.role for key in named} >= {"ap", "ue"} and first_repeat(named) is None
    return named if suffice else keys


def row_keys(keys: list[Key]) -> list[Key]:
    """Return the fewest keys that tell the rows apart. One that names APs or UEs is preferred."""
    nodes = [key for key in keys if key.role in ("ap", "ue")]
    drops = [key for key in keys if key.role in ("drop", "mean") and len(key.labels) > 1]
    ranked = sorted(keys, key=lambda key: (key.role not in ("ap", "ue"), key.labels[0].isdigit()))
    repeats = drops and nodes and not (nodes[-1].is_unique and drops[0].is_unique)
    if repeats and first_repeat(both := [*drops, nodes[-1]]) is None:
        return [key for key in keys if any(key is other for other in both)]
    if unique := [key for key in ranked if key.is_unique]:
        constant = [key.labels[0] for key in keys if len(key.labels) == 1 < len(key.places)]
        repeating = [key for key in nodes if 1 < len(key.labels) < len(key.places)]
        if repeating and not unique[0].role and period(repeating[:1]):
            return repeating[:1]  # beside a running index
        return [unique[0]._replace(name=unique[0].name or "".join(constant[:1]))]
    return [key for key in keys if len(key.labels) > 1] or keys[:1]


def period(keys: list[Key]) -> int:
    """Return after how many rows the keys run through the same ids again and again, or 0."""
    rows = first_repeat(keys) or 0
    return rows if rows and all((k.places[rows:] == k.places[:-rows]).all() for k in keys) else 0


def _joint(keys: list[Key]) -> np.ndarray:
    joint = np.zeros(len(keys[0].places), np.int64)
    for key in keys:
        if joint.max(initial=0) > 2**31:  # renumbered only where the product could overflow
            joint = np.unique(joint, return_inverse=True)[1]
        joint = joint * len(key.labels) + key.places
    return joint


def first_repeat(keys: list[Key]) -> int | None:
    """Return the first row whose ids an earlier row has too."""
    order = np.argsort(joint := _joint(keys), kind="stable")
    return min(order[1:][np.diff(joint[order]) == 0].tolist(), default=None)


def counted(name: str, places: np.ndarray) -> Key:
    """Return a key whose labels count from 1."""
    return Key(name, places, tuple(map(str, range(1, places.max() + 2))))


def worded(keys: list[Key], places: Iterable[int]) -> str:
    """Return words such as "ap 3 and ue 7"."""
    pairs = zip(keys, places, strict=True)
    return listed([f"{key.name} {key.labels[place]}".strip() for key, place in pairs])
