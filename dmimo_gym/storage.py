"""Write files atomically, hold a run's folder, and check the version of a stored format."""

import errno
import json
import os
import reprlib
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dmimo_gym.errors import InputError
from dmimo_gym.terminal import note

PathLike = str | os.PathLike[str]
SETTINGS = "settings.json"
_PARTIAL = ".partial-"
_LOCK = ".lock"
_CANNOT_FLUSH = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)  # on some file systems


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` once it is on disk."""
    scratch = path.with_name(f"{_PARTIAL}{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        yield scratch
        flush(scratch)  # or a power cut could leave the new name on an empty file
        os.replace(scratch, path)
        flush(path.parent)
    finally:
        scratch.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on disk."""
    try:
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    except PermissionError:  # Windows opens no folders
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_FLUSH:
            raise
    finally:
        os.close(descriptor)


def flush_tree(folder: Path) -> None:
    """Flush a folder and all that it holds. After renaming it, `flush` its new parent."""
    for path in [*folder.rglob("*"), folder]:
        flush(path)


@contextmanager
def unless_locked(path: Path) -> Iterator[None]:
    """Go on with a note if `path` cannot be replaced, as on Windows while Excel has it open."""
    try:
        yield
    except PermissionError:
        note(f"could not update {path}: another program may have it open")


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


def _is_content(path: Path) -> bool:
    return path.name != _LOCK and not path.name.startswith(_PARTIAL)


def check_unused(folder: Path, advice: str = "choose another folder") -> None:
    """Refuse a folder that holds anything but the scraps of an interrupted write."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    if folder.exists() and any(map(_is_content, folder.iterdir())):
        raise InputError(f"{folder} is not empty, and nothing in it is overwritten: {advice}")


@contextmanager
def new_folder(folder: Path) -> Iterator[None]:
    """Hold an unused folder, so that no other run can write to it meanwhile."""
    with _held(folder, lambda: check_unused(folder)):
        yield


@contextmanager
def run_folder(
    folder: Path, format_name: str, version: int, settings: Mapping[str, Any], resume: bool
) -> Iterator[None]:
    """Hold an unused folder for a new run, or that of a run with these settings to resume it."""
    path, wanted = folder / SETTINGS, json.loads(json.dumps(settings))

    def check() -> None:
        if not (resume and path.exists()):
            resuming = ", or go on with --resume" if path.exists() else ""
            check_unused(folder, f"choose another folder{resuming}")
            return
        stored = read_json(path, format_name, version)["settings"]
        # Between releases much else differs too, and none of it can be put right.
        release = [{"package_version": some.get("package_version")} for some in (stored, wanted)]
        if differences := list(_differences(*release)) or list(_differences(stored, wanted)):
            raise InputError(
                f"cannot resume {folder}, which has other settings: {'; '.join(differences)}"
            )

    with _held(folder, check):
        if not path.exists():
            write_json(path, {"format": format_name, "format_version": version, "settings": wanted})
        yield


@contextmanager
def _held(folder: Path, check: Callable[[], None]) -> Iterator[None]:
    if not (folder / _LOCK).exists():
        check()  # a folder that is refused is left as it was
    with locked(folder):
        check()
        yield


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Refuse a folder that another run holds. The system frees the lock of a killed run."""
    import filelock  # it loads asyncio, which an environment does not need

    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"{folder} is in use by another run: wait for it to end, or choose another folder"
        ) from None
    except (NotImplementedError, OSError) as error:
        if getattr(error, "errno", errno.ENOLCK) not in (errno.ENOLCK, errno.ENOTSUP):
            raise
        note(f"the file system of {folder} has no locks: start no second run on this folder")
    try:
        yield
    finally:
        lock.release()


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    for key in {**stored, **wanted}:
        old, new = stored.get(key), wanted.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _differences(old, new)
        elif old != new:
            yield f"{key} was {reprlib.repr(old)}, not {reprlib.repr(new)}"
