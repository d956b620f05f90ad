"""The scenarios that `generalist` and the downlink's agents learn from, one for each batch."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from dmimo_gym import Scenario
from dmimo_gym.arrays import Floats
from dmimo_gym.envs.ids import DOWNLINK_ID, MOBILE_ID
from dmimo_gym.envs.task import Task, make_task
from dmimo_gym.model.scenario import PROPAGATION_NAMES

# What the weights record as their range. Draws are log-uniform, except from 0.
RANGES = {
    "num_aps": (8, 160),
    "num_ues": (4, 72),
    "num_antennas": (1, 32),
    "pilot_length": (2, 32),
    "coherence_length": (64, 1000),
    "pilot_power_mw": (10.0, 400.0),
    "data_power_mw": (10.0, 400.0),
    "area_side_m": (160.0, 2400.0),
    "link_penalty": (1e-4, 0.05),
    "min_se": (0.0, 0.8),
    "qos_penalty": (2.0, 40.0),
    "speed_mps": (0.5, 15.0),
    "handover_cost": (0.005, 0.2),
}
GOALS = ("sum-se", "proportional-fair")
CHOICES = {"goal": GOALS, "max_ues_per_ap": (None,)}
_CHANCE_OF_DEFAULT = {
    "min_se": 0.3,
    "qos_penalty": 0.8,
    "coherence_length": 0.8,
    "pilot_power_mw": 0.8,
    "data_power_mw": 0.8,
}
_MOBILE_STEPS = 5
_AP_POWERS_MW = (50.0, 1000.0)


@dataclass(frozen=True)
class LogDistance:
    """Path loss with one exponent and no wrapping, as in a hall or a factory."""

    loss_at_1_m_db: float
    exponent: float
    height_m: float
    shadowing_db: float

    def __call__(self, aps_m: Floats, ues_m: Floats, scenario: Scenario, rng: Generator) -> Floats:
        squared_m2 = ((aps_m[:, None] - ues_m) ** 2).sum(axis=2) + self.height_m**2
        loss_db = self.loss_at_1_m_db + 5 * self.exponent * np.log10(squared_m2)
        return 10 ** ((self.shadowing_db * rng.standard_normal(loss_db.shape) - loss_db) / 10)


def draw_task(rng: Generator) -> Task:
    """Draw a task: two in five near the paper's, and the rest from the whole of `RANGES`."""
    anywhere = {name: _draw(rng, *bounds) for name, bounds in RANGES.items()}
    moving = {name: anywhere.pop(name) for name in ("speed_mps", "handover_cost")}
    anywhere["propagation"] = str(rng.choice(PROPAGATION_NAMES, p=(0.5, 0.1, 0.4)))
    anywhere["pilot_assignment"] = "master-ap" if rng.random() < 0.35 else "random"
    near_paper = rng.random() < 0.4
    if near_paper:
        fields = {name: value for name, value in anywhere.items() if rng.random() < 0.13}
    else:
        anywhere["num_aps"], anywhere["num_ues"] = (  # the small ones teach less
            max(anywhere[name], _draw(rng, *RANGES[name])) for name in ("num_aps", "num_ues")
        )
        fields = anywhere | _crowding(rng)
        for name, chance in _CHANCE_OF_DEFAULT.items():
            if rng.random() < chance:
                del fields[name]
    scenario = Scenario(**fields)
    scenario = scenario.replace(**_receiver_and_goal(rng, scenario))
    if rng.random() < 0.03 and isinstance(scenario.propagation, str):
        settings = {} if near_paper else moving
        return make_task(MOBILE_ID, scenario, episode_steps=_MOBILE_STEPS, **settings)
    return Task(scenario)


def _draw_downlink_task(goal: str | None, rng: Generator) -> Task:
    """Draw a scenario as for the uplink, with this goal or with its own."""
    scenario = draw_task(rng).scenario
    budget = {"ap_power_mw": _draw(rng, *_AP_POWERS_MW)} if rng.random() < 0.25 else {}
    return make_task(DOWNLINK_ID, scenario, goal=goal or scenario.goal, **budget)


class Mixture(NamedTuple):
    """Tasks to learn from, their range, and the arguments of `dmimo train` that name them."""

    draw_task: Callable[[Generator], Task]
    ranges: Mapping[str, Sequence[float]]
    choices: Mapping[str, Sequence[Any]]
    arguments: tuple[str, ...]


def mixture_for(task: Task) -> Mixture:
    """Return the mixture that has tasks of this kind."""
    if not task.downlink:
        return Mixture(draw_task, RANGES, CHOICES, ("generalist",))
    ranges, words = RANGES | {"ap_power_mw": _AP_POWERS_MW}, ("specialist", "--env", DOWNLINK_ID)
    if task.scenario.goal != "max-min":
        return Mixture(partial(_draw_downlink_task, None), ranges, CHOICES, words)
    draw, choices = partial(_draw_downlink_task, "max-min"), CHOICES | {"goal": ("max-min",)}
    return Mixture(draw, ranges, choices, (*words, "--scenario", "max-min"))


def _draw(rng: Generator, low: float, high: float) -> Any:
    if low == 0:
        return max(0.0, rng.uniform(-0.1 * high, high))
    value = math.exp(rng.uniform(math.log(low), math.log(high)))
    return round(value) if isinstance(low, int) else value


def _crowding(rng: Generator) -> dict[str, Any]:
    """Return the settings of an overloaded network, of an indoor one, or none."""
    kind = rng.random()
    if kind > 0.35:
        return {}
    crowded = {
        "num_aps": _draw(rng, 8, 64),
        "num_ues": _draw(rng, 16, RANGES["num_ues"][1]),
        "num_antennas": _draw(rng, 1, 12),
        "pilot_length": _draw(rng, 3, 16),
    }
    if kind > 0.22:
        return crowded
    hall = LogDistance(
        rng.uniform(30, 60), rng.uniform(1.5, 3.5), rng.uniform(2, 12), rng.uniform(1, 7)
    )
    return {**crowded, "propagation": hall, "area_side_m": _draw(rng, 15.0, 200.0)}


def _receiver_and_goal(rng: Generator, scenario: Scenario) -> dict[str, Any]:
    lsfd, most_nulled = rng.random() < 0.4, min(scenario.num_antennas - 1, scenario.pilot_length)
    nulling = most_nulled and rng.random() < (0.4 if lsfd else 0.15)
    return {
        "decoding": "lsfd" if lsfd else "equal",
        "zero_forced_pilots": int(rng.integers(1, most_nulled + 1)) if nulling else 0,
        "goal": GOALS[rng.random() < (0.3 if lsfd else 0.12)],
    }
