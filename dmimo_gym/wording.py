"""Counts and lists, as a message words them."""

from collections.abc import Sequence


def listed(items: Sequence[object], most: int = 12) -> str:
    """Return "a, b and c"."""
    texts = [str(item) for item in items[:most]]
    if len(items) > most:
        texts.append(f"{len(items) - most:,} more")
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def noun(singular: str, count: int) -> str:
    """Return "drop" or "drops"."""
    return singular if count == 1 else f"{singular}s"


def plural(count: int, singular: str) -> str:
    """Return "1 drop" or "2 drops"."""
    return f"{count:,} {noun(singular, count)}"
