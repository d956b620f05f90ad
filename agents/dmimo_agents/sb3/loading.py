"""Open a saved Stable-Baselines3 model without being told its algorithm."""

import importlib
import importlib.util
import json
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.save_util import json_to_data

from dmimo_gym import InputError

_CONTRIB = ("RecurrentPPO", "MaskablePPO", "TQC", "CrossQ", "QRDQN", "ARS")
# Deciding needs no schedules, and no buffers, which can take gigabytes. Nor should it reseed torch
# and NumPy.
_FOR_DECIDING: dict[str, Any] = {
    "seed": None,
    "n_envs": 1,
    "n_steps": 2,
    "batch_size": 2,
    "buffer_size": 1,
    "replay_buffer_class": None,
    "replay_buffer_kwargs": {},
    "learning_rate": 0.0,
    "lr_schedule": None,
    "clip_range": 0.0,
}


def load_model(path: Path, env: Any) -> Any:
    """Return a saved model. `make_policy` then fits it to the environment."""
    described = _policy_description(path)
    origin = described.get("__module__", "another library")
    try:
        policy_class = json_to_data(json.dumps({"class": described}))["class"]
        for algorithm in _algorithms():
            if issubclass(policy_class, tuple(algorithm.policy_aliases.values())):
                return algorithm.load(path, device="cpu", custom_objects=_FOR_DECIDING)
        reason = "its algorithm is none of SB3's or sb3-contrib's"
    except ModuleNotFoundError as error:
        reason = f"it needs the module {error.name}, which is not installed"
    except Exception as error:  # unpickling can raise anything
        reason = " ".join(f"SB3 cannot load it ({type(error).__name__}: {error})".split())
    raise InputError(
        f"{path}, whose policy is from {origin}, is unsupported: {reason}. Load it yourself, and "
        "pass the live model or a module:factory that returns it"
    )


def _policy_description(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"{damaged} fails its checksum")
            return dict(json.loads(archive.read("data"))["policy_class"])
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"{path} is truncated or damaged, or is no zip file ({error})") from None
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is a zip file, but holds no Stable-Baselines3 model") from None


def _algorithms() -> Iterator[Any]:
    """Yield those with policies of their own. A2C and TRPO share PPO's, and DDPG shares TD3's."""
    if importlib.util.find_spec("sb3_contrib"):  # first, since its policies extend SB3's
        contrib = importlib.import_module("sb3_contrib")
        yield from (getattr(contrib, name) for name in _CONTRIB if hasattr(contrib, name))
    yield from (PPO, SAC, TD3, DQN)
