"""In which order a downlink search takes its steps."""

from dataclasses import dataclass

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_solvers.downlink.climber import Climber
from dmimo_solvers.downlink.problem import DownlinkProblem
from dmimo_solvers.downlink.sleep import trade_aps
from dmimo_solvers.downlink.stand_in import OWN


@dataclass(frozen=True)
class Tuning:
    """The search's constants, tuned on drawn networks."""

    first_links: float = 0.02  # the start has each link that is this good, beside its UE's best
    coarse: float = 3e-5  # a climb ends when its steps gain less than this part of the utility
    fine: float = 1e-7
    tolerance: float = 3e-5  # a line of search ends when a round changes this part or less
    setback: float = 0.01  # a round that loses this part is undone
    max_rounds: int = 30
    dear_links: float = 0.03  # links are annealed if they cost this part of the utility
    price_steps: int = 6
    anneal_rounds: int = 20
    spread: float = 0.3  # of the logarithm of the random factors, as annealing begins
    sleep_tries: int = 60
    few_links: int = 2000  # up to so many APs x UEs, it also starts from the rule `fractional`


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
    first = first_amplitudes(climber.problem, climber.usable)
    if climber.goal == OWN:  # slopes tell little of a goal with corners, such as a minimum
        _follow(climber, first, "max-min")
    _follow(climber, first)
    if not climber.best_rank.feasible and _meets_qos(climber, first):
        _follow(climber, climber.best, insists=True)
    if first.size <= TUNING.few_links:  # such networks have the most distinct local optima
        every = climber.problem.radio.coherent > 0 if climber.usable is None else climber.usable
        _follow(
            climber,
            climber.problem.fractional_amplitudes(every),
            insists=climber.best_rank.feasible,
        )


def improve(climber: Climber, amplitudes: Floats) -> None:
    """Search from given amplitudes."""
    climber.start(amplitudes, insists=climber.best_rank.feasible)
    climber.climb(TUNING.coarse)
    _finish(climber, TUNING.sleep_tries)


def restart(climber: Climber, rng: np.random.Generator) -> None:
    """Give up to three UEs of the best decision new links and powers, and search from there."""
    amplitudes, num_ues = climber.best.copy(), len(climber.served)
    shaken = rng.choice(num_ues, min(int(rng.integers(4)), num_ues), replace=False)
    fresh = first_amplitudes(climber.problem, climber.usable)[:, shaken]
    if rng.random() < 0.5:
        fresh *= rng.random(fresh.shape) < rng.random()
    amplitudes[:, shaken] = fresh * np.exp(rng.standard_normal(len(shaken)))
    climber.start(amplitudes, insists=climber.best_rank.feasible)
    climber.climb(TUNING.coarse)
    _anneal(climber, rng, TUNING.anneal_rounds // 3, 2 * TUNING.spread * rng.random())
    _finish(climber, TUNING.sleep_tries // 3)


def settle(climber: Climber, tolerance: float = TUNING.tolerance) -> None:
    """Alternate links and amplitudes while that pays, then let the multipliers settle."""
    _alternate(climber, tolerance)
    stand_in = climber.stand_in
    # A minimum is off by the error in the amplitudes, and a smooth goal only by its square.
    least_gain = TUNING.fine / 100 if stand_in.goal == "max-min" else TUNING.fine
    for done in range(1, TUNING.max_rounds):
        climber.climb(least_gain)
        if stand_in.is_settled(climber.signals, tolerance):
            break
        stand_in.tighten()
        if done % 4 == 0 and not climber.rank.feasible:  # at these prices more links may pay
            climber.choose_links()


def _alternate(climber: Climber, tolerance: float) -> None:
    inertia, favour = 1.0, None
    for _ in range(TUNING.max_rounds):
        before, state = climber.rank, climber.state()
        if inertia > 1:
            favour = np.where(climber.amplitudes > 0, inertia, 1 / inertia)
        flips = climber.choose_links(favour=favour)
        climber.climb(TUNING.coarse)
        gain = (climber.rank.reward - before.reward) / (climber.scale or 1.0)
        if gain < -TUNING.setback and climber.rank.missing_se >= before.missing_se:
            climber.go_back(state)  # too much changed at once for the prices to hold
            inertia *= 2
        elif abs(gain) <= tolerance or (flips <= len(climber.served) // 10 and climber.goal != OWN):
            return
        if gain < 0:
            climber.stand_in.distrust()
        if inertia > 20:
            return


def _follow(
    climber: Climber, amplitudes: Floats, goal: str | None = None, insists: bool = False
) -> None:
    climber.start(amplitudes, goal, insists)
    climber.climb(TUNING.coarse)
    link_cost = climber.scenario.link_penalty * np.count_nonzero(climber.amplitudes)
    is_scarce = climber.scenario.max_ues_per_ap or link_cost > TUNING.dear_links * climber.scale
    if climber.usable is None and (is_scarce or climber.stand_in.watt_price):
        for step in range(TUNING.price_steps, -1, -1):  # so that the least useful links go first
            climber.choose_links(0.6**step, more_seats=step)
            climber.climb(TUNING.coarse)
        if not climber.stand_in.watt_price:
            _anneal(climber, np.random.default_rng(0), TUNING.anneal_rounds, TUNING.spread)
        if climber.rank.reward < climber.best_rank.reward - 10 * TUNING.setback * climber.scale:
            climber.start(climber.best, goal, insists)  # in a tiny network, prices can mislead
    _finish(climber, TUNING.sleep_tries)


def _anneal(climber: Climber, rng: np.random.Generator, rounds: int, spread: float) -> None:
    """Choose links under random factors that fade, which lets UEs trade their APs."""
    for fading in np.linspace(spread, 0, rounds, endpoint=False):
        climber.choose_links(favour=np.exp(fading * rng.standard_normal(climber.best.shape)))
        climber.climb(TUNING.coarse, max_steps=3)


def _finish(climber: Climber, sleep_tries: int) -> None:
    if climber.goal == "energy-efficiency" and climber.usable is None:
        trade_aps(climber, sleep_tries)
    settle(climber)


def _meets_qos(climber: Climber, first: Floats) -> bool:
    """Return whether raising the lowest SE, with free links, finds a decision that meets QoS."""
    climber.start(first, "max-min")
    for done in range(TUNING.max_rounds):
        climber.choose_links(0.0, more_seats=max(TUNING.price_steps - done, 0))
        climber.climb(TUNING.fine)
        # This weighted mean of the SEs bounds the minimum that these links can reach.
        bound = climber.signals.slopes @ climber.signals.se / climber.served.sum()
        if climber.best_rank.feasible or bound < climber.scenario.min_se * done / (done + 0.5):
            break
        if done > TUNING.price_steps:
            climber.stand_in.tighten()
    return climber.best_rank.feasible
