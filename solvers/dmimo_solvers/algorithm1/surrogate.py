"""The surrogate of Algorithm 1, and the data of its two blocks. Both backends solve these."""

from dataclasses import dataclass

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_solvers.problem import Problem


@dataclass(frozen=True)
class Auxiliaries:
    """The paper's Γ and u for each UE, taken at one point."""

    sinr: Floats
    weight: Floats

    @classmethod
    def at(cls, signal: Floats, interference: Floats, se_per_nat: float) -> "Auxiliaries":
        """Return the values that make the surrogate touch the objective here."""
        interference = np.where(interference > 0, interference, 1.0)  # a UE that no AP hears
        sinr = signal / interference
        return cls(sinr, np.sqrt(se_per_nat * (1 + sinr) * signal) / (signal + interference))

    def reach(self, se_per_nat: float) -> Floats:
        """Return the coefficient of the square root of each UE's signal."""
        return 2 * self.weight * np.sqrt(se_per_nat * (1 + self.sinr))

    def surrogate_se(self, signal: Floats, interference: Floats, se_per_nat: float) -> Floats:
        """Return the lower bound on each UE's SE at another point."""
        constant = se_per_nat * (np.log1p(self.sinr) - self.sinr)
        loss = self.weight**2 * (signal + interference)
        return constant + self.reach(se_per_nat) * np.sqrt(signal) - loss


@dataclass(frozen=True)
class PowerBlock:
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


@dataclass(frozen=True)
class AssociationBlock:
    """One UE's problem in its relaxed links `d`, in [0, 1] with `sum(d) >= 1`.

    Maximise `reward @ d - curvature * |amplitude @ d|^2`, subject to
    `qos_curvature * |amplitude[1:] @ d|^2 + 1 <= qos_slope @ d` unless `qos_curvature` is 0.
    """

    amplitude: Floats
    reward: Floats
    curvature: float
    qos_slope: Floats
    qos_curvature: float


def association_blocks(
    problem: Problem, links: Floats, power: Floats
) -> list[AssociationBlock | None]:
    """Refresh the auxiliaries, and return each UE's block: None if its links cannot matter."""
    scenario, scores = problem.scenario, problem.score(links, power)
    auxiliaries = Auxiliaries.at(scores.signal, scores.interference, problem.se_per_nat)
    reach, received = auxiliaries.reach(problem.se_per_nat), problem.received(power)
    blocks: list[AssociationBlock | None] = []
    for ue, (signal, sinr) in enumerate(zip(scores.signal, scores.sinr, strict=True)):
        if sinr < 1e-12 or scenario.num_aps == 1:
            blocks.append(None)
            continue
        amplitude, spread = problem.link_terms(ue, power, received)
        # A UE that meets QoS must keep it. For one that does not, SE is worth the penalty too.
        met = sinr >= scenario.min_sinr
        level = min(problem.target_sinr, sinr) if met else 0.0
        worth = 1.0 if met else 1.0 + scenario.qos_penalty
        squared = auxiliaries.weight[ue] ** 2
        reward = reach[ue] * amplitude[0] - squared * spread - scenario.link_penalty / worth
        amplitude /= np.sqrt(signal)  # so that the signal's tangent is 2 * amplitude[0] @ d - 1
        qos_slope = 2 * amplitude[0] - level / signal * spread
        blocks.append(AssociationBlock(amplitude, reward, squared * signal, qos_slope, level))
    return blocks
