"""Rules that give each UE a pilot. Each takes gains (M, T), the scenario and a generator."""

import numpy as np

from dmimo_gym.arrays import Floats, Integers
from dmimo_gym.importing import import_reference
from dmimo_gym.jit import compiled
from dmimo_gym.model.network import checked_pilots
from dmimo_gym.model.reward import outcome_figures, signal_and_interference
from dmimo_gym.model.scenario import PROBLEM_FIELDS, Scenario


def random_pilots(gain: Floats, scenario: Scenario, rng: np.random.Generator) -> Integers:
    """Each UE draws its pilot uniformly and independently."""
    return (rng.random(scenario.num_ues) * float(scenario.pilot_length)).astype(np.int64)


def master_ap_pilots(gain: Floats, scenario: Scenario, rng: np.random.Generator) -> Integers:
    """Each UE in turn takes the pilot that is quietest at its strongest AP (Demir et al.)."""
    by_ue, pilots = np.require(gain.T, np.float64, ["C", "W"]), np.empty(scenario.num_ues, np.int64)
    heard = np.zeros((scenario.pilot_length, scenario.num_aps))
    _take_quietest_pilots(by_ue, by_ue.argmax(axis=1), heard, pilots)
    return pilots


@compiled
def _take_quietest_pilots(gain: Floats, masters: Integers, heard: Floats, pilots: Integers) -> None:
    num_pilots, num_aps = heard.shape
    for ue, master in enumerate(masters):
        quietest = 0
        for pilot in range(num_pilots):
            if heard[pilot, master] < heard[quietest, master]:
                quietest = pilot
        pilots[ue] = ue if ue < num_pilots else quietest
        on_pilot = heard[pilots[ue]]
        for ap in range(num_aps):
            on_pilot[ap] += gain[ue, ap]


def greedy_pilots(gain: Floats, scenario: Scenario, rng: np.random.Generator) -> Integers:
    """Move the worst UE to the quietest pilot, until it is already there (Ngo et al.).

    The worst is found under the paper's receiver, so that a seed draws one network for every task.
    """
    if not scenario.is_papers_problem:
        scenario = scenario.replace(**{name: getattr(Scenario, name) for name in PROBLEM_FIELDS})
    pilots = random_pilots(gain, scenario, rng)
    by_ue, total_gain = np.array(gain.T, order="C")[None], gain.sum(axis=0)
    all_links, full_power = np.ones((1, *by_ue.shape), bool), np.ones((1, 1, scenario.num_ues))
    while True:  # each move evens out the pilots' loads, so no assignment comes twice
        ratio = signal_and_interference(scenario, by_ue, pilots[None], all_links, full_power)
        worst = outcome_figures(scenario, *ratio, all_links, full_power)["se"].argmin()
        others = np.where(np.arange(scenario.num_ues) == worst, 0.0, total_gain)
        load = np.bincount(pilots, others, scenario.pilot_length)
        if load.min() >= load[pilots[worst]] * (1 - 1e-12):
            return pilots
        pilots[worst] = load.argmin()


PILOT_RULES = {"random": random_pilots, "master-ap": master_ap_pilots, "greedy": greedy_pilots}


def assign_pilots(gain: Floats, scenario: Scenario, rng: np.random.Generator) -> Integers:
    """Apply the scenario's rule, which may be the user's own function."""
    rule = scenario.pilot_assignment
    if isinstance(rule, str):
        if rule in PILOT_RULES:
            return PILOT_RULES[rule](gain, scenario, rng)
        rule = import_reference(rule)
    return checked_pilots(rule(gain.copy(), scenario, rng), scenario, "pilot_assignment(...)")
