"""Links and powers for the queue-weighted sum rate, by the link and power steps of `search`."""

import math
from typing import Any

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Singles
from dmimo_gym.envs.sleep import serving
from dmimo_gym.envs.sleep.scene import Scene
from dmimo_gym.model.energy import PowerModel
from dmimo_gym.model.goals.base import Goal, Slopes
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.model.uplink.receivers import receiver_of
from dmimo_gym.model.uplink.sinr import Channel
from dmimo_solvers.local_search.climb import Effort
from dmimo_solvers.local_search.climber import Climber
from dmimo_solvers.local_search.point import SearchSpace
from dmimo_solvers.problem import Problem

ROUNDS = 4


class _Backlogged(Problem):
    """The problem of some UEs and APs, with no QoS, while every UE sends its pilot."""

    def __init__(self, scenario: Scenario, channel: Channel) -> None:
        self.scenario, self.channel, self.snr = scenario, channel, channel.snr
        self.receiver, self.target_sinr = receiver_of(scenario), 0.0
        self.se_per_nat = scenario.prelog / math.log(2)


class MaxWeight:
    """Minimises the sum over the UEs of `(queue after the step) ** (1 + queue_exponent)`.

    A UE's rate then has the weight `queue ** queue_exponent`, and none once its queue is empty. At
    an exponent of 1 these are MaxWeight's weights. A lower one favours long queues less.

    Args:
        softness: Over how many bit/s/Hz the corner at an empty queue is rounded.
        rounds: The most rounds of a link step and a power step.
    """

    def __init__(
        self, scenario: Scenario, queue_exponent: float, softness: float, rounds: int = ROUNDS
    ) -> None:
        self._scenario = scenario.replace(min_se=0.0, link_penalty=0.0)
        self._effort = Effort(rounds=rounds)
        self._exponent, self._softness = queue_exponent, softness

    def serve(self, scene: Scene, wanted: Flags) -> Singles:
        """Return action rows (B, T, M + 1) that serve the UEs, and want exactly these APs."""
        rows = serving.silent_rows(scene)
        for drop, own in enumerate(wanted):
            service = serving.service_of(scene, drop, own & (scene.wait[drop] == 0))
            if service.channel.snr.any():
                needed_nats = scene.queue_mbit[drop, service.ues] / scene.terms.mbit_per_nat
                decision = self._decide(_Backlogged(self._scenario, service.channel), needed_nats)
                serving.write_decision(rows[drop], service, *decision)
            serving.keep_wanted(rows[drop], scene, drop, own)
        return rows

    def _decide(self, problem: Problem, needed_nats: Floats) -> tuple[Flags, Floats]:
        power = serving.fractional_power(problem.channel)
        links = serving.best_links(problem.channel, power, problem.receiver.adaptive)
        if cap := self._scenario.max_ues_per_ap:  # each AP starts with its strongest UEs
            weaker = np.argsort(-problem.snr * links, axis=0, kind="stable")[cap:]
            np.put_along_axis(links, weaker, False, axis=0)
        parts = self._goal(needed_nats * problem.se_per_nat), PowerModel.of(self._scenario)
        space = SearchSpace(
            problem, *parts, power, problem.ranked_aps(power), np.zeros(links.shape)
        )
        best = Climber().climb(space.point(links, power), self._effort)
        return best.links, best.power

    def _goal(self, needed_se: Floats) -> Goal:
        exponent, softness = self._exponent, self._softness

        def left(se: Floats) -> Floats:
            return softness * np.logaddexp(0, (needed_se - se) / softness)

        def utility(se: Floats, power_w: Any, scenario: Scenario) -> Any:
            return -(left(se) ** (1 + exponent)).sum(axis=-1) / (1 + exponent)

        def slopes(se: Floats, power_w: float, scenario: Scenario) -> Slopes:
            queued = left(se)
            return Slopes(queued**exponent * -np.expm1(-queued / softness))

        return Goal("Queues", "", utility, slopes)
