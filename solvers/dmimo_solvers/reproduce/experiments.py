"""Run the paper's experiments, under our reading of it and under others."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym import Network, Scenario, draw_network, evaluation_seed
from dmimo_gym.arrays import Floats
from dmimo_gym.evaluation.workers import Workers
from dmimo_solvers.algorithm1.loop import MAX_ITERATIONS, alternate, fp, fp_converged
from dmimo_solvers.baselines import rules
from dmimo_solvers.baselines.power import max_min
from dmimo_solvers.solution import Solution

LINK_PENALTIES = (0.0005, 0.001, 0.002)
BASELINES = ("a", "b", "c", "d")

# For each scheme, each figure over the drops: (drops,), or (drops, T) for "se".
Measured = dict[str, dict[str, Floats]]


@dataclass(frozen=True)
class Reading:
    """One way to fill in what the paper leaves open."""

    name: str
    fields: dict[str, Any] = field(default_factory=dict)
    start: str = "full"
    exponent: float = 0.5
    c_iterations: int = MAX_ITERATIONS
    d_gives_up: bool = False


OURS = Reading("ours")
OTHER_READINGS = (
    Reading("start at fractional power", start="fractional"),
    Reading("start at max-min power", start="max-min"),
    Reading("start at random", start="random"),
    Reading("start with links at 0.5", start="half"),
    Reading("exponent 0.25", exponent=0.25),
    Reading("exponent 1", exponent=1.0),
    Reading("master-ap pilots", {"pilot_assignment": "master-ap"}),
    Reading("greedy pilots", {"pilot_assignment": "greedy"}),
    Reading("QoS 0.1", {"min_se": 0.1}),
    Reading("c stops after one step", c_iterations=1),
    Reading("d keeps all links if infeasible", d_gives_up=True),
)


class Trace(NamedTuple):
    """One drop's relaxed objective after each iteration, in bit/s/Hz."""

    stopped: tuple[float, ...]  # until the paper's tolerance
    continued: tuple[float, ...]  # from there to convergence


@dataclass(frozen=True)
class Results:
    """Our reading by number of APs, the other readings at 100 APs, and Figure 6's traces."""

    by_size: dict[int, Measured]
    readings: dict[str, Measured]
    traces: list[Trace]


def scheme_at(link_penalty: float) -> str:
    """Return the name of Algorithm 1's results at this price per link."""
    return "proposed" if link_penalty == Scenario().link_penalty else f"alpha={link_penalty}"


def count_runs(drops: int, readings: bool) -> int:
    """Return how often `run_experiments` advances."""
    return drops * (3 + readings * len(OTHER_READINGS))


def run_experiments(
    drops: int, seed: int, readings: bool, workers: Workers, advance: Callable[[int], None]
) -> Results:
    """Measure everything on the drops that `dmimo compare` plays for this seed."""
    seeds = [evaluation_seed(seed, drop) for drop in range(drops)]

    def each(function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
        results = []
        for result in workers.map(function, items):
            results.append(result)
            advance(1)
        return results

    def measure(reading: Reading, num_aps: int = 100) -> Measured:
        runs = each(_measure_drop, [(reading, num_aps, seed) for seed in seeds])
        return {
            scheme: {name: np.array([run[scheme][name] for run in runs]) for name in figures}
            for scheme, figures in runs[0].items()
        }

    return Results(
        by_size={num_aps: measure(OURS, num_aps) for num_aps in (100, 150)},
        readings={reading.name: measure(reading) for reading in OTHER_READINGS * readings},
        traces=each(_trace, seeds),
    )


def _measure_drop(job: tuple[Reading, int, int]) -> dict[str, dict[str, Any]]:
    reading, num_aps, seed = job
    scenario, rng = Scenario(num_aps=num_aps, **reading.fields), np.random.default_rng(seed)
    network = draw_network(scenario, rng)
    links, power = _start(reading.start, network, rng)
    proposed = {
        scheme_at(price): alternate(
            network.replace(scenario=scenario.replace(link_penalty=price)),
            True,
            True,
            start=(links, power),
        )
        for price in LINK_PENALTIES
    }
    all_links, full_power = np.ones_like(links), np.ones_like(power)
    solutions: dict[str, Solution] = {
        **proposed,
        "unrepaired": proposed["proposed"].unrepaired,
        "a": rules.full_power(network),
        "b": rules.fractional(network, exponent=reading.exponent),
        "c": alternate(
            network, True, False, max_iterations=reading.c_iterations, start=(all_links, power)
        ),
        "d": alternate(network, False, True, start=(links, full_power)),
    }
    if reading.d_gives_up and not solutions["d"].feasible:
        solutions["d"] = solutions["a"]
    measured: dict[str, dict[str, Any]] = {
        scheme: {
            "se": solution.outcome.se,
            "sum_se": solution.outcome.sum_se,
            "objective": solution.outcome.objective,
            "max_fronthaul_load": solution.outcome.fronthaul_load.max(),
        }
        for scheme, solution in solutions.items()
    }
    relaxed = proposed["proposed"].relaxed
    return {**measured, "relaxed": {"se": relaxed.se, "sum_se": relaxed.sum_se}}


def _start(kind: str, network: Network, rng: np.random.Generator) -> tuple[Floats, Floats]:
    links, power = np.ones(network.gain.T.shape), np.ones(network.scenario.num_ues)
    if kind == "random":
        return rng.random(links.shape), 1 - rng.random(power.shape)
    if kind == "half":
        return links / 2, power
    rule: Any = {"fractional": rules.fractional, "max-min": max_min}.get(kind)
    return links, rule(network).power if rule else power


def _trace(seed: int) -> Trace:
    network = draw_network(Scenario(num_aps=50, num_ues=30), seed)
    stopped = fp(network).trace
    return Trace(stopped, fp_converged(network).trace[len(stopped) :])
