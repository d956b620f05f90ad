"""An AP's view: a few numbers in [0, 1] on what it would add to the other APs that are wanted.

A UE needs a time of `1 / log(1 + SINR)` for each nat, which is close to `1 / SINR + 0.4`. So one
division tells what an AP saves it.
"""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete

from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.envs.sleep.scene import LEVELS, Scene
from dmimo_gym.envs.sleep.serving import fractional_power, service_of
from dmimo_gym.jit import compiled, inlined, subkernel
from dmimo_gym.model.uplink.sinr import received_power

VIEW = (
    "wanted",  # in the step before
    "ready",  # wanted, and with a wait of 0
    "wait",
    "saved_for_new_files",  # ms of delay. At 0.5 that equals the AP's cost, as in the next three
    "saved_for_queues",  # for what would be left of them once the AP is ready
    "saved",  # the sum of the two
    "gain_for_new_files",  # the share of a UE's rate that it gives, summed over the UEs
    "rate_added",  # to the backlogged UEs
    "largest_gain",  # the largest share of a backlogged UE's rate that it gives
    "reach",  # how much of the UEs' signals it hears. 0.5 is the mean over the APs
    "backlogged_ues",  # as a share of all
    "wanted_aps",  # 0.5 is one for each UE
    "wake_time",  # 0.5 is the time to send a file
)
VIEW_SIZE = len(VIEW)
_LEAST_SINR = 0.02
_LEAST_TIME = 0.4
# A group's `totals` has sums of amplitudes for each level, those of noises, and the time for a nat.
_NOISE, _TIME = len(LEVELS), 2 * len(LEVELS)


class Group(NamedTuple):
    """K UEs, each of which has the SINR `sum(amplitude)**2 / sum(noise)` over the wanted APs."""

    amplitude: Floats  # (M, K), like the next
    noise: Floats
    totals: Floats  # (_TIME + 1, K)


class Survey(NamedTuple):
    """One episode's UEs, and which APs are wanted."""

    alone: Group  # every UE, as if no other sent
    backlogged: Group  # with each other's interference
    queue_mbit: Floats  # of the backlogged
    wanted: Flags
    num_wanted: Integers  # one entry


def ap_spaces() -> tuple[Box, Discrete]:
    """Return an AP's observation space, and its action space: 1 to be wanted."""
    return Box(0.0, 1.0, (VIEW_SIZE,)), Discrete(2)


@compiled
def ap_views(scene: Scene, wanted: Flags) -> Singles:
    """Return each AP's view, (B, M, VIEW_SIZE), if these APs (B, M) were wanted last."""
    views = np.empty((*wanted.shape, VIEW_SIZE), np.float32)
    for drop in range(len(views)):
        survey = survey_of(scene, drop, wanted[drop])
        for ap in range(wanted.shape[1]):
            fill_view(views[drop, ap], scene, drop, survey, ap)
    return views


@subkernel
def survey_of(scene: Scene, drop: int, wanted: Flags) -> Survey:
    """Return the survey of one episode. `switch` changes its `wanted` in place."""
    terms, channels = scene.terms, scene.channels
    ues, _, channel = service_of(scene, drop, np.ones(len(wanted), np.bool_))
    power = fractional_power(channel)
    received, queue_mbit = received_power(channel, power), np.empty(len(ues))
    amplitude, noise = np.empty((len(wanted), len(ues))), np.empty((len(wanted), len(ues)))
    for row in range(len(ues)):
        queue_mbit[row], scale = scene.queue_mbit[drop, ues[row]], terms.array_gain * power[row]
        for ap in range(len(wanted)):
            weight = 1 / received[ap] if terms.adaptive else 1.0
            variance = weight * channel.quality[row, ap] * channel.snr[row, ap]
            amplitude[ap, row] = scale * variance
            noise[ap, row] = scale * variance * weight * received[ap]
    alone = Group(
        channels.amplitude[drop],
        channels.noise[drop],
        np.zeros((_TIME + 1, len(terms.load_shares))),
    )
    backlogged = Group(amplitude, noise, np.zeros((_TIME + 1, len(ues))))
    survey = Survey(alone, backlogged, queue_mbit, wanted, np.zeros(1, np.int64))
    for ap in range(len(wanted)):
        survey.num_wanted[0] += wanted[ap]
        if wanted[ap] or ap == 0:  # the times are set even if no AP is wanted
            _add(alone, ap, 1.0 * wanted[ap])
            _add(backlogged, ap, 1.0 * wanted[ap])
    return survey


