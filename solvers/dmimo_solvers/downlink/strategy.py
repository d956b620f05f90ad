"""In which order a downlink search takes its steps."""

from dataclasses import dataclass

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_solvers.downlink.climber import Climber
from dmimo_solvers.downlink.problem import DownlinkProblem
from dmimo_solvers.downlink.stand_in import OWN


@dataclass
class Tuning:
    """The search's constants, tuned on drawn networks."""

    first_links: float = 0.02  # the start has each link that is this good, beside its UE's best
    coarse: float = 3e-5  # a climb ends when its steps gain less than this part of the utility
    fine: float = 1e-9
    tolerance: float = 3e-5  # a line of search ends when a round changes this part or less
    max_rounds: int = 30
    dear_links: float = 0.03  # links are annealed if they cost this part of the utility
    anneal_rounds: int = 40
    spread: float = 0.5  # of the logarithm of the random factors, as annealing begins


TUNING = Tuning()


def first_amplitudes(problem: DownlinkProblem, usable: Flags | None) -> Floats:
    """Return a rule's amplitudes: each UE leans on the APs that it hears above the other UEs."""
    coherent, leak = problem.radio.coherent, problem.radio.leak
    total = leak.sum(axis=1)
    prices = np.power(total, -0.5, where=total > 0, out=np.zeros(len(total))) @ leak
    amplitudes = (coherent if usable is None else coherent * usable) / (prices[:, None] + 1e-200)
    yields = amplitudes * coherent
    if usable is None:
        amplitudes *= yields >= TUNING.first_links * yields.max(axis=0)
    amplitudes /= np.sqrt(yields.sum(axis=0) + 1e-200)
    spent = np.einsum("mt,mt->m", amplitudes, amplitudes)
    return amplitudes / np.sqrt(np.maximum(spent, 2 * np.median(spent[spent > 0])))[:, None]


def solve(climber: Climber) -> None:
    """Search from the rule's amplitudes."""
    rng = np.random.default_rng(0)
    first = first_amplitudes(climber.problem, climber.usable)
    if climber.goal == OWN:  # slopes tell little of a goal with corners, such as a minimum
        _follow(climber, first, rng, "max-min")
    _follow(climber, first, rng)
    if not climber.best_rank.feasible and _meets_qos(climber, first):
        _follow(climber, climber.best, rng, insists=True)


def improve(climber: Climber, amplitudes: Floats) -> None:
    """Search from given amplitudes."""
    climber.start(amplitudes, insists=climber.best_rank.feasible)
    settle(climber)


def _follow(
    climber: Climber,
    amplitudes: Floats,
    rng: np.random.Generator,
    goal: str | None = None,
    insists: bool = False,
) -> None:
    climber.start(amplitudes, goal, insists)
    climber.climb(TUNING.coarse)
    scenario = climber.scenario
    link_cost = scenario.link_penalty * np.count_nonzero(climber.amplitudes)
    is_dear = link_cost > TUNING.dear_links * climber.scale or climber.stand_in.watt_price
    if climber.usable is None and (is_dear or scenario.max_ues_per_ap):
        _raise_prices(climber)
        anneal(climber, rng, TUNING.anneal_rounds, TUNING.spread)
    settle(climber)


def _raise_prices(climber: Climber) -> None:
    """Raise the prices and lower the cap in steps, so that the least useful links go first."""
    for step in range(6, -1, -1):
        climber.choose_links(0.6**step, step)
        climber.climb(TUNING.coarse)


def anneal(climber: Climber, rng: np.random.Generator, rounds: int, spread: float) -> None:
    """Choose links under random factors that fade, which lets UEs and APs trade places."""
    num_aps, num_ues = climber.amplitudes.shape
    for fading in np.linspace(spread, 0, rounds, endpoint=False):
        factors = np.exp(fading * rng.standard_normal(num_aps * (num_ues + 1)))
        climber.choose_links(chance=(factors[num_aps:].reshape(num_aps, -1), factors[:num_aps]))
        climber.climb(TUNING.coarse, max_steps=3)


def settle(climber: Climber, tolerance: float = TUNING.tolerance) -> None:
    """Alternate links and amplitudes while that pays, then let the multipliers settle."""
    for _ in range(TUNING.max_rounds):
        before, flips = climber.rank.reward, climber.choose_links()
        climber.climb(TUNING.coarse)
        if climber.rank.reward < before:
            climber.stand_in.distrust()
        is_flat = abs(climber.rank.reward - before) <= tolerance * climber.scale
        if is_flat or (flips <= len(climber.served) // 10 and climber.stand_in.goal != OWN):
            break
    for _ in range(TUNING.max_rounds):
        climber.climb(TUNING.fine, tolerance=tolerance)
        if climber.is_settled:
            break
        climber.stand_in.tighten()


def _meets_qos(climber: Climber, first: Floats) -> bool:
    """Return whether raising the lowest SE, with free links, finds a decision that meets QoS."""
    climber.start(first, "max-min")
    for step in range(TUNING.max_rounds, 0, -1):
        more_seats = max(step - TUNING.max_rounds + 6, 0) if climber.scenario.max_ues_per_ap else 0
        climber.choose_links(0.0, more_seats)
        climber.climb(TUNING.coarse / 100)
        # The weighted mean of the SEs bounds the minimum that these links can reach.
        bound = climber.signals.slopes @ climber.signals.se / climber.served.sum()
        spent_rounds = TUNING.max_rounds - step
        if climber.best_rank.feasible or (
            spent_rounds and bound < climber.scenario.min_se * (1 - 0.3 / spent_rounds)
        ):
            break
    return climber.best_rank.feasible


def restart(climber: Climber, rng: np.random.Generator) -> None:
    """Shake the best decision's links and powers, and climb again."""
    amplitudes, num_ues = climber.best.copy(), len(climber.served)
    shaken = rng.choice(num_ues, min(int(rng.integers(4)), num_ues), replace=False)
    fresh = first_amplitudes(climber.problem, climber.usable)[:, shaken]
    if rng.random() < 0.5:
        fresh *= rng.random(fresh.shape) < rng.random()
    amplitudes[:, shaken] = fresh * np.exp(rng.standard_normal(len(shaken)))
    climber.start(amplitudes, insists=climber.best_rank.feasible)
    climber.climb(TUNING.coarse)
    anneal(climber, rng, 8, TUNING.spread * rng.random())
    settle(climber)
