"""The simulator of `DistMIMO-v0`, with its one decision spread over the UEs' turns."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.envs.simulator import LINKS_PER_SLICE, ONLY, Simulator
from dmimo_gym.envs.task import Task
from dmimo_gym.envs.turns.choices import CANDIDATES
from dmimo_gym.envs.turns.game import Game
from dmimo_gym.envs.turns.reception import Radio, Reception, follow_turns
from dmimo_gym.envs.turns.settings import TurnSettings
from dmimo_gym.envs.world import Arrays
from dmimo_gym.model.channel.drops import Drops, Generators
from dmimo_gym.model.decision import Decision
from dmimo_gym.model.energy import PowerModel, consumed_w
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.network import Network, only_entries
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.model.uplink.sinr import channel_of


class TurnSimulator(Simulator):
    """The game is played on the networks that the observer shows, and paid on the true ones."""

    def __init__(self, task: Task, size: int, settings: TurnSettings) -> None:
        super().__init__(task, size)
        self.game = Game(task.scenario, size, settings)
        self._true = Reception.empty(task.scenario, size)  # used where the game's is not exact
        self._exact = np.ones(size, bool)
        self._start_reward, self._reward = np.zeros((2, size))

    @property
    def observations(self) -> Any:
        return self.game.views

    @property
    def longest_slice(self) -> int:
        return max(1, LINKS_PER_SLICE // (self.task.scenario.num_ues * CANDIDATES))

    def slice_labels(self) -> Iterable[Hashable]:
        is_last = self.game.choices.turn == self.game.num_turns - 1  # its `info` has more keys
        return zip(super().slice_labels(), is_last.tolist(), strict=True)

    def observation_space(self) -> Box:
        return self.game.settings.observation_space()

    def action_space(self) -> Space[Any]:
        return self.game.settings.action_space()

    def checked_actions(self, actions: ArrayLike, batch: int | None = None) -> Any:
        return self.game.settings.checked_actions(actions, batch)

    def has_decided(self, slot: int) -> bool:
        return True

    def last_decision(self, slot: int) -> Decision:
        decision, pilots = self.game.decision(slice(slot, slot + 1)), self.world.drops.pilots
        return Decision(decision["links"][0].T, decision["power"][0], pilots[slot].copy())

    def reset(self, slots: slice, rngs: Generators, options: Mapping[str, Any] | None) -> Arrays:
        super().reset(slots, rngs, options)
        task, world = self.task, self.world.part(slots, self.task.scenario, rngs)
        shown = task.observer.inferred(world, task.layout, self.rows[slots])
        return self._start(slots, world.drops, shown)

    def start_on(self, network: Network, rng: np.random.Generator) -> Arrays:
        """Start the one episode on a network that an observer has shown already."""
        super().reset(ONLY, [rng], {"gain": network.gain, "pilots": network.pilots})
        return self._start(ONLY, self.world.drops, self.world.drops)

    def _start(self, slots: slice, true: Drops, shown: Drops) -> Arrays:
        scenario = self.task.scenario
        self.game.start(slots, scenario, shown.gain * scenario.data_snr, shown.pilots)
        self._exact[slots] = shown is true
        if shown is not true:
            for index, gain in enumerate(true.gain):
                channel = channel_of(scenario, gain * scenario.data_snr, true.pilots[index])
                slot = slots.start + index
                self._true.start(slot, channel, self.game.choices, Radio.of(scenario))
        self._start_reward[slots] = self._reward[slots] = reward = self._earned(slots, scenario)
        return {"start_reward": reward}

    def play(self, slots: slice, rngs: Generators, action_rows: Floats) -> Arrays:
        game, scenario = self.game, self.tasks_in_play[slots.start].scenario
        if game.choices.turn[slots.start] == game.num_turns:
            raise ResetNeeded("every turn has been played: call reset() first")
        rises = game.play(slots, scenario, action_rows)
        if not self._exact[slots.start]:
            follow_turns(self._true, game.choices, Radio.of(scenario), slots.start, rises)
        reward, info = self._earned(slots, scenario), {}
        if game.choices.turn[slots.start] == game.num_turns:
            decision = game.decision(slots)
            info = self.step(slots, rngs, decision)
            info["association"], info["power"] = decision["links"].swapaxes(1, 2), decision["power"]
            info["start_reward"] = self._start_reward[slots].copy()
        info["reward"], self._reward[slots] = reward - self._reward[slots], reward
        return info

    def play_one(self, rng: np.random.Generator, action: ArrayLike) -> tuple[Any, ...]:
        info = only_entries(self.play(ONLY, [rng], self.checked_actions(action)))
        return self.observations[0].copy(), info.pop("reward"), bool(info), False, info

    def endings(self) -> tuple[Flags, Flags]:
        return self.game.choices.turn == self.game.num_turns, np.zeros(self.size, bool)

    def _earned(self, slots: slice, scenario: Scenario) -> Floats:
        """Return what `DistMIMO-v0` would pay for the decisions as they stand, (B,)."""
        reception = self.game.reception if self._exact[slots.start] else self._true
        sinr = reception.signal[slots] / reception.interference[slots]
        se, choices = scenario.prelog / np.log(2) * np.log1p(sinr), self.game.choices
        load, goal, power_w = choices.load[slots], goal_of(scenario), 0.0
        if not goal.additive:
            traffic = (choices.on[slots].sum(axis=2) * se).sum(axis=1)
            sent, awake = choices.power[slots].sum(axis=1), np.count_nonzero(load, axis=1)
            power_w = consumed_w(PowerModel.of(scenario), sent, awake, traffic)
        shortfall = np.maximum(scenario.min_se - se, 0).sum(axis=1)
        costs = scenario.link_penalty * load.sum(axis=1) + scenario.qos_penalty * shortfall
        return goal.utility(se, power_w, scenario) - costs
