"""The suites' tasks and test networks. A released task never changes: add one, in a new suite.

Every setting is written out, so that no change to a default or a named scenario can reach them.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from dmimo_gym.envs.ids import DOWNLINK_ID, MOBILE_ID, PILOTS_ID, TRAFFIC_ID
from dmimo_gym.envs.task import Task, make_task
from dmimo_gym.errors import InputError, check_choices, check_integer
from dmimo_gym.evaluation.seeds import benchmark_seed
from dmimo_gym.model.scenario import Scenario

NEWEST_SUITE = 2
FIRST_SEED = benchmark_seed(1, 0)  # network i of every task has this seed plus i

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
    "ap_power_mw": 200.0,
}
_MOVING: dict[str, Any] = {
    "speed_mps": 3.0,
    "step_s": 1.0,
    "handover_cost": 0.05,
    "episode_steps": 50,
}
_SLEEP: dict[str, Any] = {
    "load_mbps": 3.0,
    "file_mbit": 2.0,
    "step_s": 0.01,
    "wake_steps": 5,
    "energy_price": 1.0,
    "episode_steps": 200,
}
_BUSY: dict[str, Any] = _SLEEP | {
    "load_mbps": 15.0,
    "file_mbit": 0.5,
    "wake_steps": 0,
    "energy_price": 0.0,
    "episode_steps": 100,
}


class SuiteTask(NamedTuple):
    """A task of the benchmark.

    Attributes:
        networks: How many networks or episodes it is played on.
        suite: The first suite that has it. Every later one has it too.
    """

    name: str
    task: Task
    networks: int = 100
    suite: int = 1

    @property
    def foresight(self) -> str | None:
        """What its best known solutions know, and no policy can."""
        if self.task.steps > 1:
            return "the future"
        return None if self.task.scenario.exact_reports else "the true gains"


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
        SuiteTask("reports", Task(_scenario(report_error_db=3.0, reported_aps=8)), suite=2),
        SuiteTask("sleep", make_task(TRAFFIC_ID, _scenario(), **_SLEEP), 30, suite=2),
        SuiteTask("busy", make_task(TRAFFIC_ID, _scenario(), **_BUSY), 20, suite=2),
        SuiteTask("downlink", make_task(DOWNLINK_ID, _scenario()), suite=2),
        SuiteTask(
            "downlink-max-min",
            make_task(DOWNLINK_ID, _scenario(decoding="lsfd", goal="max-min")),
            suite=2,
        ),
    )
}


def chosen_tasks(names: str | Iterable[str] | None, suite: int | None = None) -> list[SuiteTask]:
    """Return the tasks of these names, which commas may join, in the suites' order.

    With no names they are all those of `suite`, which is then 1 by default.
    """
    if suite is not None:
        check_integer("suite", suite, 1, NEWEST_SUITE)
    if names is None:
        return [entry for entry in SUITE.values() if entry.suite <= (suite or 1)]
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
    wanted = [name.strip() for some in listed for name in str(some).split(",")]
    if not wanted:
        raise InputError(f"tasks names no task; choose from: {', '.join(SUITE)}")
    check_choices("task", wanted, SUITE)
    entries = [entry for name, entry in SUITE.items() if name in wanted]
    if suite and (last := entries[-1]).suite > suite:
        raise InputError(f"suite {suite} has no task {last.name}: use --suite {last.suite}")
    return entries
