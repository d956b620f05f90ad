"""Counts and lists, as a message words them."""

from collections.abc import Sequence


def listed(items: Sequence[object], most: int = 12) -> str:
    """Return "a, b and c"."""
    texts = [str(item) for item in items[:most]]
    if len(items) > most:
        texts.append(f"{len(items) - most:,} more")
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def plural(count: int, noun: str) -> str:
    """Return "1 drop" or "2 drops"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
