"""The surrogate of Algorithm 1, and the data of its two blocks. Both backends solve these."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_solvers.problem import Problem


@dataclass(frozen=True)
class Auxiliaries:
    """The paper's Γ and u for each UE, taken at one point."""

    sinr: Floats
    weight: Floats

    @classmethod
    def at(cls, signal: Floats, interference: Floats, se_per_nat: float) -> "Auxiliaries":
        """Return the values that make the surrogate touch the objective here."""
        sinr = signal / interference
        return cls(sinr, np.sqrt(se_per_nat * (1 + sinr) * signal) / (signal + interference))

    def reach(self, se_per_nat: float) -> Floats:
        """Return the coefficient of the square root of each UE's signal."""
        return 2 * self.weight * np.sqrt(se_per_nat * (1 + self.sinr))


class PowerBlock(NamedTuple):
    """Maximise `reward @ sqrt(power) - cost @ power` in [0, 1], with `qos @ power >= need`."""

    reward: Floats
    cost: Floats
    qos: Floats
    need: Floats
    least_power: Floats  # meets every constraint with equality

    @classmethod
    def at(
        cls, problem: Problem, own: Floats, cross: Floats, power: Floats, least_power: Floats
    ) -> "PowerBlock":
        """Refresh the auxiliaries at `power`, for links with this coupling."""
        auxiliaries = Auxiliaries.at(own * power, cross @ power + 1, problem.se_per_nat)
        squared = auxiliaries.weight**2
        need = problem.target_sinr / np.where(own > 0, own, 1.0)
        return cls(
            reward=auxiliaries.reach(problem.se_per_nat) * np.sqrt(own),
            cost=squared * own + squared @ cross,
            qos=np.eye(len(own)) - need[:, None] * cross,
            need=need,
            least_power=least_power,
        )


class AssociationBlock(NamedTuple):
    """One UE's problem in its relaxed links `d`, in [0, 1] with `sum(d) >= 1`.

    Maximise `reward @ d - curvature * |amplitude @ d|^2`, subject to
    `qos_curvature * |amplitude[1:] @ d|^2 + 1 <= qos_slope @ d` unless `qos_curvature` is 0.
    """

    amplitude: Floats
    reward: Floats
    curvature: float
    qos_slope: Floats
    qos_curvature: float
    links: Floats  # where the surrogate was taken, which meets the constraints

    def value(self, links: Floats) -> float:
        """Return what is maximised."""
        return float(self.reward @ links - self.curvature * np.sum((self.amplitude @ links) ** 2))

    def qos_surplus(self, links: Floats) -> float:
        """Return the slack of the QoS constraint, which is negative where it is broken."""
        contamination = np.sum((self.amplitude[1:] @ links) ** 2)
        return float(self.qos_slope @ links - 1 - self.qos_curvature * contamination)

    def slopes(self, links: Floats, qos_dual: float) -> Floats:
        """Return the gradient of `value + qos_dual * qos_surplus`."""
        qos_dual *= self.qos_curvature > 0
        pulls = 2 * (self.amplitude @ links)
        pulls[0] *= self.curvature
        pulls[1:] *= self.curvature + qos_dual * self.qos_curvature
        return self.reward + qos_dual * self.qos_slope - pulls @ self.amplitude

    def over(self, aps: Flags) -> "AssociationBlock":
        """Return the block in which all other APs are off, with no more rows than it needs."""
        amplitude = self.amplitude[:, aps]
        if len(amplitude) > 1 + aps.sum():
            amplitude = np.vstack([amplitude[0], np.linalg.qr(amplitude[1:], mode="r")])
        return self._replace(
            amplitude=np.ascontiguousarray(amplitude),
            reward=self.reward[aps],
            qos_slope=self.qos_slope[aps],
            links=self.links[aps],
        )


def association_blocks(
    problem: Problem, links: Floats, power: Floats, sinrs: Floats
) -> Iterator[AssociationBlock | None]:
    """Refresh the auxiliaries, and yield each UE's block: None if its links cannot matter."""
    scenario, received = problem.scenario, problem.received(power)
    auxiliaries = Auxiliaries.at(sinrs, np.ones(len(sinrs)), problem.se_per_nat)
    # Each block is in units of its UE's signal, whose tangent is then 2 * amplitude[0] @ d - 1.
    reach = auxiliaries.reach(problem.se_per_nat) * np.sqrt(sinrs)
    curvature = auxiliaries.weight**2 * sinrs
    for ue, sinr in enumerate(sinrs.tolist()):
        if sinr < 1e-12 or scenario.num_aps == 1:
            yield None
            continue
        amplitude, spread = problem.link_terms(ue, power, received)
        root_signal = amplitude[0] @ links[ue]
        amplitude /= root_signal
        spread /= root_signal**2
        # A UE that meets QoS must keep it. For one that does not, SE is worth the penalty too.
        met = sinr >= scenario.min_sinr
        level = min(problem.target_sinr, sinr) if met else 0.0
        worth = 1.0 if met else 1.0 + scenario.qos_penalty
        reward = reach[ue] * amplitude[0] - curvature[ue] * spread - scenario.link_penalty / worth
        qos_slope = 2 * amplitude[0] - level * spread
        yield AssociationBlock(amplitude, reward, curvature[ue], qos_slope, level, links[ue])
