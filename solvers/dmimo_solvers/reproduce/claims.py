"""The paper's claims, each beside our value and its 95% interval."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from dmimo_gym.arrays import Floats, Integers
from dmimo_solvers.reproduce.experiments import (
    BASELINES,
    LINK_PENALTIES,
    Measured,
    Results,
    scheme_at,
)

_RESAMPLES = 1000
_likely = partial(np.quantile, q=0.1)
# The paper's gains in percent over baselines a to d, from its Section IV.
_SUM_SE_GAINS = {100: (12, 4, 9, 5.5), 150: (9, 3.5, 7, 4)}
_LIKELY_SE_GAINS = {100: (71, 15, 54, 45), 150: (38, 9, 28, 18)}


@dataclass(frozen=True)
class Claim:
    """All values are in percent. `paper` is None where the paper says "negligible"."""

    claim: str
    paper: float | None
    ours: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        """Whether our interval holds the paper's figure. Negligible is taken as under 0.5%."""
        if self.paper is None:
            return "yes" if max(abs(self.low), abs(self.high)) < 0.5 else "no"
        return "yes" if self.low <= self.paper <= self.high else "no"


def claims_at(num_aps: int, measured: Measured) -> Iterator[Claim]:
    """Yield the claims about one network size."""
    proposed, size = measured["proposed"], f"M={num_aps}"
    for name, paper in zip(BASELINES, _SUM_SE_GAINS[num_aps], strict=True):
        pair = (proposed["sum_se"], measured[name]["sum_se"])
        yield _change(f"{size}: sum SE over {name}", paper, *pair)
    for name, paper in zip(BASELINES, _LIKELY_SE_GAINS[num_aps], strict=True):
        pair = (proposed["se"], measured[name]["se"])
        yield _change(f"{size}: 90%-likely SE over {name}", paper, *pair, _likely)
    cheapest, *dearer = (measured[scheme_at(price)] for price in LINK_PENALTIES)
    for figure, title, stated in (
        ("max_fronthaul_load", "largest fronthaul load", (-13, -25)),
        ("sum_se", "sum SE", (-0.3, -0.6)),
    ):
        for factor, scheme, paper in zip((2, 4), dearer, stated, strict=True):
            yield _change(
                f"{size}: {title}, alpha x{factor}", paper, scheme[figure], cheapest[figure]
            )
    pair = (measured["unrepaired"]["sum_se"], measured["relaxed"]["sum_se"])
    yield _change(f"{size}: sum SE, rounded over relaxed", None, *pair)


def all_claims(results: Results) -> list[Claim]:
    """Return every claim, under our reading."""
    small, large = results.by_size[100], results.by_size[150]
    claims = [*claims_at(100, small), *claims_at(150, large)]
    pair = (large["proposed"]["sum_se"], small["proposed"]["sum_se"])
    claims.append(_change("M from 100 to 150: sum SE", 15, *pair))
    for price, paper in zip(LINK_PENALTIES, (7.8, 8.3, 8.4), strict=True):
        after, before = (size[scheme_at(price)]["max_fronthaul_load"] for size in (large, small))
        claims.append(
            _change(f"M from 100 to 150: largest load, alpha={price}", paper, after, before)
        )
    rising = np.array([(np.diff(trace.stopped) >= -1e-6).all() for trace in results.traces], float)
    title = "M=50, T=30: drops whose objective never falls"
    return [*claims, _estimate(title, 100, lambda drops: rising[drops].mean(axis=1), len(rising))]


def continuation_gain(results: Results) -> Claim:
    """Return how much the relaxed objective of Figure 6 still rises after the paper's stop."""
    stopped = np.array([trace.stopped[-1] for trace in results.traces])
    converged = np.array([(trace.stopped + trace.continued)[-1] for trace in results.traces])
    return _change("M=50, T=30: objective, converged over stopped", None, converged, stopped)


def _change(
    claim: str,
    paper: float | None,
    after: Floats,
    before: Floats,
    statistic: Callable[..., Floats] = np.mean,
) -> Claim:
    def change(samples: Integers) -> Floats:
        new, old = (
            statistic(x[samples].reshape(len(samples), -1), axis=1) for x in (after, before)
        )
        return new / old - 1

    return _estimate(claim, paper, change, len(after))


def _estimate(
    claim: str, paper: float | None, share: Callable[[Integers], Floats], count: int
) -> Claim:
    """Bootstrap over whole drops, which keeps both the pairing and the UEs' dependence.

    `share` takes a row of drops for each sample.
    """
    resamples = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    in_parts = np.array_split(resamples, min(1 + count // 100, _RESAMPLES))  # to bound the memory
    low, high = np.quantile(np.concatenate(list(map(share, in_parts))), [0.025, 0.975])
    (ours,) = share(np.arange(count)[None])
    return Claim(claim, paper, *(100 * float(value) for value in (ours, low, high)))
