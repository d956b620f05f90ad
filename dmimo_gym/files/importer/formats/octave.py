"""Read Octave's default format. Each variable has `# key: value` lines, then its numbers."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.contents import Budget, Cells, Variable, flattened

NAME = re.compile(r"^# name: (.*)\n(?=# type: )", re.MULTILINE)
_NUMERIC = re.compile(r"(global )?((float|bool|sparse|u?int\d+) )?(complex )?(matrix|scalar|bool)")


def read_octave_text(text: str) -> dict[str, Variable]:
    """Return the workspace's variables."""
    heads, budget = list(NAME.finditer(text)), Budget()
    ends = [*(head.start() for head in heads[1:]), len(text)]
    blocks = ((h[1].strip(), text[h.end() : end]) for h, end in zip(heads, ends, strict=True))
    return flattened({name: _node(name, block, blocks, budget) for name, block in blocks}, False)


def _node(name: str, block: str, following: Iterator[tuple[str, str]], budget: Budget) -> Any:
    """Return a variable. The members of a struct or a cell array are the blocks that follow it."""
    keys = {k: v.strip() for k, v in re.findall(r"^# (\w+): (.*)$", block[:400], re.MULTILINE)}
    kind = keys["type"]
    if kind.endswith("struct") or kind == "cell":
        count = math.prod(_shape(keys, block)) if kind == "cell" else int(keys["length"])
        members = [
            (member, _node(member, text, following, budget))
            for _, (member, text) in zip(range(count), following, strict=False)
        ]
        if len(members) < count:
            raise InputError(f"it is cut short, in the middle of {name}")
        items = (item for _, item in members)
        return Cells(items, _shape(keys, block)) if kind == "cell" else dict(members)
    body = re.sub(r"^#.*", "", block, flags=re.MULTILINE)
    if kind.endswith("string"):
        return body.strip()
    if not _NUMERIC.fullmatch(kind):
        return Variable(problem=f"it is an Octave {kind}, and not a plain matrix")
    shape = _shape(keys, block)
    budget.spend(math.prod(shape))
    return _values(name, keys, shape, body)


def _shape(keys: dict[str, str], block: str) -> tuple[int, ...]:
    if sizes := re.search(r"^# ndims: .*\n(.*)", block[:400], re.MULTILINE):
        return tuple(map(int, sizes[1].split()))
    return (int(keys.get("rows", 1)), int(keys.get("columns", 1)))


def _values(name: str, keys: dict[str, str], shape: tuple[int, ...], body: str) -> Any:
    by_column, is_complex = "ndims" in keys, "complex" in keys["type"]
    body = body.replace("NA", "NaN").translate(str.maketrans("(,)", "   "))
    numbers = np.fromstring(body, sep=" ") if body.strip() else np.empty(0)
    numbers = numbers[len(shape) * by_column :]
    if "nnz" in keys:  # sparse: a row, a column and a value on each line
        rows, columns, *parts = numbers.reshape(int(keys["nnz"]), 3 + is_complex).T
        values = parts[0] + 1j * parts[1] if is_complex else parts[0]
        dense = np.zeros(shape, values.dtype)
        dense[rows.astype(int) - 1, columns.astype(int) - 1] = values
        return dense
    if len(numbers) != math.prod(shape) * (1 + is_complex):
        raise InputError(f"{name} should have shape {shape}, but has {len(numbers)} numbers")
    values = numbers.view(np.complex128) if is_complex else numbers
    return values.reshape(shape, order="F" if by_column else "C")
