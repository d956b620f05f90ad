"""The smooth function that the downlink's optimisers climb, and its gradient in the amplitudes.

It is `dmimo_gym.model.downlink`'s formula on a list of links, which skips all that are off. UEs are
sorted by pilot, so that those on one pilot are neighbours.
"""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Floats, Integers
from dmimo_gym.jit import inlined

LEAST_SE = 1e-9  # a fair goal's slope is infinite at 0


class Radio(NamedTuple):
    """One network's `Beams`. The UEs `first[t]` to `last[t] - 1` share UE t's pilot."""

    coherent: Floats  # (M, T)
    leak: Floats  # (T, M)
    first: Integers  # (T,)
    last: Integers  # (T,)
    se_per_nat: float


class Aim(NamedTuple):
    """A stand-in for the goal, which has its `slopes` where the SEs equal `anchor`, and for QoS.

    Attributes:
        curvature: At 0 it is a weighted sum of the SEs. Otherwise it is their weighted mean of
            the order `1 - curvature`: geometric at 1, and nearly the minimum when that is large.
        share_price: What the radiated power costs, for each whole budget.
        qos_prices: The multipliers of an augmented Lagrangian that holds each SE at `qos_se`. A
            price rises by `qos_stiffness` for each bit/s/Hz that is missing, up to `qos_limit`.
    """

    slopes: Floats  # (T,)
    anchor: Floats  # (T,)
    curvature: float
    share_price: float
    qos_prices: Floats  # (T,)
    qos_se: float
    qos_stiffness: float
    qos_limit: float


class LinkList(NamedTuple):
    """The links whose amplitudes may change."""

    ues: Integers  # (n,)
    aps: Integers  # (n,)


class Signals(NamedTuple):
    """What `measure` and `differentiate` last found. Prices are in the unit of the reward."""

    heard: Floats  # (T, P), the amplitude of a UE's data at each UE on its pilot
    interference: Floats  # (T,), noise included
    se: Floats  # (T,)
    slopes: Floats  # (T,), of the goal's stand-in
    qos_prices: Floats  # (T,)
    harm: Floats  # (T,), the price of interference at each UE
    spent: Floats  # (M,), the sum of an AP's shares
    ap_prices: Floats  # (M,), what an AP's whole budget costs in interference and watts
    budget_prices: Floats  # (M,), what it would gain from a larger budget

    @classmethod
    def room(cls, radio: Radio) -> "Signals":
        """Return arrays to fill."""
        num_aps, num_ues = radio.coherent.shape
        heard = np.zeros((num_ues, (radio.last - radio.first).max()))
        return cls(heard, *np.zeros((5, num_ues)), *np.zeros((3, num_aps)))


@inlined
def measure(radio: Radio, aim: Aim, links: LinkList, amplitudes: Floats, out: Signals) -> float:
    """Return the aim's value for `amplitudes` (n,), and fill `out` but for the APs' prices."""
    coherent, leak, first, last, se_per_nat = radio
    heard, spent, radiated = out.heard, out.spent, 0.0
    heard.fill(0.0)
    spent.fill(0.0)
    for link in range(len(amplitudes)):  # unsigned indices spare the checks for negative ones
        own, at = np.uint64(links.ues[link]), np.uint64(links.aps[link])
        amplitude, start = amplitudes[link], np.uint64(first[own])
        spent[at] += amplitude * amplitude
        radiated += amplitude * amplitude
        for place in range(np.uint64(last[own] - first[own])):
            heard[own, place] += amplitude * coherent[at, start + place]
    for ue in range(len(leak)):
        interference, place = 1.0, ue - first[ue]
        for ap in range(len(spent)):
            interference += leak[ue, ap] * spent[ap]
        for other in range(first[ue], last[ue]):
            interference += (other != ue) * heard[other, place] ** 2
        out.interference[ue] = interference
        out.se[ue] = se_per_nat * np.log1p(heard[ue, place] ** 2 / interference)
    value = _utility(aim, out.se, out.slopes) - aim.share_price * radiated
    for ue in range(len(leak)):
        missing, before = aim.qos_se - out.se[ue], aim.qos_prices[ue]
        price = min(max(before + aim.qos_stiffness * missing, 0.0), aim.qos_limit)
        value -= price * missing - (price - before) ** 2 / (2 * aim.qos_stiffness)
        total = out.interference[ue] + heard[ue, ue - first[ue]] ** 2
        out.qos_prices[ue] = price
        out.harm[ue] = (
            se_per_nat * (out.slopes[ue] + price) * (1 / out.interference[ue] - 1 / total)
        )
    return value


@inlined
def _utility(aim: Aim, se: Floats, slopes: Floats) -> float:
    """Return the goal's stand-in, and fill in its slopes."""
    scale = value = 0.0
    if aim.curvature == 0:
        for ue in range(len(se)):
            slopes[ue] = aim.slopes[ue]
            value += slopes[ue] * se[ue]
        return value
    order, lowest, total = 1 - aim.curvature, np.inf, 1e-300
    for ue in range(len(se)):
        slopes[ue] = np.log((se[ue] + LEAST_SE) / aim.anchor[ue])
        scale += aim.slopes[ue] * aim.anchor[ue]
        value += aim.slopes[ue] * aim.anchor[ue] * slopes[ue]
        if aim.slopes[ue] > 0:
            lowest = min(lowest, slopes[ue])
    if scale == 0:
        slopes.fill(0.0)
        return 0.0
    for ue in range(len(se)):
        above = max(slopes[ue] - lowest, 0.0)
        slopes[ue] = aim.slopes[ue] * aim.anchor[ue] * np.exp(order * above)
        total += slopes[ue]
    value = scale * np.exp(lowest + np.log(total / scale) / order if order else value / scale)
    for ue in range(len(se)):
        slopes[ue] *= value / (total * (se[ue] + LEAST_SE))
    return value


@inlined
def differentiate(
    radio: Radio,
    aim: Aim,
    links: LinkList,
    amplitudes: Floats,
    out: Signals,
    gradient: Floats,
    stiffness: Floats,
) -> None:
    """After `measure`, fill the APs' prices, the gradient (n,) and each link's own curvature."""
    coherent, leak, first, last, se_per_nat = radio
    heard, harm, ap_prices, pull = out.heard, out.harm, out.ap_prices, out.budget_prices
    ap_prices.fill(aim.share_price)
    pull.fill(0.0)
    for victim in range(len(leak)):
        for source in range(len(ap_prices)):
            ap_prices[source] += harm[victim] * leak[victim, source]
    for link in range(len(amplitudes)):
        ue, ap = np.uint64(links.ues[link]), np.uint64(links.aps[link])
        start, leaked, squares = np.uint64(first[ue]), 0.0, 0.0
        for place in range(np.uint64(last[ue] - first[ue])):
            priced = (start + place != ue) * harm[start + place] * coherent[ap, start + place]
            leaked += priced * heard[ue, place]
            squares += priced * coherent[ap, start + place]
        own = heard[ue, ue - start]
        slope = se_per_nat * (out.slopes[ue] + out.qos_prices[ue])
        wanted = slope * own * coherent[ap, ue] / (out.interference[ue] + own * own)
        gradient[link] = 2 * (wanted - leaked - ap_prices[ap] * amplitudes[link])
        stiffness[link] = 2 * (ap_prices[ap] + squares)
        pull[ap] += amplitudes[link] * gradient[link] / 2
