"""Estimate a network's gains from its UEs' imperfect reports."""

from typing import NamedTuple

import numpy as np

from dmimo_gym import Scenario
from dmimo_gym.arrays import Flags, Floats, Integers

_WEIGHT_EXPONENT = 0.05  # a strong link says only a little more than a weak one about who is near


class Estimator(NamedTuple):
    """Constants that `tests/bench/reports.py` has tuned. The weights of `specialist` rely on them.

    Attributes:
        spread_db: The error at which half of the differences between reports are taken as noise.
        gap_db, gap_per_error: How far the first unreported link lies below the weakest reported:
            this much, and so much more for each dB of error.
        decay: The exponent with which a UE's gains fall with their rank.
    """

    spread_db: float = 8.8
    gap_db: float = 5.0
    gap_per_error: float = 0.54
    decay: float = 0.88

    def gains(self, reports: Floats, scenario: Scenario) -> Floats:
        """Return estimates (T, M) from reported gains or SNRs (T, M), which are 0 where missing."""
        reported, error_db = reports > 0, scenario.report_error_db
        if scenario.exact_reports or not reported.any():
            return reports
        # An extreme report is probably in part an extreme error, so pull all towards their mean.
        typical = np.exp(np.log(reports[reported]).mean())
        gains = typical * (reports / typical) ** (1 / (1 + (error_db / self.spread_db) ** 2))
        count = scenario.reported_aps or scenario.num_aps
        # A UE with room left in its report has no other link.
        missing = ~reported & (reported.sum(axis=1, keepdims=True) >= count)
        if not missing.any():
            return gains
        weakest = gains.min(axis=1, keepdims=True, where=reported, initial=gains.max())
        first = weakest * 10 ** (-(self.gap_db + self.gap_per_error * error_db) / 10)
        return np.where(missing, first * (count / _ranks(gains, reported)) ** self.decay, gains)


def _ranks(gains: Floats, reported: Flags) -> Floats:
    """Return each AP's likely place among a UE's links, from 1, with the reported ones first.

    UEs that report the same APs are neighbours, and so are near each other's other APs too.
    """
    weights = gains**_WEIGHT_EXPONENT
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    weights /= np.sqrt(np.maximum(weights.sum(axis=0), 1e-300))
    nearness = np.where(reported, np.inf, weights @ weights.T @ weights)
    ranks: Integers = 1 + np.argsort(np.argsort(-nearness, axis=1), axis=1)
    known = nearness > 0  # the others share the places that are left
    return np.where(known, ranks, (known.sum(axis=1, keepdims=True) + 1 + gains.shape[1]) / 2)
