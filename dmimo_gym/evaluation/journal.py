"""A results folder's per-drop records: one JSON line each, appended as they finish."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.results import (
    FORMAT,
    FORMAT_VERSION,
    Comparison,
    add_record,
    drop_failed,
    has_drops,
)
from dmimo_gym.evaluation.run.play import Record
from dmimo_gym.storage import SETTINGS, PathLike, flush, read_json

JOURNAL = "drops.jsonl"
RESULTS = "results.json"
_ADDED_TO_VERSION_1 = {"utility": {"title": "Sum SE", "unit": "bit/s/Hz"}, "training_seeds": {}}


def append_records(folder: Path, comparison: Comparison, records: Iterable[Record]) -> None:
    """Store those records that `comparison` does not have yet."""
    with (folder / JOURNAL).open("a", encoding="utf-8", newline="") as file:
        for record in records:
            drop = range(record["drop"], record["drop"] + 1)
            if not has_drops(comparison, record["policy"], drop, record["run"]):
                file.write(json.dumps(record, allow_nan=False) + "\n")
    flush(folder / JOURNAL)  # before any results that rest on it are written


def read_records(folder: Path, comparison: Comparison, version: int = FORMAT_VERSION) -> int:
    """Enter the stored records. Return their size in bytes, less a line that a kill cut short."""
    path, size = folder / JOURNAL, 0
    if not path.exists():
        return 0
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                break
            try:
                record = json.loads(line)
                add_record(comparison, record if version > 1 else _upgraded(record, comparison))
            except (ValueError, KeyError, TypeError, IndexError):
                raise InputError(f"{path} is damaged at line {number}") from None
            size += len(line)
    return size


def resume_records(folder: Path, comparison: Comparison) -> None:
    """Enter the stored records, and make the file ready for more."""
    (folder / JOURNAL).touch()
    os.truncate(folder / JOURNAL, read_records(folder, comparison))


def load_comparison(folder: PathLike) -> Comparison:
    """Read the folder of a finished comparison, which may be part of a sweep or a benchmark."""
    path = Path(folder)
    stored = read_json(path / RESULTS, FORMAT, FORMAT_VERSION)
    head = read_json(path / SETTINGS, FORMAT, FORMAT_VERSION)
    settings, version = head["settings"], head["format_version"]
    if version == 1:
        settings |= _ADDED_TO_VERSION_1
    comparison = Comparison(settings, stored["command"], warnings=stored["warnings"])
    read_records(path, comparison, version)
    for label, summary in stored["results"].items():
        if summary["failed"]:
            comparison.errors[label] = summary["error"]
        elif not has_drops(comparison, label, range(settings["drops"])):
            raise InputError(f"{path / JOURNAL} lacks some drops of {label}")
    drop_failed(comparison)
    return comparison


def _upgraded(record: Record, comparison: Comparison) -> Record:
    """Version 1 had one goal and one run for each row, and recorded neither power nor sleep."""
    num_ues = comparison.settings["scenario"]["num_ues"]
    steps = [
        record["se"][start : start + num_ues] for start in range(0, len(record["se"]), num_ues)
    ]
    known = {"utility": record["sum_se"], "minimum_se": sum(map(min, steps)) / len(steps)}
    return {**record, **known, "run": 0, "power_w": None, "sleeping_aps": None}
