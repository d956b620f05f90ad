"""Recognise the objects of optional libraries without importing those."""

import sys
from typing import Any

SB3 = "stable_baselines3.common"


class _Absent:
    """Stands for a class whose library is not imported, so that nothing is an instance of it."""


def imported(path: str) -> Any:
    """Return the class at `path`, such as "torch.nn.Module", for use with `isinstance`."""
    module, _, name = path.rpartition(".")
    return getattr(sys.modules.get(module), name, _Absent)
