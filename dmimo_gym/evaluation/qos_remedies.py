"""Find by trial what would let a network meet its QoS."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.envs.ids import DOWNLINK_ID, PILOTS_ID, STATIC_ID
from dmimo_gym.envs.task import make_task
from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.decider import Decider
from dmimo_gym.model.channel.pilots import assign_pilots
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import EXACT_REPORTS, MAX_PILOTS


class _Variant(NamedTuple):
    flags: str  # that make it
    network: Network
    choose_pilots: bool = False  # also where the user did not ask for that


def qos_remedies(network: Network, env_id: str = STATIC_ID) -> list[str]:
    """Return changes under which `search` was seen to meet every UE's QoS."""
    if not network.scenario.exact_reports:  # or a trial would show only the luck of its errors
        (exact,) = _changed(network, [EXACT_REPORTS])
        advice = qos_remedies(exact.network, env_id)
        return [f"With exact reports ({exact.flags}):", *(f"  {line}" for line in advice)]

    def feasible(variant: _Variant) -> bool:
        task = make_task(PILOTS_ID if variant.choose_pilots else env_id, networks=variant.network)
        decision = Decider("search", task).decide(variant.network)
        return bool(decision.outcome(variant.network).qos_met.all())

    if feasible(_Variant("", network)):
        return ["The policy search meets it as the network is: --policy search"]
    if not (heard := network.gain.any(axis=0)).all():
        return [f"No AP hears {np.count_nonzero(~heard)} of the UEs: remove them, or add an AP."]
    downlink = env_id == DOWNLINK_ID
    power_fields = ["ap_power_mw" if downlink else "data_power_mw", "pilot_power_mw"]
    remedies = {
        "Better or more pilots": _pilots(network),
        "Choosing the pilots": []
        if env_id != STATIC_ID
        else [_Variant("--choose-pilots", network, True)],
        "A higher cap": _caps(network),
        "Another receiver": [] if downlink else _receivers(network),
        "Another precoder": _precoders(network) if downlink else [],
        "More antennas": _scaled(network, ["num_antennas"], (2, 4, 8, 16)),
        "More power": _scaled(network, power_fields, (2, 10)),
        "A lower target": _scaled(network, ["min_se"], (0.75, 0.5, 0.25, 0.1, 0.01)),
    }
    advice = [
        f"{remedy} would meet it: {variant.flags}"
        for remedy, variants in remedies.items()
        if (variant := next(filter(feasible, variants), None))
    ]
    return advice or ["More pilots, antennas or power do not meet it: add APs, or serve fewer UEs."]


def _pilots(network: Network) -> Iterator[_Variant]:
    scenario = network.scenario
    most = min(scenario.num_ues, scenario.coherence_length // 2, MAX_PILOTS)
    lengths = {min(most, round(scenario.pilot_length * factor)) for factor in (1, 1.5, 2, 3, 4, 8)}
    for length in sorted({max(length, scenario.zero_forced_pilots) for length in lengths}):
        other = scenario.replace(pilot_length=length, pilot_assignment="master-ap")
        pilots = assign_pilots(network.gain, other, np.random.default_rng(0))
        flags = f"--pilots assign --set pilot_assignment=master-ap --set pilot_length={length}"
        yield _Variant(flags, network.replace(scenario=other, pilots=pilots))


def _caps(network: Network) -> Iterator[_Variant]:
    if cap := network.scenario.max_ues_per_ap:
        higher = sorted(
            {more for more in (cap + 1, 2 * cap, 4 * cap) if more < len(network.pilots)}
        )
        yield from _changed(network, [{"max_ues_per_ap": value} for value in [*higher, None]])


def _receivers(network: Network) -> Iterator[_Variant]:
    scenario = network.scenario
    half = min(scenario.num_antennas // 2, scenario.pilot_length)
    receivers = [
        ("lsfd", nulled) for nulled in dict.fromkeys([scenario.zero_forced_pilots, half, 0])
    ]
    others = [r for r in receivers if r != (scenario.decoding, scenario.zero_forced_pilots)]
    return _changed(network, [{"decoding": d, "zero_forced_pilots": n} for d, n in others])


def _precoders(network: Network) -> Iterator[_Variant]:
    scenario = network.scenario
    others = {min(scenario.num_antennas // 2, scenario.pilot_length), 0}
    others.discard(scenario.zero_forced_pilots)
    return _changed(network, [{"zero_forced_pilots": nulled} for nulled in sorted(others)])


def _scaled(network: Network, names: list[str], factors: tuple[float, ...]) -> Iterator[_Variant]:
    values = {name: getattr(network.scenario, name) for name in names}
    return _changed(network, [{k: round(v * f, 12) for k, v in values.items()} for f in factors])


def _changed(network: Network, changes: list[dict[str, Any]]) -> Iterator[_Variant]:
    for fields in changes:
        try:
            variant = network.replace(scenario=network.scenario.replace(**fields))
        except InputError:  # past what a scenario allows
            continue
        words = (f"{k}={v:.12g}" if isinstance(v, float) else f"{k}={v}" for k, v in fields.items())
        yield _Variant(" ".join(f"--set {word.lower()}" for word in words), variant)
