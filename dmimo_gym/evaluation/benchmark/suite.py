"""The suite's tasks and test networks. Any change to them needs a new `SUITE_VERSION`.

Every setting is written out, so that no change to a default or a named scenario can reach them.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from dmimo_gym.envs.ids import MOBILE_ID, PILOTS_ID
from dmimo_gym.envs.task import Task, make_task
from dmimo_gym.errors import InputError, check_choices
from dmimo_gym.evaluation.seeds import benchmark_seed
from dmimo_gym.model.scenario import Scenario

SUITE_VERSION = 1
FIRST_SEED = benchmark_seed(SUITE_VERSION, 0)  # network i of every task has this seed plus i

PAPER_SETTINGS: dict[str, Any] = {
    "num_aps": 100,
    "num_ues": 40,
    "num_antennas": 4,
    "pilot_length": 5,
    "coherence_length": 200,
    "area_side_m": 1000.0,
    "pilot_power_mw": 100.0,
    "data_power_mw": 100.0,
    "bandwidth_hz": 20e6,
    "noise_figure_db": 9.0,
    "propagation": "three-slope",
    "pilot_assignment": "random",
    "link_penalty": 0.001,
    "min_se": 0.2,
    "qos_penalty": 10.0,
    "decoding": "equal",
    "zero_forced_pilots": 0,
    "goal": "sum-se",
    "max_ues_per_ap": None,
    "amplifier_efficiency": 0.4,
    "ue_circuit_w": 0.1,
    "antenna_circuit_w": 0.2,
    "fronthaul_fixed_w": 0.825,
    "fronthaul_w_per_gbps": 0.25,
    "fixed_aps": None,
    "wrap_around": True,
    "report_error_db": 0.0,
    "reported_aps": None,
}
_MOVING: dict[str, Any] = {
    "speed_mps": 3.0,
    "step_s": 1.0,
    "handover_cost": 0.05,
    "episode_steps": 50,
}


class SuiteTask(NamedTuple):
    """A task, and how many networks or episodes it is played on."""

    name: str
    task: Task
    networks: int = 100


def _scenario(**changes: Any) -> Scenario:
    return Scenario(**PAPER_SETTINGS | changes)


SUITE = {
    entry.name: entry
    for entry in (
        SuiteTask("paper", Task(_scenario())),
        SuiteTask("overloaded", Task(_scenario(num_aps=20, num_ues=64))),
        SuiteTask("large", Task(_scenario(num_aps=1000, num_ues=400, area_side_m=3162.0)), 10),
        SuiteTask("lsfd", Task(_scenario(decoding="lsfd"))),
        SuiteTask("zero-forcing", Task(_scenario(decoding="lsfd", zero_forced_pilots=2))),
        SuiteTask("fair", Task(_scenario(decoding="lsfd", goal="proportional-fair"))),
        SuiteTask("max-min", Task(_scenario(decoding="lsfd", goal="max-min"))),
        SuiteTask("energy", Task(_scenario(decoding="lsfd", goal="energy-efficiency"))),
        SuiteTask("capped", Task(_scenario(decoding="lsfd", max_ues_per_ap=2))),
        SuiteTask("pilots", make_task(PILOTS_ID, _scenario())),
        SuiteTask("mobile", make_task(MOBILE_ID, _scenario(), **_MOVING), 10),
    )
}


def chosen_tasks(names: str | Iterable[str] | None) -> list[SuiteTask]:
    """Return the tasks of these names, which commas may join, in the suite's order."""
    if names is None:
        return list(SUITE.values())
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
    wanted = [name.strip() for some in listed for name in str(some).split(",")]
    if not wanted:
        raise InputError(f"tasks names no task; choose from: {', '.join(SUITE)}")
    check_choices("task", wanted, SUITE)
    return [entry for name, entry in SUITE.items() if name in wanted]
