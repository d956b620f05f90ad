"""Check a model's whole spaces against those that it is to play on."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

WRAPPED = "dmimo_gym.Wrapped(model, env), with the wrapped environment that it was trained on"


class Mismatch(NamedTuple):
    """How two spaces differ. If not `fatal`, the score only might be wrong."""

    text: str
    fatal: bool = True


def spaces_of(model: Any) -> tuple[Any, Any]:
    """Return the observation and action space that a model declares, or None for each."""
    declared = (getattr(model, name, None) for name in ("observation_space", "action_space"))
    observations, actions = (space if hasattr(space, "shape") else None for space in declared)
    return observations, actions


def mismatches(model: Any, observations: Any, actions: Any) -> list[Mismatch]:
    """Return how the spaces that `model` declares differ from these, the fatal ways first."""
    found = []
    for kind, own, given in zip(
        ("observation", "action"), spaces_of(model), (observations, actions), strict=True
    ):
        if own is not None and (mismatch := _mismatch(own, given, kind)):
            found.append(mismatch._replace(text=f"its {kind} space {mismatch.text}"))
    return sorted(found, key=lambda mismatch: not mismatch.fatal)


def fits(model: Any, observations: Any, actions: Any) -> bool:
    """Return whether `model` can play on these spaces."""
    return not any(mismatch.fatal for mismatch in mismatches(model, observations, actions))


def _mismatch(own: Any, given: Any, kind: str) -> Mismatch | None:
    if not isinstance(own, spaces.Space):  # it may declare no more than a shape
        alike = own.shape in (None, given.shape)
        return None if alike else Mismatch(f"has shape {own.shape}, not {given.shape}")
    if isinstance(own, spaces.Dict) and isinstance(given, spaces.Dict):
        if own.keys() != given.keys():
            return Mismatch(f"has the keys {list(own)}, not {list(given)}")
        parts = {key: _mismatch(own[key], given[key], kind) for key in own}
        found = [m._replace(text=f"at {key!r} {m.text}") for key, m in parts.items() if m]
        return max(found, key=lambda mismatch: mismatch.fatal, default=None)
    if not (isinstance(own, spaces.Box) and isinstance(given, spaces.Box)):
        return None if own == given else Mismatch(f"is {_named(own)}, not {_named(given)}")
    if own.shape != given.shape:
        return Mismatch(f"has shape {own.shape}, not {given.shape}")
    if (own.dtype.kind == "f") != (given.dtype.kind == "f"):
        return Mismatch(f"holds {own.dtype}, not {given.dtype}")
    if np.allclose(own.low, given.low) and np.allclose(own.high, given.high):
        coarser = own.dtype.itemsize < min(given.dtype.itemsize, 4)
        return Mismatch(f"holds {own.dtype}, not {given.dtype}", False) if coarser else None
    same = np.isclose(own.low, given.low) & np.isclose(own.high, given.high)
    entry = int(same.argmin())
    text = f"has the bounds {_bounds(own, entry)}, not {_bounds(given, entry)}"
    if same.any():
        text += f", at entry {entry}"
    # Loose bounds are often just declared. Other bounds of an action always rescale it.
    loose = (own.low <= given.low).all() and (own.high >= given.high).all()
    unbounded = np.isinf(own.low).all() and np.isinf(own.high).all()
    return Mismatch(text, not (unbounded or (loose and kind == "observation")))


def _named(space: Any) -> str:
    text = str(space)
    return text if len(text) <= 50 else f"{type(space).__name__}{space.shape or ''}"


def _bounds(box: spaces.Box, entry: int) -> str:
    return f"[{box.low.flat[entry]:g}, {box.high.flat[entry]:g}]"
