"""Flatten the structs, groups and lists that several formats nest into named arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dmimo_gym.files.importer.formats.contents import LISTED, Axis, Variable


def flattened(tree: Any, drops_first: bool) -> dict[str, Variable]:
    """Name the leaves of nested dicts and lists, which are arrays, text or ready variables.

    A dict's member is `name.member`. A list of like arrays is one array with a further axis,
    first or last as `drops_first` says, and a list of dicts is a dict of such lists.
    """
    variables = dict(_leaves("", tree, drops_first))
    for variable in variables.values():
        variable.drops_first = drops_first
    return variables


def _leaves(name: str, node: Any, drops_first: bool) -> Iterator[tuple[str, Variable]]:
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        members: dict[str, list[Any]] = {}
        for item in node:
            for key, value in item.items():
                members.setdefault(key, []).append(value)
        partial = "some items of the list lack it"
        node = {
            key: values if len(values) == len(node) else Variable(problem=partial)
            for key, values in members.items()
        }
    if isinstance(node, dict):
        for key, value in node.items():
            yield from _leaves(".".join(filter(None, (name, key))), value, drops_first)
    else:
        yield name, _leaf(node, drops_first)


def _leaf(node: Any, drops_first: bool) -> Variable:
    if isinstance(node, Variable):
        return node
    if isinstance(node, str):
        return Variable(caption=node)
    if isinstance(node, list):
        return stacked([_leaf(item, drops_first) for item in node], drops_first)
    if isinstance(node, np.ndarray) and node.dtype.kind in "biufc":
        return Variable(node)
    return Variable(problem="it holds something other than numbers")


def stacked(items: list[Variable], drops_first: bool, axis_name: str = LISTED) -> Variable:
    """Return like variables as one with a further axis, or as the reason why they are not one."""
    if not any(item.values.size or item.problem for item in items):
        return Variable(caption=",".join(item.caption for item in items))
    first = items[0]
    for number, item in enumerate(items, 1):
        if item.problem:
            return Variable(problem=f"in item {number}, {item.problem}")
        if item.values.shape != first.values.shape:
            return Variable(
                problem=f"its items have unequal shapes, {first.values.shape} and "
                f"{item.values.shape}, but every drop needs the same numbers of APs and UEs"
            )
        if item.axes != first.axes:
            return Variable(
                problem=f"item {number} has other labels than the first, or another order"
            )
    axes = first.axes or (Axis(),) * first.values.ndim
    return Variable(
        np.stack([item.values for item in items], 0 if drops_first else -1),
        (Axis(axis_name), *axes) if drops_first else (*axes, Axis(axis_name)),
        first.caption,
        drops_first,
    )
