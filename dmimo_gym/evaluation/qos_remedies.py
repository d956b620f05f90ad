"""Find by trial what would let a network meet its QoS."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.envs.ids import DOWNLINK_ID, PILOTS_ID, STATIC_ID
from dmimo_gym.envs.task import make_task
from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.decider import Decider
from dmimo_gym.model.channel.pilots import assign_pilots
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import EXACT_REPORTS, MAX_PILOTS

_MANY_UES = 100


class _Variant(NamedTuple):
    flags: str  # that make it
    network: Network
    choose_pilots: bool = False  # also where the user did not ask for that


def qos_remedies(
    network: Network,
    env_id: str = STATIC_ID,
    *,
    search_failed: bool = False,
    trying: Callable[[str], None] = lambda flags: None,
) -> Iterator[str]:
    """Yield changes under which `search` was seen to meet every UE's QoS, each as it is found.

    Args:
        search_failed: Whether `search` is known to miss it on the network as it is.
        trying: Is told the flags of each trial.
    """
    if not network.scenario.exact_reports:  # or a trial would show only the luck of its errors
        (exact,) = _changed(network, [EXACT_REPORTS])
        yield f"With exact reports ({exact.flags}):"
        yield from (f"  {line}" for line in qos_remedies(exact.network, env_id, trying=trying))
        return

    def meets(one: Network, choose_pilots: bool) -> bool:
        task = make_task(PILOTS_ID if choose_pilots else env_id, networks=one)
        return bool(Decider("search", task).decide(one).outcome(one).qos_met.all())

    def feasible(variant: _Variant) -> bool:
        trying(variant.flags or "--policy search")
        has_own_pilots = not variant.choose_pilots and env_id != PILOTS_ID
        parts = _crowded_parts(variant.network) if has_own_pilots else []
        return all(meets(one, variant.choose_pilots) for one in [*parts, variant.network])

    if not (heard := network.gain.any(axis=0)).all():
        yield f"No AP hears {np.count_nonzero(~heard)} of the UEs: remove them, or add an AP."
        return
    if not search_failed and feasible(_Variant("", network)):
        yield "The policy search meets it as the network is: --policy search"
        return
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
    found: list[str] = []
    for remedy, variants in remedies.items():
        # Among many UEs this trial costs ten others, and is passed over if more pilots failed.
        if remedy == "Choosing the pilots" and not found and len(network.pilots) > _MANY_UES:
            continue
        if variant := next(filter(feasible, variants), None):
            found.append(f"{remedy} would meet it: {variant.flags}")
            yield found[-1]
    if not found:
        yield "More pilots, antennas or power do not meet it: add APs, or serve fewer UEs."


def _crowded_parts(network: Network) -> list[Network]:
    """Return a large network with only the UEs of its most crowded pilots, which is quick to solve.

    Removing UEs removes interference and leaves the others' estimates as they are. So if that
    part misses QoS, the whole does too.
    """
    counts = np.bincount(network.pilots)
    crowded = np.argsort(-counts, kind="stable")
    kept = crowded[: np.searchsorted(counts[crowded].cumsum(), len(network.pilots) // 6) + 1]
    ues = np.isin(network.pilots, kept)
    if len(ues) <= _MANY_UES or ues.mean() > 0.5:
        return []
    scenario = network.scenario.replace(num_ues=int(ues.sum()))
    return [Network(network.gain[:, ues], network.pilots[ues], scenario)]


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
