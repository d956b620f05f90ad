"""The steps of a downlink search, and the best decision that they have passed."""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.model.energy import consumed_w
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.scenario import GOAL_NAMES
from dmimo_solvers.downlink.ascent import ascend
from dmimo_solvers.downlink.link_step import Costs, choose_links
from dmimo_solvers.downlink.objective import Signals
from dmimo_solvers.downlink.problem import DownlinkProblem, link_list
from dmimo_solvers.downlink.stand_in import OWN, QOS_MARGIN, StandIn

_LEAST_LINK_PRICE = 1e-7  # of a UE's mean utility. It keeps the list short when links are free
_MAX_STEPS = 300


class Rank(NamedTuple):
    """Orders decisions: those that meet QoS come first, and then the reward decides."""

    feasible: bool
    reward: float


class Climber:
    """Improves `amplitudes` (M, T), and keeps the `best` that are within any cap.

    Args:
        usable: The only links that may be on, or None if it chooses among all.
    """

    def __init__(self, problem: DownlinkProblem, usable: Flags | None = None) -> None:
        self.problem, self.scenario, self.usable = problem, problem.scenario, usable
        self.goal = str(self.scenario.goal) if self.scenario.goal in GOAL_NAMES else OWN
        self.served: Flags = np.any(problem.radio.coherent if usable is None else usable, axis=0)
        self.signals = Signals.room(problem.radio)
        self.best, self.best_rank = np.zeros(problem.radio.coherent.shape), Rank(False, -np.inf)
        self._utility, self._no_favour = goal_of(self.scenario).utility, np.ones(self.best.shape)

    def start(self, amplitudes: Floats, goal: str | None = None, insists: bool = False) -> None:
        """Begin a line of search at `amplitudes`. `StandIn` describes the other arguments."""
        self.amplitudes = amplitudes.copy()
        self.stand_in = StandIn(self.problem, goal or self.goal, self.served, insists)
        self.climb(0.0, max_steps=0)

    def climb(self, least_gain: float, max_steps: int = _MAX_STEPS, tolerance: float = 0.0) -> None:
        """Climb on the links that are on or usable, until steps gain less than this part.

        It sets `rank`, and `is_settled` within `tolerance`, and updates the stand-in.
        """
        signals, stand_in, radio = self.signals, self.stand_in, self.problem.radio
        links = link_list(self.amplitudes > 0 if self.usable is None else self.usable)
        values, scale = self.amplitudes[links.aps, links.ues], stand_in.unit * signals.se.sum()
        ascend(radio, stand_in.aim, links, values, signals, least_gain * scale, max_steps)
        self.amplitudes[links.aps, links.ues] = values
        counts = np.bincount(links.ues[values > 0], minlength=len(self.served))
        loads = np.bincount(links.aps[values > 0], minlength=1)
        awake, traffic = float(np.count_nonzero(loads)), float(counts @ signals.se)
        power_w = consumed_w(stand_in.watts, signals.spent.sum(), awake, traffic)
        self.rank, self.scale = self._rank(counts.sum(), power_w), scale
        if self.rank > self.best_rank and loads.max() <= (self.scenario.max_ues_per_ap or np.inf):
            self.best, self.best_rank = self.amplitudes.copy(), self.rank
        self.is_settled = bool(tolerance) and stand_in.is_settled(signals, tolerance)
        stand_in.update(signals, counts, power_w)

    def choose_links(
        self,
        price_share: float = 1.0,
        more_seats: int = 0,
        chance: tuple[Floats, Floats] | None = None,
    ) -> int:
        """Let each AP choose its UEs, and return how many links flipped.

        Args:
            price_share: The part of their prices that links and awake APs cost.
            more_seats: How many UEs an AP may serve beyond its cap.
            chance: Factors on the links' worths (M, T), and on the APs' costs (M,).
        """
        if self.usable is not None:
            return 0
        scenario, stand_in, se = self.scenario, self.stand_in, self.signals.se
        favour, awake = chance or (self._no_favour, self._no_favour[:, 0])
        link = scenario.link_penalty + stand_in.watt_price * stand_in.watts.per_load_w * se
        costs = Costs(
            np.maximum(price_share * link, _LEAST_LINK_PRICE * stand_in.unit * se.mean()),
            awake * (price_share * stand_in.watt_price * stand_in.watts.per_awake_ap_w),
            (scenario.max_ues_per_ap or scenario.num_ues) + more_seats,
            favour,
        )
        demand = stand_in.demand(self.signals)
        return choose_links(self.problem.radio, self.signals, demand, costs, self.amplitudes)

    def _rank(self, num_links: int, power_w: float) -> Rank:
        scenario, se = self.scenario, self.signals.se[self.served]
        # With a UE that cannot be served, a fair goal would be 0 whatever the others get.
        counted = self.signals.se[self.problem.place] if self.goal == OWN else se
        utility = float(self._utility(counted, power_w, scenario))
        missing = float(np.maximum(scenario.min_se * (1 + QOS_MARGIN / 10) - se, 0).sum())
        costs = scenario.link_penalty * num_links + scenario.qos_penalty * missing
        return Rank(not missing, float(utility - costs))
