"""Four ranges of environment seeds that never meet.

Training uses seeds below 2**63, which holds every seed that Stable-Baselines3 accepts.
"""

import numpy as np

from dmimo_gym.errors import check_integer

MAX_SEED = 2**32 - 1
_DROPS_PER_SEED = 2**32


def evaluation_seed(seed: int, drop: int) -> int:
    """Return the seed for `env.reset` that gives drop number `drop` of a comparison.

    Args:
        seed: The comparison's `seed`, from 0 to 2**32 - 1.
        drop: The drop's number, from 0.

    Returns:
        A seed of at least 2**64, which no training uses.

    Raises:
        InputError: If either is not a whole number in its range.

    Examples:
        >>> env = gym.make("DistMIMO-v0", scenario="small")
        >>> observation, info = env.reset(seed=dmimo_gym.evaluation_seed(0, 3))  # the fourth drop
    """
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
