"""Make arrays of a file's variables, and join those that are parts of one."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dmimo_gym.files.importer.formats.contents import Table, Variable, stacked
from dmimo_gym.files.importer.formats.tables import table_of_columns
from dmimo_gym.files.importer.inference.case import Array, Index
from dmimo_gym.files.importer.inference.columns import num_grid_columns
from dmimo_gym.files.importer.inference.flags import Flags, matches
from dmimo_gym.files.importer.inference.keys import numbers_in
from dmimo_gym.files.importer.inference.layouts import arrays_in_table
from dmimo_gym.files.importer.vocabulary import OF_LINKS, Quantity, axis_role, says

_ABOUT_VALUES = r"units?|axes|dims|dimensions|layout|description|quantity|long name"
_REAL = re.compile(r"(?i)(?<![a-z])re(al)?(?![a-z])|(?-i:(?<=[a-zA-Z])Re(al)?\b)")


def gather(variables: dict[str, Variable], flags: Flags, file_name: str) -> dict[str, Array]:
    """Return every array by name. Parts of an array stay, marked with `part_of`."""
    arrays: dict[str, Array] = {}
    named = [name for _, name in flags.columns]
    if named and len({variables[n].values.size if n in variables else 0 for n in named} - {0}) == 1:
        columns = {n: variables[n].values.ravel() for n in named if n in variables}
        variables = {n: v for n, v in variables.items() if n not in columns}
        variables[""] = table_of_columns(list(columns), list(columns.values()))
    for name, variable in variables.items():
        source = Array(**vars(variable), name=name, file_name=file_name)
        own = flags if _is_meant(source, flags.variable) else replace(flags, columns=())
        table = source.table or _as_table(source, own)
        for array in arrays_in_table(source, table, own) if table else [source]:
            while array.name in arrays:
                array.name += "'"
            arrays[array.name] = array
    arrays |= {array.name: array for array in _channels(arrays)}
    arrays |= {array.name: array for array in _series(arrays, flags)}
    _add_captions(arrays)
    return arrays


def _is_meant(array: Array, wanted: str | None) -> bool:
    """Return whether --columns may be about an array: the one that is named, or any of gains."""
    if wanted is None or not array.name:
        return array.quantity in (None, *OF_LINKS)
    return wanted.startswith(f"{array.name}.") or matches([wanted], array.name)


def _as_table(array: Array, flags: Flags) -> Table | None:
    """Return a plain matrix as a table if --columns is given, or its first columns are ids."""
    values = array.values
    if values.ndim != 2 or min(values.shape) < 2 or values.dtype.kind == "b":
        return None
    num_rows, width = values.shape
    is_list = num_rows > 3 and 3 <= width <= 5 and num_grid_columns(values) == width - 1
    if not flags.columns and (not is_list or array.quantity == Quantity.PILOT):
        return None
    array.values = values.astype(np.result_type(values, float))
    return Table(np.zeros(values.shape, np.int32), [""], ("",) * width, np.arange(1, num_rows + 1))


def _channels(arrays: dict[str, Array]) -> Iterator[Array]:
    """Yield a complex array for each pair such as `H_re` and `H_im`."""
    by_lower_name = {name.lower(): array for name, array in arrays.items()}
    for name, real in arrays.items():
        partners = (by_lower_name.get(_REAL.sub(word, name).lower()) for word in ("im", "imag"))
        imaginary = next((p for p in partners if p is not None and p is not real), None)
        if imaginary is not None and imaginary.values.shape == real.values.shape != (0,):
            values = real.values + 1j * imaginary.values
            whole = replace(real, values=values, name=_REAL.sub("complex", name))
            real.part_of = imaginary.part_of = whole.name
            yield whole


def _series(arrays: dict[str, Array], flags: Flags) -> Iterator[Array]:
    """Yield `drop*` for `drop1`, `drop2` and so on, and for any such names that are asked for."""
    families: dict[str, list[Array]] = {}
    for name, array in arrays.items():
        if not array.part_of:
            families.setdefault(re.sub(r"\d+", "*", name), []).append(array)
    for name, members in families.items():
        before = re.split(r"[.*]", name.rpartition("*")[0])[-1]
        of_drops = name.count("*") == 1 and (not before or axis_role(before) == "drop")
        asked = flags.variable and f"{name}.".startswith(f"{flags.variable}.")
        has_numbers = any(member.values.size or member.problem for member in members)
        if len(members) > 1 and has_numbers and (of_drops or asked):
            yield _as_drops(name, sorted(members, key=lambda member: numbers_in(member.name)))


def _as_drops(name: str, members: list[Array]) -> Array:
    whole, first = stacked(list(members), True, "drop"), members[0]

    def locate(index: Index) -> str:
        member = members[index[0]]
        return f"{member.name!r}, {member.describe(index[1:])}"

    problems = [f"{m.name!r}: {m.problem}" for m in members if m.problem]
    problems += [f"{m.name!r} holds no gains" for m in members if not m.values.size or m.only_other]
    problems += ["each of its parts holds several drops" for m in members if m.drop_rows]
    problem = f"{problems[0]}; --variable can name one drop" if problems else whole.problem
    joined = replace(first, name=name, values=whole.values, axes=whole.axes, drops_first=True)
    joined.problem, joined.locate = problem, locate
    joined.faulty = bool(problem) and any(m.faulty or m.values.ndim > 1 for m in members)
    joined.layout = f"a drop in each of {first.name!r} to {members[-1].name!r}"
    joined.warnings = tuple(warning for member in members for warning in member.warnings)
    for member in members:
        member.part_of = name
    return joined


def _add_captions(arrays: dict[str, Array]) -> None:
    """Give each array the texts about it, such as `beta.units`, or `units` beside it."""
    about: dict[str, list[str]] = {}
    for text in arrays.values():
        if text.caption and not text.values.size and says(text.own_name, _ABOUT_VALUES):
            subject = text.name.rpartition("_")[0]
            about.setdefault(subject if subject in arrays else text.parent, []).append(text.caption)
    for array in arrays.values():
        if array.values.size:
            texts = about.get(array.name) or about.get(array.parent, [])
            array.caption = "\n".join([array.caption, *texts]).strip()[:4000]
