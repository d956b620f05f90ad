"""Decide on given networks, and find by trial what would let one meet its QoS."""

import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.envs.task import Task
from dmimo_gym.errors import SolverError, check_integer
from dmimo_gym.evaluation.play import build_policy, describe, make_env
from dmimo_gym.model.network import Network
from dmimo_gym.model.pilots import assign_pilots
from dmimo_gym.model.scenario import MAX_PILOTS, Scenario

Variant = tuple[str, Network]  # the flags that make it, and the network


def decider(
    name: str, scenario: Scenario, seed: int = 0
) -> Callable[[Network], tuple[Flags, Floats]]:
    """Return a function that gives the named policy's association and powers for a network."""
    env = make_env(Task(scenario))
    env.action_space.seed(check_integer("seed", seed, 0, 2**128))
    policy = build_policy(name, name, env)

    def decide(network: Network) -> tuple[Flags, Floats]:
        observation, _ = env.reset(options={"gain": network.gain, "pilots": network.pilots})
        try:
            with redirect_stdout(sys.stderr):
                action, _ = policy.predict(observation, deterministic=True)
            return env.layout.decode_action(action, network)
        except Exception as error:
            raise SolverError(f"{name} failed: {describe(error)}") from error

    return decide


def qos_advice(network: Network) -> list[str]:
    """Return changes under which `search` was seen to meet every UE's QoS."""

    def feasible(variant: Network) -> bool:
        return bool(variant.evaluate(*decider("search", variant.scenario)(variant)).qos_met.all())

    if feasible(network):
        return ["The policy search meets it as the network is: --policy search"]
    if not (heard := network.gain.any(axis=0)).all():
        return [f"No AP hears {np.count_nonzero(~heard)} of the UEs: remove them, or add an AP."]
    remedies = {
        "Better or more pilots": _pilots(network),
        "More antennas": _scaled(network, ["num_antennas"], (2, 4, 8, 16)),
        "More power": _scaled(network, ["data_power_mw", "pilot_power_mw"], (2, 10)),
        "A lower target": _scaled(network, ["min_se"], (0.75, 0.5, 0.25, 0.1, 0.01)),
    }
    advice = [
        f"{remedy} would meet it: {flags}"
        for remedy, variants in remedies.items()
        if (flags := next((flags for flags, variant in variants if feasible(variant)), None))
    ]
    return advice or ["More pilots, antennas or power do not meet it: add APs, or serve fewer UEs."]


def _pilots(network: Network) -> Iterator[Variant]:
    scenario = network.scenario
    most = min(scenario.num_ues, scenario.coherence_length // 2, MAX_PILOTS)
    lengths = {min(most, round(scenario.pilot_length * factor)) for factor in (1, 1.5, 2, 3, 4, 8)}
    for length in sorted(lengths):
        other = scenario.replace(pilot_length=length, pilot_assignment="master-ap")
        pilots = assign_pilots(network.gain, other, np.random.default_rng(0))
        flags = f"--pilots assign --set pilot_assignment=master-ap --set pilot_length={length}"
        yield flags, network.replace(scenario=other, pilots=pilots)


def _scaled(network: Network, names: list[str], factors: tuple[float, ...]) -> Iterator[Variant]:
    for factor in factors:
        fields = {name: round(getattr(network.scenario, name) * factor, 12) for name in names}
        try:
            variant = network.replace(scenario=network.scenario.replace(**fields))
        except ValueError:  # past what a scenario allows
            return
        yield " ".join(f"--set {name}={value:g}" for name, value in fields.items()), variant
