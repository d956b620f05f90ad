"""Let each AP in turn choose its UEs, or sleep, at the present prices of power and interference.

At those prices a UE's amplitudes `a` have a cost that is quadratic in them. Its *yield* is its
signal's power for each unit of that cost, which depends on their direction alone. From the yield
follows the SINR that is best for it to buy, and so what a link is worth.
"""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.jit import compiled, inlined
from dmimo_solvers.downlink.objective import Radio, Signals

_TINY = 1e-200


class Demand(NamedTuple):
    """What a UE pays for a nat of `log(1 + SINR)`: `slopes`, and `urgency` more below `floor`."""

    slopes: Floats  # (T,)
    urgency: Floats  # (T,)
    floor: Floats  # (T,), an SINR


class Costs(NamedTuple):
    """What links cost, in the unit of the reward."""

    link: Floats  # (T,), for each link of a UE
    awake: Floats  # (M,), for an AP with any link
    cap: int
    favour: Floats  # (M, T), a factor on each link's worth, with which a search adds chance


@compiled
def choose_links(
    radio: Radio,
    signals: Signals,
    demand: Demand,
    costs: Costs,
    amplitudes: Floats,
    ap_worths: Floats,
) -> int:
    """Change `amplitudes` (M, T) and `signals.heard` in place, and return the number of flips.

    `ap_worths` (M,) gets what each AP is worth, or would be if it were awake.
    """
    num_aps, num_ues = amplitudes.shape
    (coherent, _, first, last, _), heard, harm = radio, signals.heard, signals.harm
    rents, spend, counts = np.zeros(num_aps), np.zeros(num_ues), np.zeros(num_ues)
    for ap in range(num_aps):
        rents[ap] = max(signals.budget_prices[ap], 0.0) if signals.spent[ap] > 0.99 else 0.0
        for ue in range(num_ues):
            spend[ue] += (signals.ap_prices[ap] + rents[ap]) * amplitudes[ap, ue] ** 2
            counts[ue] += amplitudes[ap, ue] > 0
    for ue in range(num_ues):
        for other in range(first[ue], last[ue]):
            spend[ue] += (other != ue) * harm[other] * heard[ue, other - first[ue]] ** 2
    gains, wanted, flips = np.zeros(num_ues), np.zeros(num_ues), 0
    crosses, squares = np.zeros(num_ues), np.zeros(num_ues)
    for ap in range(num_aps):
        price = signals.ap_prices[ap] + rents[ap] + _TINY
        for ue in range(num_ues):
            old, reach, signal = amplitudes[ap, ue], coherent[ap, ue], heard[ue, ue - first[ue]]
            gains[ue], favour, link_price = 0.0, costs.favour[ap, ue], costs.link[ue]
            # Most links are off, and would not pay even if they disturbed no UE on their pilot.
            if old == 0 and favour * (reach * spend[ue]) ** 2 < link_price * price * signal**2:
                continue
            cross, square = 0.0, price
            for other in range(first[ue], last[ue]):
                priced = (other != ue) * harm[other] * coherent[ap, other]
                cross += priced * (heard[ue, other - first[ue]] - old * coherent[ap, other])
                square += priced * coherent[ap, other]
            crosses[ue], squares[ue], link = cross, square, (reach, cross, square)
            rest = signal - old * reach, spend[ue] - old * (2 * cross + old * square)
            if counts[ue] == (old > 0):
                rest = 0.0, 0.0
            worth, wanted[ue] = _worth(demand, ue, signals.interference[ue], rest, link)
            # The rent holds only at the margin: the AP's other UEs gain less than it from a
            # large share that is freed, and lose more by one that is taken.
            excess = rents[ap] * (1 - np.sqrt(max(1 - (old or wanted[ue]) ** 2, 0.0))) ** 2
            gains[ue] = max(favour * (worth + (excess if old else -excess)) - link_price, 0.0)
        ap_worths[ap] = _keep_best(gains, costs.cap)
        is_awake = ap_worths[ap] > costs.awake[ap]
        for ue in range(num_ues):
            old, new = amplitudes[ap, ue], wanted[ue] if is_awake and gains[ue] > 0 else 0.0
            if new != old:
                amplitudes[ap, ue] = new
                spend[ue] += (new - old) * (2 * crosses[ue] + (new + old) * squares[ue])
                for other in range(first[ue], last[ue]):
                    heard[ue, other - first[ue]] += (new - old) * coherent[ap, other]
                flips += (new > 0) != (old > 0)
                counts[ue] += (old == 0) * 1.0 - (new == 0)
                if counts[ue] == 0:  # leave no rounding error to pass for a signal
                    spend[ue] = 0.0
                    heard[ue].fill(0.0)
    return flips


@inlined
def _worth(
    demand: Demand,
    ue: int,
    interference: float,
    rest: tuple[float, float],
    link: tuple[float, float, float],
) -> tuple[float, float]:
    """Return what one link adds for its UE, and its best amplitude `x`, which is at most 1.

    `rest` is the signal and the cost of the UE's other links. This one adds `x * reach` to the
    signal, and `2 * x * cross + x**2 * square` to the cost.
    """
    (signal, spend), (reach, cross, square) = rest, link
    buyer = demand.slopes[ue], demand.urgency[ue], demand.floor[ue]
    if spend <= 0 or signal <= 0:
        most = reach**2 / interference
        value, sinr = _best_purchase(buyer, most / square, most)
        return value - _best_purchase(buyer, 0.0, 0.0)[0], np.sqrt(sinr / (most + _TINY))
    ahead, behind = spend * reach - cross * signal, square * signal - cross * reach
    if ahead <= 0:
        return 0.0, 0.0
    x = ahead / max(behind, ahead)
    better = (signal + x * reach) ** 2 / (spend + x * (2 * cross + x * square))
    without = _best_purchase(buyer, signal**2 / spend / interference, np.inf)[0]
    return _best_purchase(buyer, better / interference, np.inf)[0] - without, x


@inlined
def _best_purchase(
    buyer: tuple[float, float, float], sinr_per_cost: float, most: float
) -> tuple[float, float]:
    """Return what a UE makes of this yield, net of the cost, and the SINR that it buys."""
    slope, urgency, floor = buyer
    urgent = min(max((slope + urgency) * sinr_per_cost - 1, 0.0), floor)
    sinr = min(max(slope * sinr_per_cost - 1, urgent), most)
    value = slope * np.log1p(sinr) - sinr / (sinr_per_cost + _TINY)
    if sinr < floor:
        value -= urgency * np.log1p((floor - sinr) / (1 + sinr))
    return value, sinr


@inlined
def _keep_best(gains: Floats, cap: int) -> float:
    """Set all but the `cap` highest gains to 0, and return their sum."""
    count, total = 0, 0.0
    for gain in gains:
        count, total = count + (gain > 0), total + gain
    for _ in range(count - cap):
        lowest = -1
        for ue in range(len(gains)):
            if gains[ue] > 0 and (lowest < 0 or gains[ue] < gains[lowest]):
                lowest = ue
        total, gains[lowest] = total - gains[lowest], 0.0
    return total
