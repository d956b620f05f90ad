"""What a file holds before it is interpreted: named arrays, and how large they may be."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.errors import InputError

MAX_VALUES = 100_000_000
MAX_BYTES = 1_000_000_000  # of a file, and of what a compressed one unpacks to
LISTED = "items of a list"  # the name of an axis along which like arrays were stacked
CELLS = "cells of a cell array"  # that of each of its axes, if it has several
LEVEL_MARK = " / "  # joins the levels of a header of several rows
MATLAB_OBJECT = "it is a MATLAB object, which only MATLAB reads: save its numbers as a matrix"


class TooLargeError(InputError):
    """The contents are past a size limit."""


class Axis(NamedTuple):
    """What a file calls an axis of an array, and each place along it."""

    name: str = ""
    labels: tuple[str, ...] | None = None


class Cells(list[Any]):
    """The items of a MATLAB cell array or struct array, column by column."""

    def __init__(self, items: Iterable[Any], shape: tuple[int, ...]) -> None:
        super().__init__(items)
        self.shape = tuple(size for size in shape if size > 1)


@dataclass
class Table:
    """What stands in and around a table's cells, beside its numbers."""

    codes: np.ndarray  # (rows, columns): 0 for a number, or else an index into `words`
    words: list[str]
    header: tuple[str, ...]  # a label for each column, empty where there is none
    lines: np.ndarray  # each row's number in the file, from 1
    first_column: int = 1  # in the file, from 1
    level_names: tuple[str, ...] = ()  # what the levels of the header count
    heading_lines: tuple[int, ...] = ()  # the rows of titles and labels
    block_titles: tuple[str, ...] = ()  # where text divides the rows into like blocks

    def name_of(self, column: int) -> str:
        """Return what the flags call a column."""
        return self.header[column] or str(column + self.first_column)


@dataclass
class Variable:
    """A numeric array, with what the file says about it."""

    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    axes: tuple[Axis, ...] = ()  # one for each axis, or none
    caption: str = ""  # titles and comments, or all that a variable of text holds
    drops_first: bool = True  # where the format's habit puts the drops of a 3-D array
    table: Table | None = None  # if the values are a table's cells, NaN where they are text
    problem: str = ""  # why it has no values
    faulty: bool = False  # whether that is a fault among numbers, which may be the gains
    warnings: tuple[str, ...] = ()


@dataclass
class Budget:
    """Counts a file's contents against the limits. Readers spend before they unpack."""

    num_values: int = 0
    num_bytes: int = 0

    def spend(self, num_values: int = 0, num_bytes: int = 0) -> None:
        """Add to the count, and refuse contents past the limits."""
        self.num_values += int(num_values)
        self.num_bytes += int(num_bytes)
        check_size(self.num_values)
        if self.num_bytes > MAX_BYTES:
            size_mb, limit_mb = self.num_bytes / 1e6, MAX_BYTES / 1e6
            raise TooLargeError(f"unpacked, {size_mb:,.0f} MB is past the limit of {limit_mb:,.0f}")


def check_size(num_values: int) -> None:
    """Refuse contents past the limit."""
    if num_values > MAX_VALUES:
        raise TooLargeError(f"{num_values:,} numbers are past the limit of {MAX_VALUES:,}")


def flattened(tree: Any, drops_first: bool) -> dict[str, Variable]:
    """Name the leaves of nested dicts and lists, which are arrays, text or ready variables.

    A dict's member is `name.member`. A list of like arrays is one array with a further axis,
    first or last as `drops_first` says, and a list of dicts is a dict of such lists.
    """
    return {
        name: replace(_leaf(node, drops_first), drops_first=drops_first)
        for name, node in _leaves("", tree)
    }


def _leaves(name: str, node: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        partial = Variable(problem="some items of the list lack it")
        counts = Counter(key for item in node for key in item)
        shape = getattr(node, "shape", ())
        node = {
            key: Cells((item[key] for item in node), shape) if count == len(node) else partial
            for key, count in counts.items()
        }
    if isinstance(node, dict):
        for key, value in node.items():
            yield from _leaves(".".join(filter(None, (name, key))), value)
    else:
        yield name, node


def _leaf(node: Any, drops_first: bool) -> Variable:
    if isinstance(node, Variable):
        return node
    if isinstance(node, str):
        return Variable(caption=node)
    if isinstance(node, list):
        whole = stacked([_leaf(item, drops_first) for item in node], drops_first)
        if len(shape := getattr(node, "shape", ())) < 2 or not whole.values.size:
            return whole
        items = np.moveaxis(whole.values, -1, 0)  # as in C{m, k}(n), the cells' own axes lead
        values = items.reshape(shape + items.shape[1:], order="F").squeeze()
        axes = [Axis(CELLS if axis < len(shape) else "") for axis in range(values.ndim)]
        return Variable(values, tuple(axes))
    if isinstance(node, np.ndarray) and node.dtype.kind in "biufc":
        return Variable(node)
    return Variable(problem="it holds something other than numbers")


def stacked(items: list[Variable], drops_first: bool, axis_name: str = LISTED) -> Variable:
    """Return like variables as one with a further axis, or as the reason why they are not one."""
    if not any(item.values.size or item.problem for item in items):
        return Variable(caption=",".join(item.caption for item in items))
    first = items[0]
    for number, item in enumerate(items, 1):
        shapes = f"unequal shapes, {first.values.shape} and {item.values.shape}"
        if item.problem or item.values.shape != first.values.shape:
            return Variable(problem=f"in item {number}, {item.problem or f'there are {shapes}'}")
        if item.axes != first.axes:
            return Variable(problem=f"item {number} has other labels than the first")
    axes = first.axes or (Axis(),) * first.values.ndim
    axes = (Axis(axis_name), *axes) if drops_first else (*axes, Axis(axis_name))
    values = np.stack([item.values for item in items], 0 if drops_first else -1)
    return Variable(values, axes, first.caption, drops_first)
