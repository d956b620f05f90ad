"""A results folder's per-drop records: one JSON line each, appended as they finish."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.play import Record
from dmimo_gym.evaluation.results import FORMAT, FORMAT_VERSION, Comparison, add_record, has_drops
from dmimo_gym.storage import PathLike, read_json

JOURNAL = "drops.jsonl"
RESULTS = "results.json"


def append_records(folder: Path, comparison: Comparison, records: Iterable[Record]) -> None:
    """Store those records that `comparison` does not have yet."""
    with (folder / JOURNAL).open("a", encoding="utf-8", newline="") as file:
        for record in records:
            if not has_drops(
                comparison, record["policy"], range(record["drop"], record["drop"] + 1)
            ):
                file.write(json.dumps(record, allow_nan=False) + "\n")


def read_records(folder: Path, comparison: Comparison) -> int:
    """Enter the stored records. Return their size in bytes, less a line that a kill cut short."""
    path, size = folder / JOURNAL, 0
    if not path.exists():
        return 0
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                break
            try:
                add_record(comparison, json.loads(line))
            except (ValueError, KeyError, TypeError, IndexError):
                raise InputError(f"{path} is damaged at line {number}") from None
            size += len(line)
    return size


def resume_records(folder: Path, comparison: Comparison) -> None:
    """Enter the stored records, and make the file ready for more."""
    (folder / JOURNAL).touch()
    os.truncate(folder / JOURNAL, read_records(folder, comparison))


def load_results(folder: PathLike) -> Comparison:
    """Read the folder that a finished comparison wrote."""
    path = Path(folder)
    stored = read_json(path / RESULTS, FORMAT, FORMAT_VERSION)
    settings = read_json(path / "settings.json", FORMAT, FORMAT_VERSION)["settings"]
    comparison = Comparison(settings, stored["command"], warnings=stored["warnings"])
    read_records(path, comparison)
    for label, summary in stored["results"].items():
        if summary["failed"]:
            comparison.errors[label] = summary["error"]
            comparison.per_drop.pop(label, None)
        elif not has_drops(comparison, label, range(settings["drops"])):
            raise InputError(f"{path / JOURNAL} lacks some drops of {label}")
    return comparison
