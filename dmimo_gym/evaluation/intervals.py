"""95% intervals for a mean over drops, and over training seeds too where there are several."""

import numpy as np

from dmimo_gym.arrays import Floats


def mean_interval(values: Floats, less: Floats | None = None) -> list[float] | None:
    """Return the interval for the mean of `values` - `less`, or None for a single drop.

    Each is (drops,), or (seeds, drops) for trainings that all played the same drops. With one seed
    this is Student's paired interval. With more, seeds and drops are crossed random effects: the
    mean's variance is split as in a two-way ANOVA, and each part takes the Student quantile of its
    own degrees of freedom. A pooled quantile (Satterthwaite's) covers too little with few seeds.
    """
    own = np.atleast_2d(values)
    other = np.zeros_like(own[:1]) if less is None else np.atleast_2d(less)
    per_drop, num_drops = own.mean(axis=0) - other.mean(axis=0), own.shape[1]
    if num_drops < 2:
        return None
    drops_variance, squared_half = per_drop.var(ddof=1) / num_drops, 0.0
    for table in (own, other):
        if (num_seeds := len(table)) > 1:
            per_seed = table.mean(axis=1)
            squared_half += _quantile(num_seeds) ** 2 * per_seed.var(ddof=1) / num_seeds
            # The interaction is in both variances, and must count only once.
            residual = table - per_seed[:, None] - table.mean(axis=0) + table.mean()
            drops_variance -= (residual**2).mean() / ((num_seeds - 1) * (num_drops - 1))
    half = np.sqrt(squared_half + _quantile(num_drops) ** 2 * max(drops_variance, 0.0))
    return [float(per_drop.mean() - half), float(per_drop.mean() + half)]


def _quantile(count: int) -> float:
    from scipy.special import stdtrit  # slow to import, and an environment does not need it

    return stdtrit(count - 1, 0.975)
