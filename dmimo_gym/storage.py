"""Write files atomically, and check the version of the formats that the project defines."""

import json
import os
import reprlib
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dmimo_gym.errors import InputError

PathLike = str | os.PathLike[str]
_PARTIAL = ".partial-"


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` once it is whole."""
    scratch = path.with_name(f"{_PARTIAL}{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, format_name: str, newest_version: int) -> dict[str, Any]:
    """Read one of the project's JSON files."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not isinstance(content, dict) or content.get("format") != format_name:
        raise InputError(f"{path} is not a {format_name} file")
    check_version(path, content.get("format_version"), newest_version)
    return content


def check_version(source: object, version: object, newest_version: int) -> None:
    """Refuse a format version that this release does not know."""
    if type(version) is not int or version < 1:
        raise InputError(f"{source} has no valid format_version: found {version!r}")
    if version > newest_version:
        raise InputError(
            f"{source} has format version {version}, newer than the {newest_version} "
            "that this release reads: upgrade dmimo-gym"
        )


def check_unused(folder: Path, advice: str = "choose another folder") -> None:
    """Refuse a folder that holds anything but the scraps of an interrupted write."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    if folder.exists() and any(not item.name.startswith(_PARTIAL) for item in folder.iterdir()):
        raise InputError(f"{folder} is not empty, and nothing in it is overwritten: {advice}")


def open_run_folder(
    folder: Path, format_name: str, version: int, settings: Mapping[str, Any], resume: bool
) -> None:
    """Start a run in an unused folder, or check that the run to resume has these settings."""
    path = folder / "settings.json"
    wanted = json.loads(json.dumps(settings))
    if resume and path.exists():
        stored = read_json(path, format_name, version)["settings"]
        if differences := list(_differences(stored, wanted)):
            raise InputError(
                f"cannot resume {folder}, which has other settings: {'; '.join(differences)}"
            )
        return
    advice = "choose another folder"
    check_unused(folder, f"{advice}, or go on with --resume" if path.exists() else advice)
    folder.mkdir(parents=True, exist_ok=True)
    write_json(path, {"format": format_name, "format_version": version, "settings": wanted})


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    for key in {**stored, **wanted}:
        old, new = stored.get(key), wanted.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _differences(old, new)
        elif old != new:
            yield f"{key} was {reprlib.repr(old)}, not {reprlib.repr(new)}"
