"""What a UE sees at its turn. The docstring of `DistMIMOTurnsEnv` defines each entry."""

import numpy as np

from dmimo_gym.arrays import Floats, Singles
from dmimo_gym.envs.turns.choices import CANDIDATES, Choices
from dmimo_gym.envs.turns.reception import TINY, Radio, Reception, channel_in, interference_from
from dmimo_gym.jit import compiled, subkernel
from dmimo_gym.model.uplink.receivers.lsfd import decorrelate, whiten
from dmimo_gym.model.uplink.sinr import LinkTerms, link_terms

_LINK_ENTRIES = 4 * CANDIDATES
VIEW_SIZE = _LINK_ENTRIES + 12
_MINOR = 0.25  # an MLP learns sooner when the entries that matter less are smaller
ON_ENTRIES, ON_LEVELS = slice(2 * CANDIDATES, 3 * CANDIDATES), (-_MINOR, 0.0, _MINOR)


@compiled
def write_views(
    reception: Reception, choices: Choices, radio: Radio, first: int, rounds: int, views: Singles
) -> None:
    """Fill `views` (B, VIEW_SIZE) for the UEs whose turn it is, from episode `first` on."""
    num_ues = choices.on.shape[1]
    for index in range(len(views)):
        slot, view = first + index, views[index]
        ue = choices.turn[slot] % num_ues
        _write_links(reception, choices, radio, slot, ue, view)
        _write_ue(reception, choices, radio, slot, ue, view[_LINK_ENTRIES:])
        view[-1] = 1 - 2 * choices.turn[slot] / (rounds * num_ues)


@subkernel
def _level(numerator: float, denominator: float, scale_db: float) -> float:
    """Return `tanh(the ratio in dB / scale_db)`, which one power gives sooner."""
    return 1 - 2 / (1 + ((numerator + TINY) / (denominator + TINY)) ** (20 / np.log(10) / scale_db))


@subkernel
def _write_links(
    reception: Reception, choices: Choices, radio: Radio, slot: int, ue: int, view: Singles
) -> None:
    count = choices.num_aps[slot, ue]
    aps, on = choices.aps[slot, ue, :count], np.empty(count)
    for link in range(count):
        on[link] = choices.on[slot, ue, link]
    channel = channel_in(reception, radio, slot)
    terms = link_terms(channel, ue, aps, choices.power[slot], reception.received[slot])
    signal_shares, interference_shares = (
        _lsfd_shares(terms, on) if radio.lsfd else _shares(terms, on)
    )
    for entry in range(_LINK_ENTRIES):
        view[entry] = 0.0
    for link in range(count):
        others = choices.load[slot, aps[link]] - on[link]
        if others < radio.cap:
            view[link] = _level(signal_shares[link], interference_shares[link], 1.0)
            view[CANDIDATES + link] = _MINOR * _level(signal_shares[link], 0.01, 15.0)
            view[2 * CANDIDATES + link] = _MINOR * (2 * on[link] - 1)
            view[3 * CANDIDATES + link] = _MINOR * (others == 0)


@subkernel
def _shares(terms: LinkTerms, on: Floats) -> tuple[Floats, Floats]:
    """Return the signal and interference of each link, divided by those of the other links."""
    signal, interference = np.empty(len(on)), terms.spread
    total = 0.0
    for link in range(len(on)):
        total += on[link] * interference[link]
    for row in range(len(terms.amplitude)):
        amplitudes, amplitude = terms.amplitude[row], 0.0
        for link in range(len(on)):
            amplitude += on[link] * amplitudes[link]
        for link in range(len(on)):
            rest = max(amplitude - on[link] * amplitudes[link], 0.0)
            added = amplitudes[link] * (2 * rest + amplitudes[link])
            if row:
                interference[link] += added
            else:
                signal[link] = _share(added, rest**2)
        if row:
            total += amplitude**2
    for link in range(len(on)):
        interference[link] = _share(interference[link], total - on[link] * interference[link])
    return signal, interference


@subkernel
def _share(added: float, rest: float) -> float:
    """Return `added / rest`, but at most 1e9: past that, `rest` is rounding error."""
    return added / max(rest, 1e-9 * added, TINY)


@subkernel
def _lsfd_shares(terms: LinkTerms, on: Floats) -> tuple[Floats, Floats]:
    """Return each link's SINR after cancelling, divided by the UE's SINR, and zeros."""
    whitened, signal = whiten(terms), np.empty(len(on))
    sinr = decorrelate(whitened, on)
    for link in range(len(on)):
        signal[link] = _share(whitened.signal[link] ** 2, sinr)
    return signal, np.zeros(len(on))


@subkernel
def _write_ue(
    reception: Reception, choices: Choices, radio: Radio, slot: int, ue: int, view: Singles
) -> None:
    signal, interference = reception.signal[slot], reception.interference[slot]
    power, caused = choices.power[slot, ue], interference_from(reception, choices, radio, slot, ue)
    shares = harm = harm_below_qos = weakest_share = 0.0
    headroom = weakest_sinr = 1e30
    for other in range(len(signal)):
        if other == ue:
            continue
        sinr = signal[other] / interference[other]
        share = power * caused[other] / interference[other]
        shares += share
        harm += share * sinr / (1 + sinr)
        if sinr < radio.min_sinr:
            harm_below_qos += share * sinr / (1 + sinr)
        elif share * radio.min_sinr > 0:
            headroom = min(headroom, (sinr / radio.min_sinr - 1) / share)
        if sinr < weakest_sinr:
            weakest_sinr, weakest_share = sinr, share
    sinr = signal[ue] / interference[ue]
    from_others = max(1 - power * caused[ue] / interference[ue], 0.0)
    benefit = from_others * sinr / (1 + sinr)
    view[0] = 1 + 2 * _level(power, 1.0, 20.0)
    view[1] = _level(sinr, 1.0, 15.0)
    view[2] = _level(benefit, harm, 3.0)
    view[3] = _level(benefit, harm, 12.0)
    view[4] = _level(from_others, shares, 6.0)
    view[5] = (1 - _level(sinr, radio.min_sinr, 1.0)) / 2
    view[6] = (1 - _level(sinr, radio.min_sinr, 4.0)) / 2
    view[7] = harm_below_qos / (harm_below_qos + 0.1 * benefit + TINY)
    view[8] = 1 / (1 + max(headroom, 0.0))
    view[9] = _level(sinr, weakest_sinr, 6.0)
    view[10] = np.sqrt(min(weakest_share, 1.0))
