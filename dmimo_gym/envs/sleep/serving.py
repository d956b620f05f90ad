"""A rule for the links and powers of the backlogged UEs, on the APs that are wanted and ready."""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.envs.sleep.scene import Scene
from dmimo_gym.jit import compiled, subkernel
from dmimo_gym.model.uplink.sinr import (
    Channel,
    LinkTerms,
    link_terms,
    pilot_sharers,
    received_power,
)

_CANDIDATES = 12
_SWEEPS = 3
_FULL_POWER_RANGE = 10 ** (5 / 10)  # above the weakest UE's total SNR


class Service(NamedTuple):
    """The part of one network that can carry data now."""

    ues: Integers
    aps: Integers
    channel: Channel  # of those alone. Its estimates still suffer from every UE's pilot


@compiled
def serve(scene: Scene, wanted: Flags) -> Singles:
    """Return action rows (B, T, M + 1) that serve the UEs, and want exactly these APs (B, M)."""
    rows = silent_rows(scene)
    for drop in range(len(rows)):
        service = service_of(scene, drop, wanted[drop] & (scene.wait[drop] == 0))
        power = fractional_power(service.channel)
        links = best_links(service.channel, power, scene.terms.adaptive)
        write_decision(rows[drop], service, links, power)
        keep_wanted(rows[drop], scene, drop, wanted[drop])
    return rows


@compiled
def silent_rows(scene: Scene) -> Singles:
    """Return action rows with no link and no power."""
    num_drops, num_ues, num_aps = scene.channels.snr.shape
    return np.full((num_drops, num_ues, num_aps + 1), -1.0, np.float32)


@compiled
def service_of(scene: Scene, drop: int, usable: Flags) -> Service:
    """Return the backlogged UEs, the `usable` APs, and the channel between them."""
    channels = scene.channels
    ues, aps = _where(scene.queue_mbit[drop] > 0), _where(usable)
    shape, pilots = (len(ues), len(aps)), np.empty(len(ues), np.int64)
    snr, quality, leak = np.empty(shape), np.empty(shape), np.empty(shape)
    for row, ue in enumerate(ues):
        pilots[row] = channels.pilots[drop, ue]
        for column in range(len(aps)):
            at = (drop, np.uint64(ue), np.uint64(aps[column]))
            snr[row, column], leak[row, column] = channels.snr[at], channels.leak[at]
            quality[row, column] = channels.quality[at]
    channel = Channel(snr, quality, leak, pilot_sharers(pilots), scene.terms.array_gain)
    return Service(ues, aps, channel)


@subkernel
def _where(flags: Flags) -> Integers:
    found, count = np.empty(len(flags), np.int64), 0
    for index in range(len(flags)):
        found[count] = index
        count += flags[index]
    return found[:count]


@compiled
def fractional_power(channel: Channel) -> Floats:
    """Return power factors that fall as the root of a UE's total SNR, or 0 if no AP hears it."""
    num_ues, num_aps = channel.snr.shape
    power, weakest = np.zeros(num_ues), np.inf
    for ue in range(num_ues):
        for ap in range(num_aps):
            power[ue] += channel.snr[ue, ap]
        weakest = min(weakest, power[ue]) if power[ue] > 0 else weakest
    for ue in range(num_ues):
        if power[ue] > 0:
            power[ue] = np.sqrt(min(_FULL_POWER_RANGE * weakest / power[ue], 1.0))
    return power


@compiled
def best_links(channel: Channel, power: Floats, adaptive: bool) -> Flags:
    """Return for each UE the links with the highest SINR that a quick search finds.

    A receiver that weighs its APs gains from every link, so it gets all of the best few.
    """
    links, received = np.zeros(channel.snr.shape, np.bool_), received_power(channel, power)
    for ue in range(len(links)):
        if power[ue] > 0:
            aps = _best_aps(channel, ue, received)
            on = np.ones(len(aps))
            if not adaptive:
                _choose(link_terms(channel, ue, aps, power, received), on)
            for link in range(len(aps)):
                links[ue, aps[link]] = on[link] > 0
    return links


@subkernel
def _best_aps(channel: Channel, ue: int, received: Floats) -> Integers:
    """Return a UE's few best APs, the best first."""
    aps, merits, count = np.empty(_CANDIDATES + 1, np.int64), np.empty(_CANDIDATES + 1), 0
    for ap in range(len(received)):
        merit, place = channel.quality[ue, ap] * channel.snr[ue, ap] / received[ap], count
        if merit > (merits[count - 1] if count == _CANDIDATES else 0.0):
            while place > 0 and merits[place - 1] < merit:
                aps[place], merits[place] = aps[place - 1], merits[place - 1]
                place -= 1
            aps[place], merits[place], count = ap, merit, min(count + 1, _CANDIDATES)
    return aps[:count]


@subkernel
def _choose(terms: LinkTerms, on: Floats) -> None:
    """Switch links in `on` while that raises the SINR: from none, and from all but the best.

    Under equal weights a very strong link drowns the others, which together may give more.
    """
    amplitude, spread = terms
    sums, trial, highest = np.empty(len(amplitude)), np.empty(len(on)), -1.0
    for left_out in range(2):
        noise = best = 0.0
        sums[:], trial[:] = 0.0, 0.0
        for sweep in range(_SWEEPS):
            before = best
            for link in range(0 if sweep else left_out, len(on)):
                sign = 1 - 2 * trial[link]
                unwanted = noise + sign * spread[link]
                for row in range(1, len(sums)):
                    unwanted += (sums[row] + sign * amplitude[row, link]) ** 2
                signal = (sums[0] + sign * amplitude[0, link]) ** 2
                if signal > best * unwanted and unwanted > 1e-12 * noise:  # or it is the last link
                    best, noise = signal / unwanted, noise + sign * spread[link]
                    trial[link] += sign
                    for row in range(len(sums)):
                        sums[row] += sign * amplitude[row, link]
            if best == before:
                break
        if best > highest:
            highest = best
            for link in range(len(on)):
                on[link] = trial[link]


@compiled
def write_decision(rows: Singles, service: Service, links: Flags, power: Floats) -> None:
    """Write links and powers of the service's UEs into one action's `silent_rows`."""
    for row, ue in enumerate(service.ues):
        rows[ue, -1] = 2 * power[row] - 1
        for column, ap in enumerate(service.aps):
            if links[row, column]:
                rows[ue, ap] = 1.0


@compiled
def keep_wanted(rows: Singles, scene: Scene, drop: int, wanted: Flags) -> None:
    """Give each wanted AP a link that changes nothing, or as little as one can."""
    queue_mbit, snr, idle = scene.queue_mbit[drop], scene.channels.snr[drop], -1
    for ue in range(len(rows)):
        idle = ue if queue_mbit[ue] <= 0 else idle
    for ap in _where(wanted):
        chosen, linked = idle, False
        if idle < 0:
            chosen = 0
            for ue in range(len(rows)):
                linked |= rows[ue, ap] > 0
                chosen = ue if snr[ue, ap] < snr[chosen, ap] else chosen
        if not linked:
            rows[chosen, ap] = 1.0