@subkernel
def switch(survey: Survey, ap: int) -> None:
    """Let an AP that is wanted sleep, or the other way round."""
    sign = -1 if survey.wanted[ap] else 1
    survey.wanted[ap] = sign > 0
    survey.num_wanted[0] += sign
    _add(survey.alone, ap, 1.0 * sign)
    _add(survey.backlogged, ap, 1.0 * sign)


@subkernel
def _add(group: Group, ap: int, sign: float) -> None:
    amplitude, noise, totals = group
    for ue in range(totals.shape[1]):
        totals[_TIME, ue] = _time_with(totals, ue, amplitude[ap, ue], noise[ap, ue], sign)
        for row in range(len(LEVELS)):
            if noise[ap, ue] <= LEVELS[row] * amplitude[ap, ue]:
                totals[row, ue] += sign * amplitude[ap, ue]
                totals[_NOISE + row, ue] += sign * noise[ap, ue]


@inlined
def _time_with(totals: Floats, ue: int, amplitude: float, noise: float, sign: float) -> float:
    """Return a UE's time for a nat with one link added, or taken away."""
    low = _sinr_with(totals[0, ue], totals[_NOISE, ue], amplitude, noise, sign, LEVELS[0])
    mid = _sinr_with(totals[1, ue], totals[_NOISE + 1, ue], amplitude, noise, sign, LEVELS[1])
    high = _sinr_with(totals[2, ue], totals[_NOISE + 2, ue], amplitude, noise, sign, LEVELS[2])
    return 1 / (max(low, mid, high) + _LEAST_SINR) + _LEAST_TIME


@subkernel
def _sinr_with(
    amplitudes: float, noises: float, amplitude: float, noise: float, sign: float, level: float
) -> float:
    sign = sign if noise <= level * amplitude else 0.0
    # Rounding leaves a little of either sign when the last link goes.
    return (amplitudes + sign * amplitude) ** 2 / (abs(noises + sign * noise) + 1e-12)


@inlined
def _times(group: Group, ap: int, ue: int, on: bool) -> tuple[float, float]:
    """Return a UE's time for a nat without this AP, and how much of it the AP saves."""
    sign, now = -1.0 if on else 1.0, group.totals[_TIME, ue]
    switched = _time_with(group.totals, ue, group.amplitude[ap, ue], group.noise[ap, ue], sign)
    return switched if on else now, max(sign * (now - switched), 0.0)


@inlined
def fill_view(view: Singles, scene: Scene, drop: int, survey: Survey, ap: int) -> None:
    """Write one AP's view, in the order of `VIEW`."""
    terms, on, wait = scene.terms, survey.wanted[ap], scene.wait[drop, ap]
    num_ues, file_nats = len(terms.load_shares), terms.file_mbit / terms.mbit_per_nat
    for_new_files = new_gain = for_queues = rate_added = largest_gain = 0.0
    for ue in range(num_ues):
        time, saved = _times(survey.alone, ap, ue, on)
        for_new_files += terms.load_shares[ue] * saved
        new_gain += terms.load_shares[ue] * saved / time
    for ue in range(len(survey.queue_mbit)):
        time, saved = _times(survey.backlogged, ap, ue, on)
        rate, gain = 1 / time, saved / time
        left_mbit = max(survey.queue_mbit[ue] - terms.mbit_per_nat * rate * wait, 0.0)
        for_queues += gain * left_mbit**2 / survey.queue_mbit[ue]  # it costs while it wakes too
        rate_added, largest_gain = rate_added + gain * rate, max(largest_gain, gain)
    view[0], view[1], view[2] = on, on and wait == 0, wait / max(terms.wake_steps, 1)
    for_new_files *= file_nats * terms.step_ms / 2  # a bit waits for half of its file
    for_queues *= terms.ms_per_mbit
    view[3] = _against(for_new_files, terms.ap_cost_ms)
    view[4] = _against(for_queues, terms.ap_cost_ms)
    view[5] = _against(for_new_files + for_queues, terms.ap_cost_ms)
    view[6] = _against(new_gain * num_ues, 1.0)
    view[7] = _against(rate_added * terms.file_mbit * terms.ms_per_mbit, terms.ap_cost_ms)
    view[8], view[9] = largest_gain, _against(scene.channels.reach[drop, ap], 1.0)
    view[10] = len(survey.queue_mbit) / num_ues
    view[11] = _against(1.0 * survey.num_wanted[0], 1.0 * num_ues)
    view[12] = _against(1.0 * terms.wake_steps, file_nats)


@subkernel
def _against(value: float, other: float) -> float:
    return value / (value + other + 1e-200)
