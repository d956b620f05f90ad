"""The steps of a downlink search, and the best decision that they have passed."""

import copy
from typing import Any, NamedTuple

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
    missing_se: float = 0.0  # the sum of the UEs' shortfalls


class Climber:
    """Improves `amplitudes` (M, T), and keeps the `best` that are within any cap.

    Args:
        usable: The only links that may be on, or None if it chooses among all.

    Attributes:
        served: The UEs that some link can reach. Only they count for QoS and for fairness.
        rank, scale: Of the present amplitudes, and about the size of their utility.
        awake: The APs that may serve, at no cost. With None each AP decides for itself.
        ap_worths: What the last link step found each AP to be worth, (M,).
    """

    def __init__(self, problem: DownlinkProblem, usable: Flags | None = None) -> None:
        self.problem, self.scenario, self.usable = problem, problem.scenario, usable
        self.goal = str(self.scenario.goal) if self.scenario.goal in GOAL_NAMES else OWN
        self.served: Flags = np.any(problem.radio.coherent if usable is None else usable, axis=0)
        self.signals, self.ap_worths = Signals.room(problem.radio), np.zeros(self.scenario.num_aps)
        self.best, self.best_rank = np.zeros(problem.radio.coherent.shape), Rank(False, -np.inf)
        self._utility, self._no_favour = goal_of(self.scenario).utility, np.ones(self.best.shape)

    def start(self, amplitudes: Floats, goal: str | None = None, insists: bool = False) -> None:
        """Begin a line of search at `amplitudes`. `StandIn` describes the other arguments."""
        self.amplitudes, self.scale = amplitudes.copy(), 0.0
        self.awake: Flags | None = None
        self.stand_in = StandIn(self.problem, goal or self.goal, self.served, insists)
        self.climb(0.0, max_steps=0)

    def state(self) -> dict[str, Any]:
        """Return what `go_back` needs to undo the steps from here on."""
        names = ("amplitudes", "stand_in", "ap_worths", "rank", "scale", "awake")
        signals = Signals._make(array.copy() for array in self.signals)
        return {"signals": signals} | {name: copy.copy(getattr(self, name)) for name in names}

    def go_back(self, state: dict[str, Any]) -> None:
        """Return to a `state`, but remember the best decision."""
        vars(self).update(state)

    def climb(self, least_gain: float, max_steps: int = _MAX_STEPS) -> None:
        """Climb on the links that are on or usable, until steps gain less than this part."""
        signals, stand_in, radio = self.signals, self.stand_in, self.problem.radio
        links = link_list(self.amplitudes > 0 if self.usable is None else self.usable)
        values = self.amplitudes[links.aps, links.ues]
        ascend(radio, stand_in.aim, links, values, signals, least_gain * self.scale, max_steps)
        self.amplitudes[links.aps, links.ues] = values
        on = values > 0
        counts = np.bincount(links.ues[on], minlength=len(self.served))
        loads = np.bincount(links.aps[on], minlength=1)
        awake, traffic = float(np.count_nonzero(loads)), float(counts @ signals.se)
        power_w = consumed_w(stand_in.watts, signals.spent.sum(), awake, traffic)
        self.rank = self._rank(int(np.count_nonzero(on)), power_w)
        if self.rank > self.best_rank and loads.max() <= (self.scenario.max_ues_per_ap or np.inf):
            self.best, self.best_rank = self.amplitudes.copy(), self.rank
        stand_in.update(signals, counts, power_w)
        self.scale = stand_in.unit * float(signals.se.sum())

    def choose_links(
        self, price_share: float = 1.0, more_seats: int = 0, favour: Floats | None = None
    ) -> int:
        """Let each AP choose its UEs, and return how many links flipped.

        Args:
            price_share: The part of their prices that links and awake APs cost.
            more_seats: How many UEs an AP may serve beyond its cap.
            favour: A factor on each link's worth, (M, T).
        """
        if self.usable is not None:
            return 0
        scenario, stand_in, signals = self.scenario, self.stand_in, self.signals
        watts, watt_price = stand_in.watts, price_share * stand_in.watt_price
        link = price_share * scenario.link_penalty + watt_price * watts.per_load_w * signals.se
        if self.awake is None:
            awake = np.full(scenario.num_aps, watt_price * watts.per_awake_ap_w)
        else:
            awake = np.where(self.awake, 0.0, np.inf)
        costs = Costs(
            np.maximum(link, _LEAST_LINK_PRICE * self.scale / len(link)),
            awake,
            (scenario.max_ues_per_ap or scenario.num_ues) + more_seats,
            self._no_favour if favour is None else favour,
        )
        radio, demand = self.problem.radio, stand_in.demand(signals)
        return choose_links(radio, signals, demand, costs, self.amplitudes, self.ap_worths)

    def _rank(self, num_links: int, power_w: float) -> Rank:
        scenario, se = self.scenario, self.signals.se[self.served]
        counted = self.signals.se[self.problem.place] if self.goal == OWN else se
        utility = float(self._utility(counted, power_w, scenario))
        # A tenth of the margin is enough for QoS to survive an action's float32.
        missing = float(np.maximum(scenario.min_se * (1 + QOS_MARGIN / 10) - se, 0).sum())
        costs = scenario.link_penalty * num_links + scenario.qos_penalty * missing
        return Rank(not missing, utility - costs, missing)
