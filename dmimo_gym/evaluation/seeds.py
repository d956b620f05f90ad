"""Four ranges of environment seeds that never meet.

Training uses seeds below 2**63, which holds every seed that Stable-Baselines3 accepts.
"""

import numpy as np

from dmimo_gym.errors import check_integer

MAX_SEED = 2**32 - 1
_DROPS_PER_SEED = 2**32


def evaluation_seed(seed: int, drop: int) -> int:
    """Return the seed for `env.reset` that gives drop number `drop` of a comparison."""
    check_integer("drop", drop, 0, _DROPS_PER_SEED - 1)
    return 2**64 + check_integer("seed", seed, 0, MAX_SEED) * _DROPS_PER_SEED + int(drop)


def validation_seed(drop: int) -> int:
    """Return the seed of a drop on which training chooses its best checkpoint."""
    return 2**66 + drop


def benchmark_seed(suite_version: int, network: int) -> int:
    """Return the seed of one of a suite's test networks."""
    return 2**67 + suite_version * _DROPS_PER_SEED + network


def training_seeds(source: np.random.SeedSequence, count: int) -> list[int]:
    """Return unrelated seeds for training. With `seed + i`, two runs would share most drops."""
    return (source.generate_state(count, np.uint64) >> np.uint64(1)).tolist()
