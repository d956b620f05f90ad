"""Turn a user's text file into a string, whatever saved it."""

import codecs
from pathlib import Path

from dmimo_gym.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse anything but a file of at most `max_bytes`, before reading it."""
    if not path.is_file():
        raise InputError("not a file" if path.exists() else "no such file")
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(f"{size / 1e6:,.0f} MB is past the limit of {max_bytes / 1e6:,.0f} MB")


def decode(path: Path) -> tuple[str, str | None]:
    """Return the text with plain newlines and no byte-order mark, and any guessed encoding."""
    raw, guessed = path.read_bytes(), None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:4096]
    if encoding is None and head.count(0) > len(head) / 4:  # UTF-16 without a mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"not valid {encoding} text") from None
        # Numbers read the same in every legacy code page: only labels depend on this guess.
        text, guessed = raw.decode("cp1252", errors="replace"), "cp1252"
    del raw
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed
