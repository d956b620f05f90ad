"""Two networks of one hidden layer: one is shared by all APs, and the other by all UEs.

An AP is wanted if its score is above 0. A UE's score is the logarithm of
its weight in a weighted sum rate, up which the powers take a few steps.
"""

import math
from collections.abc import Mapping

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Singles
from dmimo_gym.envs.sleep.scene import Scene, Terms
from dmimo_gym.envs.sleep.serving import (
    Service,
    best_links,
    fractional_power,
    keep_wanted,
    service_of,
    silent_rows,
    write_decision,
)
from dmimo_gym.envs.sleep.view import VIEW, VIEW_SIZE, fill_view, survey_of, switch
from dmimo_gym.jit import compiled, inlined, subkernel
from dmimo_gym.model.uplink.receivers import lsfd
from dmimo_gym.model.uplink.sinr import Channel, power_coupling

_UE_INPUTS = 4
# Each row has a weight for each input, a bias, and the row's weight in the score. The first row
# is linear, and the others are rectified.
SHAPES = {"aps": (7, VIEW_SIZE + 2), "ues": (7, _UE_INPUTS + 2), "power_step": (2,)}
SIZE = sum(map(math.prod, SHAPES.values()))
_LINK_ROUNDS, _POWER_STEPS = 2, 3
_LEAST_POWER = 1e-5  # an action in float32 holds little less
_lsfd_weights = lsfd.RECEIVER.weights


def first_weights(rng: np.random.Generator) -> Floats:
    """Return flat weights that keep every AP awake, and weigh all UEs alike."""
    weights = np.zeros(SIZE)
    tensors = tensors_of(weights)
    for rows in (tensors["aps"], tensors["ues"]):
        rows[:] = flat_rows(rows.shape, rng)
    # With a flat score, any AP that a change sends to sleep may be vital, and learning stalls.
    tensors["aps"][0, [VIEW.index("saved"), -2]] = 2.0, 2.01  # the input is at least -1
    return weights


def flat_rows(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Return rows as in `SHAPES` that give a score of 0, whatever the inputs."""
    rows = np.zeros(shape)
    rows[1:, :-1] = rng.normal(0, shape[1] ** -0.5, rows[1:, :-1].shape)
    rows[0, -1] = 1.0
    return rows


def scores_of(rows: Floats, inputs: Floats) -> Floats:
    """Return the scores (...) that such rows give to inputs (..., n)."""
    units = inputs @ rows[:, :-2].T + rows[:, -2]
    units[..., 1:] = np.maximum(units[..., 1:], 0)
    return units @ rows[:, -1]


def tensors_of(
    weights: Floats, shapes: Mapping[str, tuple[int, ...]] = SHAPES
) -> dict[str, Floats]:
    """Return the named views of flat weights (..., SIZE)."""
    parts = np.split(weights, np.cumsum([math.prod(s) for s in shapes.values()])[:-1], axis=-1)
    pairs = zip(shapes.items(), parts, strict=True)
    return {name: part.reshape(*weights.shape[:-1], *shape) for (name, shape), part in pairs}


@compiled
def choose_aps(scene: Scene, weights: Floats, wanted: Flags) -> None:
    """Switch the AP whose score is furthest on the other side of 0, score the rest again, go on.

    Only APs that were on the wrong side at first take part. Each episode has its own `weights`.
    """
    view, aps = np.empty(VIEW_SIZE, np.float32), np.empty(wanted.shape[1], np.int64)
    for drop in range(len(wanted)):
        survey, rows, count = survey_of(scene, drop, wanted[drop]), weights[drop], len(aps)
        for ap in range(count):
            aps[ap] = ap
        while count:
            kept, keenest, highest = 0, 0, 0.0
            for at in range(count):
                fill_view(view, scene, drop, survey, aps[at])
                for index in range(VIEW_SIZE):
                    view[index] = 4 * view[index] - 1
                urge = _score(rows, view) * (-1 if survey.wanted[aps[at]] else 1)
                if urge > highest:
                    keenest, highest = kept, urge
                aps[kept] = aps[at]
                kept += urge > 0
            if kept:
                switch(survey, aps[keenest])
                aps[keenest] = aps[kept - 1]
            count = max(kept - 1, 0)


@inlined
def _score(rows: Floats, inputs: Singles) -> float:
    score = 0.0
    for row in range(len(rows)):
        total = rows[row, len(inputs)]
        for index in range(len(inputs)):
            total += rows[row, index] * inputs[index]
        score += rows[row, len(inputs) + 1] * (max(total, 0.0) if row else total)
    return score


@compiled
def serve_ues(scene: Scene, weights: Floats, power_step: Floats, wanted: Flags) -> Singles:
    """Return action rows (B, T, M + 1) that want these APs, with the links of a rule."""
    rows, adaptive = silent_rows(scene), scene.terms.adaptive
    for drop in range(len(rows)):
        service = service_of(scene, drop, wanted[drop] & (scene.wait[drop] == 0))
        power = fractional_power(service.channel)
        for _ in range(_LINK_ROUNDS):
            own, cross = _coupling(service.channel, power, adaptive)
            for _ in range(_POWER_STEPS):
                priority = _priorities(
                    scene.terms, scene.queue_mbit[drop], service, own, cross, power, weights[drop]
                )
                _step_power(own, cross, priority, power_step[drop], power)
        write_decision(rows[drop], service, best_links(service.channel, power, adaptive), power)
        keep_wanted(rows[drop], scene, drop, wanted[drop])
    return rows


@subkernel
def _coupling(channel: Channel, power: Floats, adaptive: bool) -> tuple[Floats, Floats]:
    links = best_links(channel, power, adaptive)
    weights = _lsfd_weights(channel, links, power) if adaptive else np.empty(links.shape)
    squared, leak_by_ap = np.empty(links.shape), np.empty(links.shape[::-1])
    for ue in range(links.shape[0]):
        for ap in range(links.shape[1]):
            weights[ue, ap] = weights[ue, ap] if adaptive else links[ue, ap]
            squared[ue, ap], leak_by_ap[ap, ue] = weights[ue, ap] ** 2, channel.leak[ue, ap]
    return power_coupling(channel, leak_by_ap, weights, squared)


@subkernel
def _priorities(
    terms: Terms,
    queue_mbit: Floats,
    service: Service,
    own: Floats,
    cross: Floats,
    power: Floats,
    rows: Floats,
) -> Floats:
    """Return each UE's weight times the slope of its rate in its log SINR, and its interference."""
    found, inputs = np.empty((2, len(power))), np.empty(_UE_INPUTS, np.float32)
    for row, ue in enumerate(service.ues):
        interference = 1.0
        for other in range(len(power)):
            interference += cross[row, other] * power[other]
        sinr = own[row] * power[row] / interference + 1e-9
        nats = np.log1p(sinr)
        steps_left = queue_mbit[ue] / (terms.mbit_per_nat * nats)
        inputs[0], inputs[1] = 4 / (1 + steps_left**2) - 2, min(np.log(steps_left) / 2, 3.0)
        inputs[2], inputs[3] = 2 * nats - 2, 4 * len(power) / len(queue_mbit) - 1
        weight = np.exp(min(max(_score(rows, inputs), -20.0), 20.0))
        found[0, row], found[1, row] = weight * sinr / (1 + sinr), interference
    return found


@subkernel
def _step_power(own: Floats, cross: Floats, priority: Floats, step: Floats, power: Floats) -> None:
    """Multiply each power by what it gives its UE, divided by what it takes from the others."""
    length, price = 1 / (1 + np.exp(-step[0])) * 2, np.exp(2 * step[1] - 4)
    slope, interference = priority[0], priority[1]
    for ue in range(len(power)):
        harm = price
        for other in range(len(power)):
            harm += slope[other] * cross[other, ue] / interference[other]
        if power[ue] > 0:
            moved = power[ue] * (slope[ue] / (harm * power[ue])) ** length
            power[ue] = min(max(moved, _LEAST_POWER), 1.0)
