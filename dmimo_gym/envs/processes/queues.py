"""Files that arrive in the UEs' queues, and the price of their delay."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.envs.columns import Column
from dmimo_gym.envs.processes.base import (
    Figure,
    OwnReward,
    Process,
    check_ue_count,
    one_or_each,
)
from dmimo_gym.envs.world import Arrays, State, World
from dmimo_gym.errors import InputError, check_integer, check_number
from dmimo_gym.model.scenario import Scenario

QUEUE = Column("log_queue", "ue", high=60.0)  # no settings let a queue reach e**60 files
_LEAST_LOAD_MBPS = 1e-9
_OF_THE_SCENARIOS_REWARD = ("objective", "utility", "link_cost", "qos_cost", "qos_met")
_PLAIN_GROWTH = 0.1  # of the load: chance does not reach this, even in a single episode
_NOTABLE_RISE = 0.2  # of the mean delay


@dataclass(frozen=True, kw_only=True)
class Queues(Process):
    """Poisson arrivals of files of one size at each UE, as in 3GPP's FTP model 3.

    Attributes:
        load_mbps: A UE's mean traffic: one for all UEs, or one for each.
        step_s: Time between decisions.
        energy_price: The ms of delay that one W is worth.
        episode_steps: Steps after which an episode is truncated.
    """

    name = "queues"
    columns = (QUEUE,)
    state = (State("queue_mbit", "ue"),)
    ue_info = ("queue_mbit",)
    figures = (
        Figure("delay_ms", "delay_ms", "Delay\n(ms)"),
        Figure("worst_delay_ms", None, "Worst 10% of\nUEs (ms)", with_interval=False),
        Figure("power_w", "power_w", "Power\n(W)", with_interval=False),
        Figure("queue_growth", None, None),
    )
    own_reward = OwnReward("-(delay + energy_price x power)", "ms", ("power_w", "delay_ms"))

    load_mbps: float | tuple[float, ...] = 3.0
    file_mbit: float = 2.0
    step_s: float = 0.01
    energy_price: float = 1.0
    episode_steps: int = 200

    def __post_init__(self) -> None:
        self._store(
            load_mbps=one_or_each("load_mbps", self.load_mbps, 0, 1e6),
            file_mbit=check_number("file_mbit", self.file_mbit, 1e-6, 1e6),
            step_s=check_number("step_s", self.step_s, 1e-6, 1e5),
            energy_price=check_number("energy_price", self.energy_price, 0, 1e6),
            episode_steps=check_integer("episode_steps", self.episode_steps, 1, 100_000),
        )
        if np.sum(self.load_mbps) < _LEAST_LOAD_MBPS:
            raise InputError(
                f"load_mbps gives no UE any traffic, so there is no delay to measure: give at "
                f"least one UE a load of {_LEAST_LOAD_MBPS:g} or more"
            )

    def loads_mbps(self, scenario: Scenario) -> Floats:
        """Return each UE's load, (T,)."""
        return np.full(scenario.num_ues, self.load_mbps)

    def check(self, scenario: Scenario) -> None:
        check_ue_count("load_mbps", self.load_mbps, "loads", scenario)

    def start(self, world: World) -> None:
        world.state["queue_mbit"][:] = self._arrivals_mbit(world)

    def allow(self, world: World, decision: Arrays) -> None:
        decision["links"][(world.state["queue_mbit"] <= 0) | (decision["power"] <= 0)] = False

    def charge(self, world: World, decision: Arrays, info: Arrays) -> None:
        scenario = world.scenario
        served_mbit = scenario.bandwidth_hz / 1e6 * self.step_s * info["se"]
        info["queue_mbit"] = np.maximum(world.state["queue_mbit"] - served_mbit, 0.0)
        delay_shares_ms = 1000 / self.loads_mbps(scenario).sum() * info["queue_mbit"]
        info["delay_ms"] = delay_shares_ms.sum(axis=1)
        energy_cost = self.energy_price * info["power_w"]
        info["reward"] = -(info["delay_ms"] + energy_cost)
        info["ue_reward"] = -(delay_shares_ms + energy_cost[:, None] / scenario.num_ues)
        for key in _OF_THE_SCENARIOS_REWARD:
            del info[key]

    def advance(self, world: World, decision: Arrays, info: Arrays) -> None:
        world.state["queue_mbit"][:] = info["queue_mbit"] + self._arrivals_mbit(world)

    def show(self, world: World) -> Arrays:
        return {QUEUE.name: np.log1p(world.state["queue_mbit"] / self.file_mbit)}

    def marks(self, world: World, slot: int) -> dict[str, Any]:
        queue_mbit = world.state["queue_mbit"][slot]
        words = f"{queue_mbit.sum():.1f} Mbit queued at {np.count_nonzero(queue_mbit)} of the UEs"
        return {"amounts": queue_mbit, "amount_label": "Queue (Mbit)", "words": words}

    def sum_up(self, infos: Sequence[Mapping[str, Any]]) -> dict[str, float]:
        queue_mbit = np.array([info["queue_mbit"] for info in infos])
        loads_mbps = np.full(queue_mbit.shape[1], self.load_mbps)
        loaded = loads_mbps > 0
        delays_ms = np.sort(1000 * queue_mbit.mean(axis=0)[loaded] / loads_mbps[loaded])
        worst_ms, growth = delays_ms[-math.ceil(len(delays_ms) / 10) :].mean(), 0.0
        if third := len(infos) // 3:  # from the middle third of the episode to the last
            rise_mbit = (queue_mbit[-third:] - queue_mbit[-2 * third : -third]).sum() / third
            growth = rise_mbit / (loads_mbps.sum() * third * self.step_s)
        return super().sum_up(infos) | {"worst_delay_ms": worst_ms, "queue_growth": growth}

    def cautions(self, summary: Mapping[str, Any]) -> list[str]:
        growth, interval = summary["queue_growth"], summary["queue_growth_interval"]
        rise_ms = 1000 * growth * (self.episode_steps // 3) * self.step_s
        notable = interval and interval[0] > 0 and rise_ms > _NOTABLE_RISE * summary["delay_ms"]
        if growth <= _PLAIN_GROWTH and not notable:
            return []
        return [
            f"has queues that are still growing at the end, by {growth:.1%} of the load, so its "
            "mean delay says little: it would be higher in a longer episode"
        ]

    def _arrivals_mbit(self, world: World) -> Floats:
        files = np.multiply(self.load_mbps, self.step_s / self.file_mbit)
        count = world.scenario.num_ues
        drawn = [rng.poisson(files, count) for rng in world.own_rngs(self.name)]
        return self.file_mbit * np.array(drawn, np.float64)
