"""Play in turns on the networks that a policy sees. It knows nothing of rewards."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Floats, Integers, Singles
from dmimo_gym.envs.turns.choices import Choices, take_turns
from dmimo_gym.envs.turns.reception import Radio, Reception, follow_turns
from dmimo_gym.envs.turns.settings import TurnSettings
from dmimo_gym.envs.turns.view import VIEW_SIZE, write_views
from dmimo_gym.envs.world import Arrays
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.model.uplink.sinr import channel_of


class Game:
    """`size` episodes of one scenario's size. Methods act on a slice of them.

    Attributes:
        views: What the UE whose turn it is sees in each episode, (size, VIEW_SIZE).
    """

    def __init__(self, scenario: Scenario, size: int, settings: TurnSettings) -> None:
        self.settings, self.num_turns = settings, settings.rounds * scenario.num_ues
        self.choices = Choices.empty(scenario, size)
        self.reception = Reception.empty(scenario, size)
        self.views: Singles = np.zeros((size, VIEW_SIZE), np.float32)

    def start(self, slots: slice, scenario: Scenario, snr: Floats, pilots: Integers) -> None:
        """Start from the rule, on full-power SNRs (B, T, M) and pilots (B, T)."""
        radio = Radio.of(scenario)
        for slot, drop in enumerate(zip(snr, pilots, strict=True), slots.start):
            channel = channel_of(scenario, *drop)
            self.choices.start(slot, channel, radio.cap)
            self.reception.start(slot, channel, self.choices, radio)
        self._show(slots, radio)

    def play(self, slots: slice, scenario: Scenario, actions: NDArray[Any]) -> Floats:
        """Play one checked action in each episode, and return the rises in power, (B,)."""
        if self.settings.actions == "discrete":
            actions = self.choices.entries(slots, actions)
        entries, radio = np.array(actions, np.float64, order="C").clip(-1, 1), Radio.of(scenario)
        rises = take_turns(self.choices, slots.start, entries, radio.cap)
        follow_turns(self.reception, self.choices, radio, slots.start, rises)
        self._show(slots, radio)
        return rises

    def decision(self, slots: slice) -> Arrays:
        """Return a copy of the "links" (B, T, M) and "power" (B, T) as they stand."""
        return {"links": self.choices.links(slots), "power": self.choices.power[slots].copy()}

    def _show(self, slots: slice, radio: Radio) -> None:
        rounds = self.settings.rounds
        write_views(self.reception, self.choices, radio, slots.start, rounds, self.views[slots])
