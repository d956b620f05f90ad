"""Which APs stay awake, for a goal that pays for consumed power.

An AP's cost is shared by its UEs, so no UE's own move saves it. The moves here put an AP to sleep,
wake one, or do both. Each is first estimated from single flips, and the best are then climbed.
"""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_solvers.local_search import cap
from dmimo_solvers.local_search.climb import Effort, challenge
from dmimo_solvers.local_search.flips import flipped_sinr
from dmimo_solvers.local_search.link_step import link_values, wake_price
from dmimo_solvers.local_search.point import Point
from dmimo_solvers.local_search.power_step import qos_penalty

_NO_AP = -1
_SHARE_AT_ONCE = 0.15  # of the awake APs
_HOPEFUL = 0.3  # a move is tried if its estimate loses less than this share of an AP's price
_CLOSE = 0.03
_SWAPS_PER_AP = 3
_TRIAL = Effort(rounds=4, afresh_rounds=(), first_swap_round=0, losses=0)


class Move(NamedTuple):
    """An AP to put to sleep and one to wake, either of which may be `_NO_AP`."""

    sleeping: int
    waking: int


def with_best_awake(point: Point, trials: int) -> Point:
    """Return the best point that so many trials reach, each of one move or of several apart."""
    failed, at_once, estimates = set[Move](), 1.0, None
    for _ in range(trials):
        if wake_price(point) <= 0:
            break
        estimates = estimates or _Estimates(point)
        limit = max(int(at_once * _SHARE_AT_ONCE * point.awake.sum()), 1)
        if not (moves := estimates.best_moves(limit, failed)):
            break
        start = estimates.after(moves)
        reached = start and challenge(start, point, _TRIAL, _CLOSE * wake_price(point))
        if reached:
            point, estimates = reached, None
        elif len(moves) > 1:
            at_once /= 2
        else:
            failed.add(moves[0])
    return point


def shaken_awake(point: Point, rng: np.random.Generator) -> Point:
    """Return the point with a few APs near one UE woken or put to sleep at random."""
    near = point.space.ranked_aps[rng.integers(len(point.links)), : rng.integers(4, 16)]
    near = rng.permutation(near)
    awake, num_sleeping = point.awake[near], rng.choice([0, 1, 1, 2, 3])
    moves = [Move(ap, _NO_AP) for ap in near[awake][:num_sleeping]]
    moves += [Move(_NO_AP, ap) for ap in near[~awake][: rng.choice([0, 1, 1, 2]) + (not moves)]]
    return _Estimates(point).after(moves) or point


class _Estimates:
    """What each move gains, if flips add up in the SINR and each UE then resets its own power."""

    def __init__(self, point: Point) -> None:
        self.point, links = point, point.links
        self.sinr, flipped = flipped_sinr(point.space, links, point.power)
        self.change = flipped - self.sinr[:, None]
        self.price, self.everyone = link_values(point).price, np.arange(len(links))
        self.now = self._worth(self.everyone, self.sinr[:, None])
        gain = self._worth(self.everyone, flipped) - self.now - self.price
        self.joining = np.where(point.awake, 0.0, gain.clip(0))  # (T, M)
        self.ranked = self._ranked_moves()

    def best_moves(self, limit: int, failed: set[Move]) -> list[Move]:
        """Return the best move not yet tried, and others that gain and touch other UEs."""
        chosen, touched = list[Move](), np.zeros(len(self.sinr), int)
        for gain, move in self.ranked:
            if len(chosen) == limit or (chosen and gain <= 0):
                break
            if move in failed or any(ap in other for other in chosen for ap in move if ap >= 0):
                continue
            if move.waking != _NO_AP and chosen and limit > 2 and chosen[0].waking == _NO_AP:
                continue
            ues = self._main_ues(move)
            if not touched[ues].any():
                chosen.append(move)
                touched += ues
        return chosen

    def after(self, moves: list[Move]) -> Point | None:
        """Return the point with the moves made, or None if too few APs would stay awake."""
        point, space = self.point, self.point.space
        links, awake = point.links.copy(), point.awake.copy()
        limit = space.problem.scenario.max_ues_per_ap or len(links)
        for sleeping, waking in moves:
            if sleeping != _NO_AP:
                awake[sleeping] = False
            if waking != _NO_AP:
                awake[waking], links[:, waking] = True, self.joining[:, waking] > 0
                links[self.change[:, waking].argmax(), waking] = True
        if awake.sum() * limit < len(links):
            return None
        return space.point(cap.seated(space, links, awake), point.power, point.multipliers)

    def _main_ues(self, move: Move) -> Flags:
        aps = [ap for ap in move if ap != _NO_AP]
        felt = self.point.links[:, aps] | ~self.point.awake[aps]
        return np.asarray((np.abs(self.change[:, aps]) * felt).max(axis=1) > 0.15 * self.sinr)

    def _ranked_moves(self) -> list[tuple[float, Move]]:
        point, price = self.point, wake_price(self.point)
        awake, asleep = np.flatnonzero(point.awake), np.flatnonzero(~point.awake)
        aps, ues = np.nonzero(point.links.T)
        firsts = np.searchsorted(aps, awake)
        spare = np.where(point.awake & ~point.links, self.change, 0.0).max(axis=1)
        left = (self.sinr[ues] + self.change[ues, aps] + spare[ues])[:, None]
        saved = self.price[ues, aps][:, None] - self.now[ues]
        leaving = self._worth(ues, left) + saved
        sleeping = np.add.reduceat(leaving[:, 0], firsts) + price
        waking = self.joining.sum(axis=0)[asleep] - price
        pairs = np.ix_(ues, asleep)
        moving = self._worth(ues, left + self.change[pairs]) + saved - self.price[pairs]
        both = np.add.reduceat(np.maximum(moving, leaving) - self.joining[pairs], firsts)
        both += waking + price
        partners = np.argsort(-both, axis=1)[:, :_SWAPS_PER_AP]
        gains = np.concatenate([sleeping, waking, np.take_along_axis(both, partners, 1).ravel()])
        none = np.full(len(point.awake), _NO_AP)
        to_sleep = np.concatenate([awake, none[asleep], awake.repeat(partners.shape[1])])
        to_wake = np.concatenate([none[awake], asleep, asleep[partners].ravel()])
        order = np.argsort(-gains)[: np.count_nonzero(gains > -_HOPEFUL * price)]
        moves = map(Move, to_sleep[order].tolist(), to_wake[order].tolist())
        return list(zip(gains[order].tolist(), moves, strict=True))

    def _worth(self, ues: Integers, sinr: Floats) -> Floats:
        """Return what SINRs (len(ues), N) at the present powers are worth to those UEs."""
        point, problem, goal = self.point, self.point.space.problem, self.point.local_goal
        per_nat = problem.se_per_nat * np.maximum(goal.per_se, 1e-9 * goal.scale)[ues, None]
        now, sinr = self.sinr[ues, None] + 1e-12, np.maximum(sinr, 1e-12)
        # At the best powers, a UE's power costs the network what it earns the UE.
        cost = (per_nat + problem.se_per_nat * point.multipliers[ues, None]) * now / (1 + now)
        factor = np.maximum(per_nat / cost - 1 / sinr, problem.target_sinr / sinr)
        factor = np.minimum(factor, 1 / np.maximum(point.power[ues, None], 1e-12))
        if point.space.fixed_power:
            factor = np.ones(sinr.shape)
        nats = np.log1p(factor * sinr)
        lacking = np.maximum(np.log1p(problem.target_sinr) - nats, 0) * problem.se_per_nat
        return per_nat * nats - cost * factor - qos_penalty(point) * goal.scale * lacking
