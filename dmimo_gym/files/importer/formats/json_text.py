"""Read JSON and JSON Lines: nested lists are arrays, and pandas' layouts are tables."""

import json
import re
from statistics import mode
from typing import Any

import numpy as np

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.contents import LEVEL_MARK, Variable, check_size, flattened
from dmimo_gym.files.importer.formats.tables import table_of_columns
from dmimo_gym.files.importer.vocabulary import form, is_index_name

_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{"\d-])')
_MEMBER = re.compile(r'"\s*:\s*[\[{]')
_SPACE = re.compile(r"\s*")


def is_json(text: str, suffix: str) -> bool:
    """Return whether text is meant as JSON. Read as a table, its brackets would pass for titles."""
    named = suffix.lower() in (".json", ".jsonl") and "[" in text[:4096]
    uncommented = re.sub(r"(?m)^[#%].*", "", text[:4096])
    return named or bool(_START.match(text) or _MEMBER.search(uncommented))


def read_json(text: str) -> dict[str, Variable]:
    """Return the document's arrays. An object's member is `name.member`."""
    check_size(text.count(","))
    decoder, documents, end = json.JSONDecoder(object_pairs_hook=_object), [], 0
    try:
        while (space := _SPACE.match(text, end)) and space.end() < len(text):
            document, end = decoder.raw_decode(text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error}") from None
    return flattened(_node(documents[0] if len(documents) == 1 else documents), drops_first=True)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise InputError(f"an object has the key {mode(key for key, _ in pairs)!r} twice")
    return members


def _node(value: Any) -> Any:
    if isinstance(value, dict):
        return _table_of_object(value) or _members(value)
    if isinstance(value, str):
        return value
    if isinstance(value, list) and value and all(map(_is_flat_object, value)):
        header = list(dict.fromkeys(key for row in value for key in row))
        check_size(len(header) * len(value))
        return table_of_columns(header, [[row.get(key) for row in value] for key in header])
    try:
        return np.array(value, np.float64)  # in which null is NaN
    except (TypeError, ValueError, OverflowError):
        return list(map(_node, value)) if isinstance(value, list) else None


def _members(members: dict[str, Any]) -> dict[str, Any]:
    """Return an object's members. Lists of one length, named as columns are, make one table."""
    lists = {key: value for key, value in members.items() if _is_flat_list(value)}
    numbered = len({form(key) for key in lists}) < len(lists) or any(map(is_index_name, lists))
    if not (numbered and len(lists) > 1 and len(set(map(len, lists.values()))) == 1):
        return {key: _node(value) for key, value in members.items()}
    nodes = {key: _node(value) for key, value in members.items() if key not in lists}
    return {**nodes, "table" if nodes else "": table_of_columns(list(lists), list(lists.values()))}


def _table_of_object(members: dict[str, Any]) -> Variable | None:
    """Return an object of like objects, or one with `columns` and `data`, as a table."""
    if {"columns", "data"} <= members.keys() <= {"columns", "data", "index"} and members["data"]:
        header = [_label(label) for label in members["columns"]]
        columns = list(zip(*members["data"], strict=True))
        index = members.get("index", [])
        levels = list(zip(*(i if isinstance(i, list) else [i] for i in index), strict=True))
        return table_of_columns([*[""] * len(levels), *header], [*levels, *columns])
    inner = list(members.values())
    if len(inner) < 2 or not all(_is_flat_object(v) and v.keys() == inner[0].keys() for v in inner):
        return None
    rows = list(inner[0])
    return table_of_columns(["", *members], [rows, *([v[row] for row in rows] for v in inner)])


def _label(label: Any) -> str:
    return LEVEL_MARK.join(map(str, label)) if isinstance(label, list) else str(label)


def _is_flat_object(value: Any) -> bool:
    return isinstance(value, dict) and _is_flat_list(list(value.values()))


def _is_flat_list(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not {list, dict} & set(map(type, value))
